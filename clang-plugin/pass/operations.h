// Sites for floating-point operations, which `exceptions` and `check` ask for.
#ifndef COVERME_OPERATIONS_H
#define COVERME_OPERATIONS_H

#include "sites.h"

namespace coverme {

inline bool isPlainFloat(const Type *type) {
  return type->isFloatTy() || type->isDoubleTy() || type->isX86_FP80Ty();
}

// The operation's name: `fadd`, `fsub`, `fmul`, `fdiv`, `frem`, `fptrunc` or the function called.
// It is empty for an instruction that cannot produce an exceptional value.
inline StringRef operationName(const Instruction &instruction) {
  if (!isPlainFloat(instruction.getType())) {
    return "";
  }
  if (isa<BinaryOperator, FPTruncInst>(instruction)) {
    return instruction.getOpcodeName();
  }
  const auto *call = dyn_cast<CallInst>(&instruction);
  const Function *callee = call != nullptr ? calleeOf(*call) : nullptr;
  if (callee == nullptr || !callee->isDeclaration()) {
    return "";
  }
  StringRef name = callee->getName();
  if (name.consume_front("llvm.")) {
    name.consume_front("experimental.constrained.");
    name = name.split('.').first;
  }
  static const StringRef exact[] = {"fabs",  "copysign",  "floor",     "ceil",   "trunc",
                                    "round", "rint",      "nearbyint", "minnum", "maxnum",
                                    "fpext", "roundeven", "minimum",   "maximum"};
  return is_contained(exact, name) ? "" : name;
}

inline void collectOperations(BasicBlock &block, std::vector<Site> &sites) {
  for (Instruction &instruction : block) {
    const StringRef name = operationName(instruction);
    SmallVector<Value *, 3> operands;
    for (Value *operand : instruction.operand_values()) {
      if (isPlainFloat(operand->getType())) {
        operands.push_back(operand);
      }
    }
    if (name.empty() || operands.empty()) {
      continue;
    }
    if (name == "powi") {
      // Without the exponent, nothing could tell what a power that overflows comes to.
      IRBuilder<> builder(&instruction);
      operands.push_back(builder.CreateSIToFP(instruction.getOperand(1), instruction.getType()));
    }
    Site site;
    site.instruction = &instruction;
    site.location = outermost(instruction.getDebugLoc());
    site.left = operands.front();
    site.right = operands.back()->getType() == site.left->getType() ? operands.back() : site.left;
    site.description["role"] = "operation";
    if (const auto *call = dyn_cast<CallInst>(&instruction)) {
      site.description["callee"] = utf8(calleeOf(*call)->getName());
    }
    site.description["test"] = json::Object{{"kind", "operation"},
                                            {"name", utf8(name)},
                                            {"arity", operands.size()},
                                            {"bits", describedBits(site.left->getType())},
                                            {"result_bits", describedBits(instruction.getType())}};
    sites.push_back(std::move(site));
  }
}

} // namespace coverme

#endif
