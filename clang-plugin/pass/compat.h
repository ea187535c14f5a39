// Everything that differs between the LLVM versions that we support, 14 to 24.
#ifndef COVERME_COMPAT_H
#define COVERME_COMPAT_H

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/Config/llvm-config.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Transforms/Scalar/SROA.h"
#include "llvm/Transforms/Utils/BasicBlockUtils.h"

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

#if LLVM_VERSION_MAJOR >= 23
template <typename Pass> using RequiredPass = RequiredPassInfoMixin<Pass>;
using CondBranch = CondBrInst;

inline bool isJump(const Instruction *instruction) { return isa<UncondBrInst>(instruction); }
#else
template <typename Pass> struct RequiredPass : PassInfoMixin<Pass> { // NOLINT(bugprone-crtp-*)
  static bool isRequired() { return true; }
};
// Before LLVM 23 one class stands for a jump too, so always ask `asCondBranch`.
using CondBranch = BranchInst;

inline bool isJump(const Instruction *instruction) {
  return isa<BranchInst>(instruction) && cast<BranchInst>(instruction)->isUnconditional();
}
#endif

// Null unless the instruction is a branch on a condition.
template <typename Kind> auto *asCondBranch(Kind *instruction) {
  return isJump(instruction) ? nullptr : dyn_cast<CondBranch>(instruction);
}

// Inserts `if (condition) {}` before an instruction, and returns the jump that ends the new block.
inline Instruction *insertIf(Value *condition, Instruction *before, MDNode *weights = nullptr) {
#if LLVM_VERSION_MAJOR >= 23
  return SplitBlockAndInsertIfThen(condition, before->getIterator(), false, weights);
#else
  return SplitBlockAndInsertIfThen(condition, before, false, weights);
#endif
}

inline bool isStandardFunction(StringRef name, const TargetLibraryInfo &library) {
#if LLVM_VERSION_MAJOR >= 24
  return library.getLibFunc(name) != NotLibFunc;
#else
  LibFunc which{};
  return library.getLibFunc(name, which);
#endif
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

// Calls `visit(address, variable, expression)` for each source variable that lives in memory. LLVM
// 19 brought debug records, and LLVM 21 dropped the intrinsics that they replace.
template <typename Visit> void forEachDeclaration(Function &function, Visit visit) {
  for (Instruction &instruction : instructions(function)) {
#if LLVM_VERSION_MAJOR >= 19
    // LLVM 19 has no const `isDbgDeclare`.
    for (DbgVariableRecord &record : filterDbgVars(instruction.getDbgRecordRange())) {
      if (record.isDbgDeclare() && record.getDebugLoc().getInlinedAt() == nullptr) {
        visit(record.getAddress(), record.getVariable(), record.getExpression());
      }
    }
#endif
#if LLVM_VERSION_MAJOR < 21
    auto *declare = dyn_cast<DbgDeclareInst>(&instruction);
    if (declare != nullptr && declare->getDebugLoc().getInlinedAt() == nullptr) {
      visit(declare->getAddress(), declare->getVariable(), declare->getExpression());
    }
#endif
  }
}

} // namespace coverme

#endif
