// Finds the functions that ask for the rounding mode, which is then searched as an input.
#ifndef COVERME_ROUNDING_H
#define COVERME_ROUNDING_H

#include "branches.h"

#include "llvm/IR/InlineAsm.h"

namespace coverme {

inline bool readsRounding(const Instruction &instruction) {
  const auto *call = dyn_cast<CallBase>(&instruction);
  if (call == nullptr) {
    return false;
  }
  if (const auto *assembly = dyn_cast<InlineAsm>(call->getCalledOperand())) {
    const StringRef text = assembly->getAsmString();
    return text.contains("stcw") || text.contains("stmxcsr") ||
           (text.contains("mrs") && text.contains("fpcr"));
  }
  // `FLT_ROUNDS` and `_mm_getcsr` become the intrinsics.
  const StringRef names[] = {"fegetround", "llvm.get.rounding", "llvm.flt.rounds",
                             "llvm.x86.sse.stmxcsr"};
  const Function *callee = calleeOf(*call);
  return callee != nullptr && is_contained(names, callee->getName());
}

inline bool readsRounding(const Function &function) {
  return any_of(instructions(function),
                [](const Instruction &instruction) { return readsRounding(instruction); });
}

} // namespace coverme

#endif
