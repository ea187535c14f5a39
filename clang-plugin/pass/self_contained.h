// Decides whether a function is self-contained: it writes only within its own local variables, even
// when its branches are forced. Such code cannot damage the process that runs it.
#ifndef COVERME_SELF_CONTAINED_H
#define COVERME_SELF_CONTAINED_H

#include "branches.h"

namespace coverme {

// Frames must be small enough that a recursion cannot step over the guard at the end of the stack.
constexpr uint64_t MaxFrameSize = 1 << 15;

// Returns zero if the size is not known.
inline uint64_t sizeOfVariable(const AllocaInst &variable) {
  const TypeSize size =
      variable.getModule()->getDataLayout().getTypeAllocSize(variable.getAllocatedType());
  const bool isKnown =
      variable.isStaticAlloca() && !variable.isArrayAllocation() && !size.isScalable();
  return isKnown ? size.getKnownMinValue() : 0;
}

inline bool isWithinVariable(const Value *pointer, uint64_t size, const DataLayout &layout) {
  APInt offset(layout.getIndexTypeSizeInBits(pointer->getType()), 0);
  const auto *variable = dyn_cast<AllocaInst>(
      pointer->stripAndAccumulateConstantOffsets(layout, offset, /*AllowNonInbounds=*/true));
  return variable != nullptr && size <= sizeOfVariable(*variable) &&
         offset.ule(sizeOfVariable(*variable) - size);
}

// Whether an intrinsic is known to compile to plain instructions. Most others become calls of the
// math library, and the target may define its own functions with those names.
inline bool isInlineIntrinsic(const Function &intrinsic) {
  const StringRef name = intrinsic.getName();
  const StringRef prefixes[] = {"llvm.abs.",      "llvm.bswap.",   "llvm.copysign.",
                                "llvm.ct",        "llvm.dbg.",     "llvm.expect.",
                                "llvm.fabs.",     "llvm.fmuladd.", "llvm.is.fpclass.",
                                "llvm.lifetime.", "llvm.sqrt."};
  return any_of(prefixes, [name](StringRef prefix) { return startsWith(name, prefix); });
}

// A direct call is accepted if it passes no pointer, because the callee is checked separately.
inline bool isSelfContained(const Instruction &instruction) {
  const DataLayout &layout = instruction.getModule()->getDataLayout();
  if (const auto *store = dyn_cast<StoreInst>(&instruction)) {
    const TypeSize size = layout.getTypeStoreSize(store->getValueOperand()->getType());
    return !size.isScalable() &&
           isWithinVariable(store->getPointerOperand(), size.getKnownMinValue(), layout);
  }
  if (const auto *copy = dyn_cast<MemIntrinsic>(&instruction)) {
    const auto *size = dyn_cast<ConstantInt>(copy->getLength());
    return size != nullptr && isWithinVariable(copy->getRawDest(), size->getZExtValue(), layout);
  }
  if (const auto *call = dyn_cast<CallInst>(&instruction)) {
    const auto isPointer = [](const Use &argument) { return argument->getType()->isPointerTy(); };
    const Function *callee = calleeOf(*call);
    return callee != nullptr && !call->doesNotReturn() &&
           (callee->isIntrinsic() ? isInlineIntrinsic(*callee) : none_of(call->args(), isPointer));
  }
  return isa<LoadInst>(instruction) ||
         !(instruction.mayWriteToMemory() || instruction.getOpcode() == Instruction::FRem ||
           isa<CallBase, UnreachableInst>(instruction));
}

inline bool isSelfContained(const Function &function) {
  uint64_t frame = 0;
  for (const Instruction &instruction : instructions(function)) {
    if (const auto *variable = dyn_cast<AllocaInst>(&instruction)) {
      frame += sizeOfVariable(*variable) != 0 ? sizeOfVariable(*variable) : MaxFrameSize;
    }
    if (frame >= MaxFrameSize || !isSelfContained(instruction)) {
      return false;
    }
  }
  return true;
}

} // namespace coverme

#endif
