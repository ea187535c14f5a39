// Shows that a function writes only within its own variables, whichever way its branches are made
// to go. Such code needs no process of its own.
#ifndef COVERME_CONTAINED_H
#define COVERME_CONTAINED_H

#include "branches.h"

namespace coverme {

// Small enough that a recursion cannot step over the guard at the end of the stack.
constexpr uint64_t MaxContainedFrame = 1 << 15;

// Zero if it is not known.
inline uint64_t sizeOfVariable(const AllocaInst &variable) {
  const DataLayout &layout = variable.getModule()->getDataLayout();
  return variable.isStaticAlloca() && !variable.isArrayAllocation()
             ? uint64_t{layout.getTypeAllocSize(variable.getAllocatedType())}
             : 0;
}

inline bool isWithinVariable(const Value *pointer, uint64_t size, const DataLayout &layout) {
  APInt offset(layout.getIndexTypeSizeInBits(pointer->getType()), 0);
  const auto *variable = dyn_cast<AllocaInst>(
      pointer->stripAndAccumulateConstantOffsets(layout, offset, /*AllowNonInbounds=*/true));
  return variable != nullptr && size <= sizeOfVariable(*variable) &&
         offset.ule(sizeOfVariable(*variable) - size);
}

// A function that is called by name answers for itself, as long as it is given no pointer.
inline bool isContained(const Instruction &instruction) {
  const DataLayout &layout = instruction.getModule()->getDataLayout();
  if (const auto *store = dyn_cast<StoreInst>(&instruction)) {
    const uint64_t size = layout.getTypeStoreSize(store->getValueOperand()->getType());
    return isWithinVariable(store->getPointerOperand(), size, layout);
  }
  if (const auto *copy = dyn_cast<MemIntrinsic>(&instruction)) {
    const auto *size = dyn_cast<ConstantInt>(copy->getLength());
    return size != nullptr && isWithinVariable(copy->getRawDest(), size->getZExtValue(), layout);
  }
  if (const auto *call = dyn_cast<CallInst>(&instruction)) {
    const auto isPointer = [](const Use &argument) { return argument->getType()->isPointerTy(); };
    return calleeOf(*call) != nullptr && !call->doesNotReturn() &&
           (call->isLifetimeStartOrEnd() || none_of(call->args(), isPointer));
  }
  return isa<LoadInst>(instruction) ||
         !(instruction.mayWriteToMemory() || isa<CallBase, UnreachableInst>(instruction));
}

inline bool isContained(const Function &function) {
  uint64_t frame = 0;
  for (const Instruction &instruction : instructions(function)) {
    if (const auto *variable = dyn_cast<AllocaInst>(&instruction)) {
      frame += sizeOfVariable(*variable) != 0 ? sizeOfVariable(*variable) : MaxContainedFrame;
    }
    if (frame >= MaxContainedFrame || !isContained(instruction)) {
      return false;
    }
  }
  return true;
}

} // namespace coverme

#endif
