// Finds the comparison behind a condition, and splits a condition that has several comparisons into
// one branch for each.
#ifndef COVERME_CONDITIONS_H
#define COVERME_CONDITIONS_H

#include "compat.h"

#include "llvm/IR/PatternMatch.h"

namespace coverme {

constexpr unsigned MaxConditionDepth = 24;

// An integer that is always 0 or 1, as C's comparisons and Rust's stored `bool`s are.
inline bool isTruthValue(const Value *value, unsigned depth = 0) {
  if (value->getType()->isIntegerTy(1)) {
    return true;
  }
  if (const auto *constant = dyn_cast<ConstantInt>(value)) {
    return constant->isZero() || constant->isOne();
  }
  const auto *instruction = dyn_cast<Instruction>(value);
  if (instruction == nullptr || depth > MaxConditionDepth) {
    return false;
  }
  if (isa<ZExtInst, TruncInst>(instruction) ||
      (isa<SExtInst>(instruction) && !instruction->getOperand(0)->getType()->isIntegerTy(1))) {
    return isTruthValue(instruction->getOperand(0), depth + 1);
  }
  return instruction->isBitwiseLogicOp() && isTruthValue(instruction->getOperand(1), depth + 4) &&
         isTruthValue(instruction->getOperand(0), depth + 1);
}

// A truth value, or its negation.
struct Literal {
  Value *value;
  bool negated;
};

// Looks through widening, `!`, comparison with 0 or 1, and `__builtin_expect`.
inline Literal strip(Value *value) {
  bool negated = false;
  while (auto *instruction = dyn_cast<Instruction>(value)) {
    if (instruction->getNumOperands() == 0) {
      break;
    }
    Value *inner = instruction->getOperand(0);
    const auto *constant = instruction->getNumOperands() > 1
                               ? dyn_cast<ConstantInt>(instruction->getOperand(1))
                               : nullptr;
    const auto *compare = dyn_cast<ICmpInst>(instruction);
    const auto *intrinsic = dyn_cast<IntrinsicInst>(instruction);
    const bool withTruth = constant != nullptr && isTruthValue(constant);
    if (isa<PHINode>(instruction) || !inner->getType()->isIntegerTy() || !isTruthValue(inner)) {
      break;
    }
    if (compare != nullptr && compare->isEquality() && withTruth) {
      negated ^= (compare->getPredicate() == CmpInst::ICMP_EQ) == constant->isZero();
    } else if (instruction->getOpcode() == Instruction::Xor && withTruth) {
      negated ^= constant->isOne();
    } else if (!isa<ZExtInst, SExtInst, TruncInst>(instruction) &&
               !(instruction->getOpcode() == Instruction::And && withTruth && constant->isOne()) &&
               !(intrinsic != nullptr && intrinsic->getIntrinsicID() == Intrinsic::expect)) {
      break;
    }
    value = inner;
  }
  return {value, negated};
}

// Under `#pragma STDC FENV_ACCESS` a float comparison is a call.
inline bool isComparison(const Value *value) {
  return value->getType()->isIntegerTy(1) && isa<CmpInst, ConstrainedFPCmpIntrinsic>(value);
}

// Makes a branch on `condition` just before `before`, and gives the same truth value back as a phi.
inline PHINode *branchOn(Value *condition, Instruction *before, const DebugLoc &location) {
  BasicBlock *head = before->getParent();
  Instruction *arm = insertIf(condition, before);
  head->getTerminator()->setDebugLoc(location);
  IRBuilder<> builder(before);
  PHINode *same = builder.CreatePHI(builder.getInt1Ty(), 2);
  same->addIncoming(builder.getTrue(), arm->getParent());
  same->addIncoming(builder.getFalse(), head);
  return same;
}

// `a & b` and `(high | low) == 0` do not show which part failed or by how much. This class inserts
// the branches that `a && b` would have in front of them. The new branches do not change the
// result, but each is a site, and a later part is only reached once the earlier ones hold.
class ShortCircuit {
public:
  // Returns the comparisons that it made branches for.
  static SmallVector<Value *> spread(CondBranch &branch) {
    const Literal root = strip(branch.getCondition());
    if (!isCompound(root.value)) {
      return {};
    }
    BasicBlock *head = branch.getParent();
    BasicBlock *join = head->splitBasicBlock(branch.getIterator());
    head->getTerminator()->eraseFromParent();
    ShortCircuit circuit(*join, branch.getDebugLoc());
    circuit.test(root.value, head, circuit.arm(), circuit.arm());
    return circuit.leaves;
  }

private:
  static constexpr unsigned MaxLeaves = 32;

  ShortCircuit(BasicBlock &join, DebugLoc location) : join(join), location(std::move(location)) {}

