// A site reports one word, which cannot stand for a range of cases or for a value of 128 bits. A
// switch with either is rewritten to choose by the number of the case that matches.
#ifndef COVERME_SWITCHES_H
#define COVERME_SWITCHES_H

#include "branches.h"

namespace coverme {

// The values from `first` up to `last`. An unsigned range may run past the sign bit.
struct Case {
  APInt first;
  APInt last;
  BasicBlock *target;
};

// What a rewritten switch was written as. Its case number `n` is `cases[n]`.
struct NumberedSwitch {
  Value *value;
  std::vector<Case> cases;
};

using NumberedSwitches = DenseMap<const Instruction *, NumberedSwitch>;

// Clang tests each long range, as in `case 0 ... 999`, in a block of its own on the way to the
// default. This takes those blocks away and returns their ranges in source order.
inline std::vector<Case> takeRanges(SwitchInst &choice) {
  using namespace PatternMatch;
  std::vector<Case> ranges;
  while (startsWith(choice.getDefaultDest()->getName(), "sw.caserange")) {
    BasicBlock *block = choice.getDefaultDest();
    const CondBranch *branch = asCondBranch(block->getTerminator());
    const auto *test = branch != nullptr ? dyn_cast<ICmpInst>(branch->getCondition()) : nullptr;
    const APInt *first = nullptr;
    const APInt *span = nullptr;
    if (test == nullptr || test->getPredicate() != CmpInst::ICMP_ULE ||
        !match(test->getOperand(0), m_Sub(m_Specific(choice.getCondition()), m_APInt(first))) ||
        !match(test->getOperand(1), m_APInt(span))) {
      break;
    }
    ranges.insert(ranges.begin(), {*first, *first + *span, branch->getSuccessor(0)});
    choice.setDefaultDest(branch->getSuccessor(1));
    block->replaceSuccessorsPhiUsesWith(choice.getParent());
    block->dropAllReferences();
    block->eraseFromParent();
  }
  return ranges;
}

inline void chooseByNumber(SwitchInst &choice, const NumberedSwitch &written) {
  IRBuilder<> builder(&choice);
  Value *number = builder.getInt64(written.cases.size());
  for (size_t index = 0; index < written.cases.size(); index++) {
    const Case &each = written.cases[index];
    Value *matches =
        builder.CreateICmpULE(builder.CreateSub(written.value, builder.getInt(each.first)),
                              builder.getInt(each.last - each.first));
    number = builder.CreateSelect(matches, builder.getInt64(index), number);
  }
  while (choice.getNumCases() > 0) {
    choice.removeCase(choice.case_begin());
  }
  choice.setCondition(number);
  for (size_t index = 0; index < written.cases.size(); index++) {
    choice.addCase(builder.getInt64(index), written.cases[index].target);
  }
}

// This must run after `exposeComparisons`, so that the comparisons that it adds get no sites.
inline NumberedSwitches numberSwitches(Function &function) {
  SmallVector<SwitchInst *> choices;
  for (BasicBlock &block : function) {
    if (auto *choice = dyn_cast<SwitchInst>(block.getTerminator())) {
      choices.push_back(choice);
    }
  }
  NumberedSwitches numbered;
  for (SwitchInst *choice : choices) {
    const std::vector<Case> ranges = takeRanges(*choice);
    if (!ranges.empty()) {
      markBranch(*choice);
    } else if (choice->getCondition()->getType()->getIntegerBitWidth() <= 64) {
      continue;
    }
    NumberedSwitch &written = numbered[choice];
    written.value = choice->getCondition();
    for (const auto &each : choice->cases()) {
      const APInt &value = each.getCaseValue()->getValue();
      written.cases.push_back({value, value, each.getCaseSuccessor()});
    }
    append_range(written.cases, ranges);
    chooseByNumber(*choice, written);
  }
  return numbered;
}

} // namespace coverme

#endif
