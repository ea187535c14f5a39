// A site is a place where the running program reports to the optimiser. This says what each
// conditional terminator compares, and what kind of site that makes it.
#ifndef COVERME_SITES_H
#define COVERME_SITES_H

#include "switches.h"

#include "llvm/Analysis/LoopInfo.h"

namespace coverme {

struct Site {
  Instruction *instruction = nullptr;
  // The operands to report, or null. A numbered switch has only the first: the value it chooses by.
  Value *left = nullptr;
  Value *right = nullptr;
  bool isSigned = false;
  // The instruction may be undefined, so its hook comes first and cannot change it.
  bool isRisk = false;
  // Where each outcome leads: false then true, or the distinct targets of a switch.
  SmallVector<BasicBlock *, 2> targets;
  const DILocation *location = nullptr;
  json::Object description;
};

// How wide a float is once reported; what is wider than a double is folded or rounded to one.
inline unsigned reportedBits(const Type *type) {
  if (type->isIntegerTy()) {
    return std::min(type->getIntegerBitWidth(), 64U);
  }
  return type->isFloatTy() ? 32 : 64;
}

// How the tables give the width. They tell a folded `long double` from a double.
inline unsigned describedBits(const Type *type) {
  return type->isX86_FP80Ty() ? 80 : reportedBits(type);
}

inline json::Object describeCondition(Value *condition, Site &site) {
  const Literal literal = strip(condition);
  const auto *extracted = dyn_cast<ExtractValueInst>(literal.value);
  const auto *checked =
      extracted != nullptr ? dyn_cast<WithOverflowInst>(extracted->getAggregateOperand()) : nullptr;
  if (isComparison(literal.value)) {
    auto *compare = cast<Instruction>(literal.value);
    const auto *constrained = dyn_cast<ConstrainedFPCmpIntrinsic>(compare);
    CmpInst::Predicate predicate = constrained != nullptr ? constrained->getPredicate()
                                                          : cast<CmpInst>(compare)->getPredicate();
    predicate = literal.negated ? CmpInst::getInversePredicate(predicate) : predicate;
    site.left = compare->getOperand(0);
    site.right = compare->getOperand(1);
    site.isSigned = !CmpInst::isUnsigned(predicate);
    const Type *type = site.left->getType();
    // rustc tests an `Option<&T>` by its address as an integer.
    const bool isAddress = type->isPointerTy() || isa<PtrToIntInst>(site.left);
    const char *number = isAddress ? "pointer" : "integer";
    return json::Object{{"kind", type->isFloatingPointTy() ? "float" : number},
                        {"bits", describedBits(type)},
                        {"predicate", CmpInst::getPredicateName(predicate)}};
  }
  if (checked != nullptr && checked->getLHS()->getType()->getIntegerBitWidth() <= 64) {
    site.left = checked->getLHS();
    site.right = checked->getRHS();
    site.isSigned = checked->isSigned();
    return json::Object{{"kind", "overflow"},
                        {"bits", reportedBits(site.left->getType())},
                        {"operator", Instruction::getOpcodeName(checked->getBinaryOp())},
                        {"signed", site.isSigned},
                        {"negated", literal.negated}};
  }
  return json::Object{{"kind", "flag"}};
}

// The ends of each case are given as text, because a JSON number cannot hold them.
inline json::Object describeAsWritten(const NumberedSwitch &written) {
  json::Array cases;
  for (const Case &each : written.cases) {
    cases.push_back(json::Array{toString(each.first, 10, /*Signed=*/true),
                                toString(each.last, 10, /*Signed=*/each.first.sle(each.last))});
  }
  return json::Object{{"bits", written.value->getType()->getIntegerBitWidth()},
                      {"cases", std::move(cases)}};
}

inline json::Object describeSwitch(SwitchInst &choice, const NumberedSwitches &switches,
                                   Site &site) {
  Numbering<BasicBlock *> outcomes;
  json::Array cases;
  for (const auto &each : choice.cases()) {
    cases.push_back(
        json::Array{each.getCaseValue()->getSExtValue(), outcomes(each.getCaseSuccessor())});
  }
  json::Object test{{"kind", "switch"}, {"cases", std::move(cases)}};
  if (!isImpossible(choice.getDefaultDest())) {
    test["default"] = outcomes(choice.getDefaultDest());
  }
  if (const auto numbered = switches.find(&choice); numbered != switches.end()) {
    site.left = numbered->second.value;
    test["written"] = describeAsWritten(numbered->second);
  }
  site.targets.assign(outcomes.all().begin(), outcomes.all().end());
  return test;
}

// Whether `value` is computed only from the function's arguments and constants, with at most
// `arithmetic` operations.
inline bool dependsOnlyOnArguments(const Value *value, int &arithmetic, unsigned depth = 0) {
  const auto *instruction = dyn_cast<Instruction>(value);
  if (instruction == nullptr) {
    return true;
  }
  const auto follows = [&](const Value *next) {
    return dependsOnlyOnArguments(next, arithmetic, depth + 1);
  };
  if (isa<AllocaInst>(instruction)) {
    // `assert_eq!` takes addresses, which keeps an argument in memory.
    return count_if(value->users(), [](const User *user) { return isa<StoreInst>(user); }) == 1 &&
           all_of(value->users(), [&](const User *user) {
             return !isa<StoreInst>(user) || follows(user->getOperand(0));
           });
  }
  arithmetic -= static_cast<int>(isa<BinaryOperator>(value) && !instruction->isBitwiseLogicOp());
  const bool isComputed =
      (isa<PHINode>(value) && !isTruthValue(value) && !value->getType()->isIntegerTy(8)) ||
      (isa<CallBase>(value) && !isa<IntrinsicInst>(value));
  return depth < 10 && arithmetic >= 0 && !isComputed && all_of(instruction->operands(), follows);
}

// A panic or abort that the author asked for, as opposed to a check that the compiler added.
inline bool isAssertion(const CallBase &call) {
  const Function *callee = calleeOf(call);
  const StringRef name = callee != nullptr ? callee->getName() : "";
  return outermost(call.getDebugLoc()) == call.getDebugLoc().get() &&
         (name.contains("9panicking5panic") || name.contains("9panic_fmt") ||
          name.contains("assert_fail") || name.contains("begin_panic"));
}

// Sets the site's role. A `branch` counts towards coverage. A `check` is searched because one of
// its sides is fatal. A `guide` only helps to steer the search.
inline void describeRole(Site &site) {
  const char *role = "guide";
  for (unsigned outcome = 0; outcome < site.targets.size(); outcome++) {
    const CallBase *fatal = fatalCall(site.targets[outcome]);
    const Function *callee = fatal != nullptr ? calleeOf(*fatal) : nullptr;
    if (callee == nullptr) {
      continue;
    }
    // The inputs that we pass never make a pointer null or misaligned, so those checks are inert.
    role = callee->getName().contains("pointer_dereference") ? "inert" : "check";
    site.description["fatal"] = outcome;
    int arithmetic = 1;
    if (isAssertion(*fatal) && isa<CondBranch>(site.instruction) &&
        dependsOnlyOnArguments(cast<CondBranch>(site.instruction)->getCondition(), arithmetic)) {
      site.description["precondition"] = true;
    }
  }
  const bool isChoice = site.targets.size() > 1 && none_of(site.targets, isImpossible);
  if (!isChoice) {
    role = "inert";
  } else if (isMarkedBranch(*site.instruction)) {
    role = "branch";
  }
  site.description["role"] = role;
}

inline Site conditionSite(Instruction &terminator, const NumberedSwitches &switches,
                          const LoopInfo &loops, const Unit &unit) {
  Site site;
  site.instruction = &terminator;
  site.location = outermost(terminator.getDebugLoc());
  if (auto *branch = asCondBranch(&terminator)) {
    site.targets = {branch->getSuccessor(1), branch->getSuccessor(0)};
    site.description["test"] = describeCondition(branch->getCondition(), site);
    // Clang places a branch at its statement or its `&&`; the comparison is more exact.
    const auto *condition = dyn_cast<Instruction>(branch->getCondition());
    if (!unit.isRust() && condition != nullptr && unit.isUsers(condition->getDebugLoc())) {
      site.location = condition->getDebugLoc();
    }
  } else {
    site.description["test"] = describeSwitch(cast<SwitchInst>(terminator), switches, site);
  }
  describeRole(site);
  if (const Loop *loop = loops.getLoopFor(terminator.getParent())) {
    site.description["in_loop"] = true;
    for (unsigned outcome = 0; outcome < site.targets.size(); outcome++) {
      if (!loop->contains(site.targets[outcome])) {
        site.description["exit"] = outcome;
      }
    }
  }
  return site;
}

} // namespace coverme

#endif