  static BinaryOperator *asOperator(Value *value, unsigned opcode) {
    auto *binary = dyn_cast<BinaryOperator>(value);
    return binary != nullptr && binary->getOpcode() == opcode ? binary : nullptr;
  }

  // The `a | b` of `(a | b) == 0` or `!= 0`.
  static BinaryOperator *orOfWords(Value *value) {
    auto *compare = dyn_cast<ICmpInst>(value);
    if (compare == nullptr || !compare->isEquality() ||
        !PatternMatch::match(compare->getOperand(1), PatternMatch::m_Zero())) {
      return nullptr;
    }
    return asOperator(compare->getOperand(0), Instruction::Or);
  }

  static bool isCompound(Value *value) {
    return asOperator(value, Instruction::And) != nullptr ||
           asOperator(value, Instruction::Or) != nullptr || orOfWords(value) != nullptr;
  }

  BasicBlock *block() { return BasicBlock::Create(join.getContext(), "", join.getParent(), &join); }

  BasicBlock *arm() {
    BasicBlock *arm = block();
    IRBuilder<>(arm).CreateBr(&join);
    return arm;
  }

  void test(Value *value, BasicBlock *in, BasicBlock *yes, BasicBlock *no) {
    const Literal literal = strip(value);
    if (literal.negated) {
      std::swap(yes, no);
    }
    if (!isCompound(literal.value) || ++splits > MaxLeaves) {
      leaves.push_back(literal.value);
      IRBuilder<> builder(in);
      builder.SetCurrentDebugLocation(location);
      const bool isBit = literal.value->getType()->isIntegerTy(1);
      builder.CreateCondBr(isBit ? literal.value : builder.CreateIsNotNull(literal.value), yes, no);
    } else if (BinaryOperator *words = orOfWords(literal.value)) {
      const bool equal = cast<ICmpInst>(literal.value)->getPredicate() == CmpInst::ICMP_EQ;
      testZero(words, in, equal ? yes : no, equal ? no : yes);
    } else {
      auto *binary = cast<BinaryOperator>(literal.value);
      const bool both = binary->getOpcode() == Instruction::And;
      BasicBlock *second = block();
      test(binary->getOperand(0), in, both ? second : yes, both ? no : second);
      test(binary->getOperand(1), second, yes, no);
    }
  }

  void testZero(Value *word, BasicBlock *in, BasicBlock *zero, BasicBlock *other) {
    BinaryOperator *words = asOperator(word, Instruction::Or);
    if (words != nullptr && ++splits <= MaxLeaves) {
      BasicBlock *second = block();
      testZero(words->getOperand(0), in, second, other);
      testZero(words->getOperand(1), second, zero, other);
      return;
    }
    IRBuilder<> builder(in);
    builder.SetCurrentDebugLocation(location);
    BinaryOperator *difference = asOperator(word, Instruction::Sub);
    difference = difference != nullptr ? difference : asOperator(word, Instruction::Xor);
    Value *isZero = difference != nullptr
                        ? builder.CreateICmpEQ(difference->getOperand(0), difference->getOperand(1))
                        : builder.CreateIsNull(word);
    builder.CreateCondBr(isZero, zero, other);
  }

  BasicBlock &join;
  DebugLoc location;
  SmallVector<Value *> leaves;
  unsigned splits = 0;
};

// Gives every comparison of `function` a branch, also one whose result is only stored or returned.
inline void exposeComparisons(Function &function) {
  SmallVector<CondBranch *> branches;
  SmallVector<Instruction *> comparisons;
  for (Instruction &instruction : instructions(function)) {
    auto *branch = asCondBranch(&instruction);
    if (branch != nullptr) {
      branches.push_back(branch);
    } else if (isComparison(&instruction) && !instruction.use_empty() &&
               strip(&instruction).value == &instruction) {
      comparisons.push_back(&instruction);
    }
  }
  SmallPtrSet<Value *, 32> exposed;
  for (CondBranch *branch : branches) {
    exposed.insert(strip(branch->getCondition()).value);
    for (Value *leaf : ShortCircuit::spread(*branch)) {
      exposed.insert(leaf);
    }
  }
  // From the end, so that splitting a long block moves each instruction once.
  for (Instruction *comparison : reverse(comparisons)) {
    if (exposed.count(comparison) == 0) {
      BasicBlock *head = comparison->getParent();
      PHINode *same = branchOn(comparison, comparison->getNextNode(), comparison->getDebugLoc());
      comparison->replaceUsesWithIf(
          same, [head](const Use &use) { return use.getUser() != head->getTerminator(); });
    }
  }
}

} // namespace coverme

#endif
