// Sites for the operations of C that are undefined for some operands. Their hooks run before the
// operation and within its block, so they add no control flow and never count as branches.
#ifndef COVERME_UNDEFINED_H
#define COVERME_UNDEFINED_H

#include "sites.h"

namespace coverme {

// Whether memory at `address` is read or written in the same block. Merely to form the address just
// past an array is allowed.
inline bool isAccessed(const Instruction &address) {
  return any_of(address.users(), [&address](const User *user) {
    const auto *next = dyn_cast<Instruction>(user);
    if (next == nullptr || next->getParent() != address.getParent()) {
      return false;
    }
    if (const auto *part = dyn_cast<GetElementPtrInst>(next)) {
      return part->getNumIndices() > 1 &&
             PatternMatch::match(part->getOperand(1), PatternMatch::m_Zero()) && isAccessed(*part);
    }
    return getLoadStorePointerOperand(next) == &address;
  });
}

// Sets the index and the length as the operands, if `element` indexes an array of known size.
inline bool describeIndex(GetElementPtrInst &element, Site &site) {
  const auto *array = dyn_cast<ArrayType>(element.getSourceElementType());
  // An array of one element at the end of a struct is an old way to say that its length varies.
  if (array == nullptr || array->getNumElements() < 2 || element.getNumIndices() != 2 ||
      !PatternMatch::match(element.getOperand(1), PatternMatch::m_Zero()) ||
      !element.getOperand(2)->getType()->isIntegerTy(64) || !isAccessed(element)) {
    return false;
  }
  site.left = element.getOperand(2);
  site.right = ConstantInt::get(site.left->getType(), array->getNumElements());
  const auto *fixed = dyn_cast<ConstantInt>(site.left);
  return fixed == nullptr || fixed->uge(array->getNumElements());
}

// The name of the risk in integer arithmetic, or nothing.
inline StringRef arithmeticRisk(const BinaryOperator &operation) {
  const auto *constant = dyn_cast<ConstantInt>(operation.getOperand(1));
  if (operation.isShift()) {
    const unsigned width = operation.getType()->getIntegerBitWidth();
    return constant == nullptr || constant->uge(width) ? "shift" : "";
  }
  if (operation.isIntDivRem()) {
    return constant == nullptr || constant->isZero() || constant->isMinusOne() ? "div" : "";
  }
  if (!isa<OverflowingBinaryOperator>(operation) || !operation.hasNoSignedWrap()) {
    return "";
  }
  // A loop's counter would need more steps to overflow than any call is given.
  const bool counts =
      isa<PHINode>(operation.getOperand(0)) &&
      (startsWith(operation.getName(), "inc") || startsWith(operation.getName(), "dec"));
  return counts ? "" : operation.getOpcodeName();
}

inline void collectRisks(BasicBlock &block, std::vector<Site> &sites) {
  for (Instruction &instruction : block) {
    Site site;
    site.isSigned = true;
    StringRef risk;
    const Type *type = instruction.getType();
    const bool isWord = type->isIntegerTy() && type->getIntegerBitWidth() <= 64;
    if (auto *element = dyn_cast<GetElementPtrInst>(&instruction)) {
      risk = describeIndex(*element, site) ? "index" : "";
    } else if (isWord && isa<BinaryOperator>(instruction)) {
      risk = arithmeticRisk(cast<BinaryOperator>(instruction));
      site.left = instruction.getOperand(0);
      site.right = instruction.getOperand(1);
      site.isSigned = instruction.getOpcode() != Instruction::UDiv &&
                      instruction.getOpcode() != Instruction::URem;
    } else if (isWord && isa<FPToSIInst, FPToUIInst>(instruction)) {
      site.left = site.right = instruction.getOperand(0);
      site.isSigned = isa<FPToSIInst>(instruction);
      const Type *from = site.left->getType();
      if (from->isFloatTy() || from->isDoubleTy()) {
        risk = from->isFloatTy() ? "float" : "double";
      }
    }
    if (risk.empty()) {
      continue;
    }
    site.instruction = &instruction;
    site.isRisk = true;
    site.location = outermost(instruction.getDebugLoc());
    site.description["role"] = "operation";
    site.description["test"] = json::Object{{"kind", "undefined"},
                                            {"operator", risk},
                                            {"bits", isWord ? type->getIntegerBitWidth() : 64},
                                            {"signed", site.isSigned}};
    sites.push_back(std::move(site));
  }
}

// Does what `-fwrapv` would have done, once the signed arithmetic has its sites.
inline void makeArithmeticWrap(Function &function) {
  for (Instruction &instruction : instructions(function)) {
    auto *call = dyn_cast<IntrinsicInst>(&instruction);
    if (isa<OverflowingBinaryOperator, GetElementPtrInst>(instruction)) {
      instruction.dropPoisonGeneratingFlags();
    } else if (call != nullptr && call->getIntrinsicID() == Intrinsic::abs) {
      call->setArgOperand(1, ConstantInt::getFalse(function.getContext()));
    }
  }
}

} // namespace coverme

#endif
