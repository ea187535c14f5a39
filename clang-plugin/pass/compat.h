// Everything that differs between the LLVM versions that we support, 14 to 22.
#ifndef COVERME_COMPAT_H
#define COVERME_COMPAT_H

#include "llvm/ADT/StringExtras.h"
#include "llvm/Config/llvm-config.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Transforms/Scalar/SROA.h"

#if LLVM_VERSION_MAJOR >= 22
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

namespace coverme {
using namespace llvm;

inline bool startsWith(StringRef text, StringRef prefix) {
  return text.take_front(prefix.size()) == prefix;
}

// LLVM 14 has typed pointers; later the pointee is ignored.
inline PointerType *pointerTo(Type *pointee) {
#if LLVM_VERSION_MAJOR >= 17
  return PointerType::getUnqual(pointee->getContext());
#else
  return PointerType::getUnqual(pointee);
#endif
}

inline PointerType *bytePointer(LLVMContext &context) {
  return pointerTo(Type::getInt8Ty(context));
}

inline SROAPass scalarReplacement() {
#if LLVM_VERSION_MAJOR >= 16
  return {SROAOptions::PreserveCFG};
#else
  return {};
#endif
}

// Removes the promise that a function or a call does not write memory, since our hooks do write.
template <typename Callable> void forgetPurity(Callable &callable) {
#if LLVM_VERSION_MAJOR >= 16
  callable.removeFnAttr(Attribute::Memory);
#else
  callable.removeFnAttr(Attribute::ReadNone);
  callable.removeFnAttr(Attribute::ReadOnly);
  callable.removeFnAttr(Attribute::ArgMemOnly);
#endif
  callable.removeFnAttr(Attribute::WillReturn);
}

// Calls `visit(address, variable)` for each source variable that lives in memory.
template <typename Visit> void forEachDeclaration(Function &function, Visit visit) {
  for (Instruction &instruction : instructions(function)) {
#if LLVM_VERSION_MAJOR >= 19
    // LLVM 19 has no const `isDbgDeclare`.
    for (DbgVariableRecord &record : filterDbgVars(instruction.getDbgRecordRange())) {
      if (record.isDbgDeclare() && record.getDebugLoc().getInlinedAt() == nullptr) {
        visit(record.getAddress(), record.getVariable());
      }
    }
#endif
    auto *declare = dyn_cast<DbgDeclareInst>(&instruction);
    if (declare != nullptr && declare->getDebugLoc().getInlinedAt() == nullptr) {
      visit(declare->getAddress(), declare->getVariable());
    }
  }
}

} // namespace coverme

#endif
