// Marks the branches that the author wrote, while the IR is still as the front end made it.
#ifndef COVERME_BRANCHES_H
#define COVERME_BRANCHES_H

#include "conditions.h"
#include "source.h"

#include "llvm/IR/CFG.h"

namespace coverme {

constexpr const char *BranchMark = "coverme.branch";

inline void markBranch(Instruction &terminator) {
  terminator.setMetadata(BranchMark, MDNode::get(terminator.getContext(), {}));
}

inline bool isMarkedBranch(const Instruction &terminator) {
  return terminator.getMetadata(BranchMark) != nullptr;
}

inline bool isConditional(const Instruction *terminator) {
  return isa<CondBranch, SwitchInst>(terminator) && terminator->getNumSuccessors() > 1;
}

// Whether a block is only an `unreachable`, like the default of an exhaustive `match`.
inline bool isImpossible(const BasicBlock *block) {
  return isa<UnreachableInst>(block->getTerminator()) &&
         none_of(*block, [](const Instruction &instruction) {
           return isa<CallBase>(instruction) && !instruction.isDebugOrPseudoInst();
         });
}

// The call that never returns, if `block` leads to one without any further choice.
inline const CallBase *fatalCall(const BasicBlock *block) {
  constexpr unsigned MaxBlocks = 16;
  for (unsigned step = 0; block != nullptr && step < MaxBlocks; step++) {
    for (const Instruction &instruction : *block) {
      const auto *call = dyn_cast<CallBase>(&instruction);
      if (call != nullptr && call->doesNotReturn()) {
        return call;
      }
    }
    const auto *invoke = dyn_cast<InvokeInst>(block->getTerminator());
    block = invoke != nullptr ? invoke->getNormalDest() : block->getUniqueSuccessor();
  }
  return nullptr;
}

// The blocks that run when nothing unwinds, entry first.
inline SetVector<BasicBlock *> normalBlocks(Function &function) {
  SmallPtrSet<BasicBlock *, 32> reached{&function.getEntryBlock()};
  for (SmallVector<BasicBlock *> pending{&function.getEntryBlock()}; !pending.empty();) {
    for (BasicBlock *next : successors(pending.pop_back_val())) {
      if (!next->isEHPad() && reached.insert(next).second) {
        pending.push_back(next);
      }
    }
  }
  SetVector<BasicBlock *> blocks;
  for (BasicBlock &block : function) {
    if (reached.count(&block) != 0) {
      blocks.insert(&block);
    }
  }
  return blocks;
}

namespace c {

inline bool hasPrefix(const Value *value, ArrayRef<StringRef> prefixes) {
  return any_of(prefixes, [value](StringRef one) { return startsWith(value->getName(), one); });
}

// Whether `value` is the phi that merges the operands when `a && b` or `a || b` is used as a value.
inline bool isLogicalMerge(const Value *value) {
  const auto *phi = dyn_cast<PHINode>(value);
  return phi != nullptr && hasPrefix(phi->getParent(), {"land.end", "lor.end"});
}

// In `while (a && b)` Clang merges the operands in a phi and branches again. This makes each
// operand jump straight to its final target, as gcc does, so that the control flow shows what
// follows it.
inline void threadMerge(PHINode &phi) {
  BasicBlock *block = phi.getParent();
  auto *branch = asCondBranch(block->getTerminator());
  if (branch == nullptr || strip(branch->getCondition()).value != &phi ||
      !all_of(phi.incoming_values(), [](const Use &use) { return isa<ConstantInt>(use); }) ||
      any_of(successors(block), [](BasicBlock *next) { return isa<PHINode>(next->front()); }) ||
      any_of(*block, [block](const Instruction &instruction) {
        return instruction.mayHaveSideEffects() || instruction.isUsedOutsideOfBlock(block);
      })) {
    return;
  }
  const bool negated = strip(branch->getCondition()).negated;
  for (unsigned i = 0; i < phi.getNumIncomingValues(); i++) {
    const bool holds = cast<ConstantInt>(phi.getIncomingValue(i))->isOne() != negated;
    phi.getIncomingBlock(i)->getTerminator()->replaceSuccessorWith(
        block, branch->getSuccessor(holds ? 0 : 1));
  }
  for (Instruction &instruction : *block) {
    instruction.replaceAllUsesWith(UndefValue::get(instruction.getType()));
  }
  block->dropAllReferences();
  block->eraseFromParent();
}

// Adds a branch on the last operand of a merge. Clang needs none there, but gcov counts one.
inline void branchOnLastOperand(PHINode &phi) {
  const unsigned last = phi.getNumIncomingValues() - 1;
  Value *operand = phi.getIncomingValue(last);
  BasicBlock *from = phi.getIncomingBlock(last);
  if (isa<Constant>(operand) || from->getSingleSuccessor() == nullptr) {
    return;
  }
  const auto *computed = dyn_cast<Instruction>(operand);
  BasicBlock *arm = BasicBlock::Create(phi.getContext(), "", from->getParent(), phi.getParent());
  IRBuilder<>(arm).CreateBr(phi.getParent());
  from->getTerminator()->eraseFromParent();
  IRBuilder<> builder(from);
  builder.SetCurrentDebugLocation(computed != nullptr ? computed->getDebugLoc() : DebugLoc());
  CondBranch *branch = builder.CreateCondBr(operand, arm, phi.getParent());
  if (!isLogicalMerge(strip(operand).value)) {
    markBranch(*branch);
  }
  phi.setIncomingValue(last, builder.getFalse());
  phi.addIncoming(builder.getTrue(), arm);
}

// Whether the author wrote this branch. Clang names blocks after their statement, and the branches
// that it adds itself, such as those for NaNs in a complex product, have other names.
inline bool isWrittenByAuthor(const Instruction &terminator) {
  const auto *branch = asCondBranch(&terminator);
  return branch == nullptr ? !startsWith(terminator.getOperand(0)->getName(), "cleanup.dest")
                           : !isLogicalMerge(strip(branch->getCondition()).value) &&
                                 any_of(successors(branch), [](const BasicBlock *next) {
                                   return hasPrefix(next, {"if.", "while.", "for.", "do.", "land.",
                                                           "lor.", "cond."});
                                 });
}

inline void markBranches(Function &function) {
  SmallVector<PHINode *> merges;
  SmallVector<SelectInst *> choices;
  for (BasicBlock *block : normalBlocks(function)) {
    if (isConditional(block->getTerminator()) && isWrittenByAuthor(*block->getTerminator())) {
      markBranch(*block->getTerminator());
    }
    for (Instruction &instruction : *block) {
      auto *select = dyn_cast<SelectInst>(&instruction);
      if (isLogicalMerge(&instruction)) {
        merges.push_back(cast<PHINode>(&instruction));
      } else if (select != nullptr && startsWith(select->getName(), "cond") &&
                 select->getCondition()->getType()->isIntegerTy(1) &&
                 !isLogicalMerge(strip(select->getCondition()).value)) {
        // A `?:` between two constants.
        choices.push_back(select);
      }
    }
  }
  for (SelectInst *select : reverse(choices)) {
    BasicBlock *head = select->getParent();
    select->setCondition(branchOn(select->getCondition(), select, select->getDebugLoc()));
    markBranch(*head->getTerminator());
  }
  for (PHINode *merge : merges) {
    branchOnLastOperand(*merge);
  }
  for (PHINode *merge : reverse(merges)) {
    threadMerge(*merge);
  }
}

} // namespace c

namespace rust {

// Whether `condition` reads a temporary that only ever holds constants, such as a drop flag or the
// value of `matches!`.
inline bool isCompilersFlag(Value *condition) {
  if (auto *narrowed = dyn_cast<TruncInst>(condition)) {
    condition = narrowed->getOperand(0);
  }
  const auto *load = dyn_cast<LoadInst>(condition);
  const auto *slot = load != nullptr ? dyn_cast<AllocaInst>(load->getPointerOperand()) : nullptr;
  return slot != nullptr && slot->getName().size() > 1 && slot->getName()[0] == '_' &&
         isDigit(slot->getName()[1]) && all_of(slot->users(), [](const User *user) {
           const auto *store = dyn_cast<StoreInst>(user);
           return store != nullptr ? isa<Constant>(store->getValueOperand()) : isa<LoadInst>(user);
         });
}

// Tells a check from an author's `if` by where it panics. An overflow check or an `assert!` panics
// at or before the position of its condition. The `panic!` of an `if` comes later in the text, or
// is in a macro outside the function.
inline bool isCheck(const Instruction &terminator) {
  const DILocation *here = terminator.getDebugLoc();
  const unsigned start = terminator.getFunction()->getSubprogram()->getLine();
  return any_of(successors(&terminator), [here, start](const BasicBlock *next) {
    const CallBase *call = fatalCall(next);
    const DILocation *there = call != nullptr ? outermost(call->getDebugLoc()) : nullptr;
    return there != nullptr && there->getFile() == here->getFile() &&
           (there->getLine() >= start || here->getLine() < start) &&
           std::make_pair(there->getLine(), there->getColumn()) <=
               std::make_pair(here->getLine(), here->getColumn());
  });
}

inline void markBranches(Function &function, const Unit &unit) {
  for (BasicBlock *block : normalBlocks(function)) {
    Instruction *terminator = block->getTerminator();
    if (!isConditional(terminator) || !unit.isUsers(terminator->getDebugLoc())) {
      continue;
    }
    const auto *branch = asCondBranch(terminator);
    // Blocks of the MIR are named `bbN`; the others are the code generator's own.
    const bool fromMir = all_of(successors(block), [](const BasicBlock *next) {
      return startsWith(next->getName(), "bb") || isImpossible(next);
    });
    if (fromMir && !isCheck(*terminator) &&
        (branch == nullptr || !isCompilersFlag(branch->getCondition()))) {
      markBranch(*terminator);
    }
  }
}

} // namespace rust
} // namespace coverme

#endif
