// Brings a function into the form that we instrument, and keeps the optimiser from changing it.
#ifndef COVERME_PREPARE_H
#define COVERME_PREPARE_H

#include "branches.h"
#include "self_contained.h"

#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/IR/ConstantRange.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/Local.h"

namespace coverme {

// Removes branches on constants, such as `if cfg!(…)` and `if T::BITS == 32`, and the code that
// they switch off. Neither should count towards coverage.
inline void dropConstantBranches(Function &function) {
  for (BasicBlock &block : function) {
    auto *branch = asCondBranch(block.getTerminator());
    const auto *choice = dyn_cast<SwitchInst>(block.getTerminator());
    if ((branch != nullptr && isa<Constant>(branch->getCondition())) ||
        (choice != nullptr && isa<Constant>(choice->getCondition()))) {
      ConstantFoldTerminator(&block);
    }
  }
  EliminateUnreachableBlocks(function);
}

// Whether `bound` is rustc's test of the start of a range pattern, and the type or the earlier arms
// already decide it. That is so for both starts in `match byte { 0..=9 => …, 10..=99 => … }`.
inline bool isNeedlessBound(const ICmpInst &bound) {
  constexpr unsigned MaxBlocks = 8;
  const auto *least = dyn_cast<ConstantInt>(bound.getOperand(0));
  if (least == nullptr || !ICmpInst::isLE(bound.getPredicate())) {
    return false;
  }
  ConstantRange failing = ConstantRange::makeExactICmpRegion(
      CmpInst::getInversePredicate(bound.getSwappedPredicate()), least->getValue());
  const BasicBlock *block = bound.getParent();
  for (unsigned step = 0; step < MaxBlocks && block->getSinglePredecessor() != nullptr; step++) {
    const BasicBlock *next = std::exchange(block, block->getSinglePredecessor());
    const auto *branch = asCondBranch(block->getTerminator());
    const auto *earlier = branch != nullptr ? dyn_cast<ICmpInst>(branch->getCondition()) : nullptr;
    if (earlier != nullptr && earlier->getOperand(0) == bound.getOperand(1) &&
        isa<ConstantInt>(earlier->getOperand(1))) {
      failing = failing.intersectWith(ConstantRange::makeExactICmpRegion(
          next == branch->getSuccessor(0) ? earlier->getPredicate()
                                          : earlier->getInversePredicate(),
          cast<ConstantInt>(earlier->getOperand(1))->getValue()));
    }
  }
  return failing.isEmptySet();
}

// Folds conditions such as `size_of::<T>() == 8`, which become constant only once calls are inlined
// and variables are in registers. Float arithmetic is not folded, because it must happen at run
// time.
inline void foldIntegerConstants(Function &function) {
  constexpr unsigned MaxRounds = 8;
  const DataLayout &layout = function.getParent()->getDataLayout();
  const auto isInteger = [](const Value *value) { return isa<ConstantInt>(value); };
  bool changed = true;
  for (unsigned round = 0; round < MaxRounds && std::exchange(changed, false); round++) {
    for (Instruction &instruction : make_early_inc_range(instructions(function))) {
      const auto *compare = dyn_cast<ICmpInst>(&instruction);
      Constant *folded = nullptr;
      if (isa<ICmpInst, BinaryOperator, CastInst, PHINode>(instruction) &&
          all_of(instruction.operand_values(), isInteger)) {
        folded = ConstantFoldInstruction(&instruction, layout);
      } else if (compare != nullptr && isNeedlessBound(*compare)) {
        folded = ConstantInt::getTrue(function.getContext());
      }
      if (isa_and_nonnull<ConstantInt>(folded)) {
        instruction.replaceAllUsesWith(folded);
        instruction.eraseFromParent();
        changed = true;
      }
    }
    dropConstantBranches(function);
  }
}

// Inlines small library functions, so that `x.abs() < eps` and `range.contains(&x)` become bare
// comparisons with sites of their own at each call.
inline void inlineLibraryCalls(Function &function, const Unit &unit) {
  constexpr unsigned MaxDepth = 8;
  constexpr unsigned MaxCalleeSize = 200;
  constexpr unsigned MaxGrowth = 20000;
  unsigned growth = 0;
  for (unsigned depth = 0; depth < MaxDepth; depth++) {
    SmallVector<CallBase *> calls;
    for (BasicBlock *block : normalBlocks(function)) {
      for (Instruction &instruction : *block) {
        auto *call = dyn_cast<CallBase>(&instruction);
        const Function *callee = call != nullptr ? call->getCalledFunction() : nullptr;
        // Precondition checks, destructors and formatting are not inlined: they would only add
        // sites that say nothing about the numbers.
        if (callee != nullptr && !callee->isDeclaration() && !callee->isInterposable() &&
            unit.isLibrary(*callee) && !callee->doesNotReturn() &&
            !callee->hasFnAttribute("target-features") ==
                !function.hasFnAttribute("target-features") &&
            !callee->getName().contains("precondition_check") &&
            !callee->getName().contains("drop_in_place") && !callee->getName().contains("3fmt") &&
            callee->getInstructionCount() <= MaxCalleeSize && growth < MaxGrowth) {
          growth += callee->getInstructionCount();
          calls.push_back(call);
        }
      }
    }
    if (calls.empty()) {
      break;
    }
    for (CallBase *call : reverse(calls)) {
      InlineFunctionInfo info;
      (void)InlineFunction(*call, info).isSuccess();
    }
  }
  EliminateUnreachableBlocks(function);
}

// The most that a C variable may hold and still be moved to registers.
constexpr uint64_t MaxPromotedBytes = 128;

// The function's variables whose sizes are within `least` and `most`.
inline SmallVector<AllocaInst *> variablesOfSize(Function &function, uint64_t least,
                                                 uint64_t most) {
  SmallVector<AllocaInst *> slots;
  for (Instruction &instruction : function.getEntryBlock()) {
    auto *slot = dyn_cast<AllocaInst>(&instruction);
    if (slot != nullptr && sizeOfVariable(*slot) >= least && sizeOfVariable(*slot) <= most) {
      slots.push_back(slot);
    }
  }
  return slots;
}

inline void promoteToRegisters(Function &function, FunctionAnalysisManager &analyses) {
  analyses.invalidate(function, PreservedAnalyses::none());
  scalarReplacement().run(function, analyses);
  analyses.invalidate(function, PreservedAnalyses::none());
}

// When a variable moves to a register, LLVM may choose any value for a read before the first write.
// To prevent that, each small variable starts as `freeze undef`, and each large one stays in
// memory.
inline void promoteUninitialised(Function &function, FunctionAnalysisManager &analyses) {
  const SmallVector<AllocaInst *> small = variablesOfSize(function, 1, MaxPromotedBytes);
  for (AllocaInst *slot : small) {
    IRBuilder<> builder(small.back()->getNextNode());
    builder.SetCurrentDebugLocation(DebugLoc());
    Value *any = builder.Insert(new FreezeInst(UndefValue::get(slot->getAllocatedType())));
    builder.CreateAlignedStore(any, slot, slot->getAlign());
  }
  SmallVector<Instruction *> escapes;
  for (AllocaInst *slot : variablesOfSize(function, MaxPromotedBytes + 1, UINT64_MAX)) {
    IRBuilder<> builder(slot->getNextNode());
    escapes.push_back(builder.Insert(new PtrToIntInst(slot, builder.getInt64Ty())));
  }
  promoteToRegisters(function, analyses);
  for (Instruction *escape : escapes) {
    escape->eraseFromParent();
  }
}

// Makes undefined behaviour in C act as it does in a plain build, or at least the same way every
// time.
inline void defineBehaviour(Function &function) {
  // Clearing more would cost more than most calls.
  constexpr uint64_t MaxClearedBytes = 2048;
  for (AllocaInst *slot : variablesOfSize(function, MaxPromotedBytes + 1, MaxClearedBytes)) {
    IRBuilder<> builder(slot->getNextNode());
    builder.SetCurrentDebugLocation(DebugLoc());
    builder.CreateMemSet(slot, builder.getInt8(0), sizeOfVariable(*slot), slot->getAlign());
  }
  for (Instruction &instruction : make_early_inc_range(instructions(function))) {
    Type *type = instruction.getType();
    if (isa<FreezeInst>(instruction) && isa<UndefValue>(instruction.getOperand(0))) {
      instruction.replaceAllUsesWith(Constant::getNullValue(type));
      instruction.eraseFromParent();
    } else if (instruction.isShift() && (type->isIntegerTy(32) || type->isIntegerTy(64))) {
      // Mask the shift count, as the processor does.
      IRBuilder<> builder(&instruction);
      const unsigned mask = type->getIntegerBitWidth() - 1;
      instruction.setOperand(1, builder.CreateAnd(instruction.getOperand(1), mask));
      instruction.dropPoisonGeneratingFlags();
    } else if (isa<FPToSIInst, FPToUIInst>(instruction)) {
      Value *frozen = IRBuilder<>(instruction.getNextNode()).CreateFreeze(&instruction);
      instruction.replaceUsesWithIf(frozen,
                                    [frozen](const Use &use) { return use.getUser() != frozen; });
    }
  }
}

inline void leaveUnoptimised(Function &function) {
  function.addFnAttr(Attribute::OptimizeNone);
  function.addFnAttr(Attribute::NoInline);
}

// Allows the optimiser to work on code that was compiled without it, as far as that does not change
// how the code fails.
inline void allowOptimisation(Function &function, const Unit &unit) {
  // Some passes are quadratic in the size of a function.
  constexpr size_t MaxOptimisedBlocks = 2500;
  forgetPurity(function);
  for (Instruction &instruction : instructions(function)) {
    auto *call = dyn_cast<CallBase>(&instruction);
    if (call != nullptr && !isa<IntrinsicInst>(call) && !call->isInlineAsm()) {
      forgetPurity(*call);
    }
  }
  if (!unit.isRust()) {
    function.removeFnAttr(Attribute::OptimizeNone);
    function.removeFnAttr(Attribute::NoInline);
    function.addFnAttr(Attribute::NullPointerIsValid);
  }
  // Endless recursion must overflow the stack, not turn into a loop.
  function.addFnAttr("disable-tail-calls", "true");
  // A call of `sin` must stay a call of the same `sin`.
  function.addFnAttr("no-builtins");
  if (function.size() > MaxOptimisedBlocks && !function.hasFnAttribute(Attribute::AlwaysInline)) {
    leaveUnoptimised(function);
  }
}

} // namespace coverme

#endif
