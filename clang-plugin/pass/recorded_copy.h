// Gives a function a second body for the calls that are recorded on the tape.
//
// Shadows make code several times slower even while nothing is recorded. `check` records few of its
// calls, so only the copy gets shadows there, and the function itself hands over to it.
#ifndef COVERME_RECORDED_COPY_H
#define COVERME_RECORDED_COPY_H

#include "tape.h"

#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/Cloning.h"

namespace coverme {

constexpr const char *RecordedCopyName = "coverme.recorded";

// A jump to a label's address cannot be copied, and variable arguments cannot be passed on.
inline bool canBeCopied(const Function &function) {
  return !function.isVarArg() &&
         none_of(function, [](const BasicBlock &block) { return block.hasAddressTaken(); });
}

inline void handOver(Function &function, Function &copy, GlobalVariable &isRecording) {
  constexpr uint32_t RareOdds = 1000;
  LLVMContext &context = function.getContext();
  BasicBlock *body = &function.getEntryBlock();
  SmallVector<Instruction *> variables;
  for (Instruction &instruction : *body) {
    const auto *slot = dyn_cast<AllocaInst>(&instruction);
    if (slot != nullptr && slot->isStaticAlloca()) {
      variables.push_back(&instruction);
    }
  }
  BasicBlock *entry = BasicBlock::Create(context, "", &function, body);
  BasicBlock *recorded = BasicBlock::Create(context, "", &function);
  for (Instruction *variable : variables) {
    variable->moveBefore(*entry, entry->end());
  }
  IRBuilder<> builder(entry);
  builder.setIsFPConstrained(function.hasFnAttribute(Attribute::StrictFP));
  if (DISubprogram *scope = function.getSubprogram()) {
    builder.SetCurrentDebugLocation(DILocation::get(context, scope->getLine(), 0, scope));
  }
  builder.CreateCondBr(
      builder.CreateIsNotNull(builder.CreateLoad(builder.getInt8Ty(), &isRecording)), recorded,
      body, MDBuilder(context).createBranchWeights(1, RareOdds));
  builder.SetInsertPoint(recorded);
  const SmallVector<Value *> arguments(make_pointer_range(function.args()));
  CallInst *call = builder.CreateCall(&copy, arguments);
  call->setCallingConv(copy.getCallingConv());
  call->setAttributes(copy.getAttributes().removeFnAttributes(context));
  builder.CreateRet(call->getType()->isVoidTy() ? nullptr : call);
}

inline Function *addRecordedCopy(Function &function, Tape &tape) {
  ValueToValueMapTy map;
  Function *copy = CloneFunction(&function, map);
  copy->setName(RecordedCopyName);
  copy->setComdat(nullptr);
  copy->setVisibility(GlobalValue::DefaultVisibility);
  copy->setLinkage(GlobalValue::InternalLinkage);
  for (const auto kind :
       {Attribute::AlwaysInline, Attribute::OptimizeForSize, Attribute::MinSize}) {
    copy->removeFnAttr(kind);
  }
  handOver(function, *copy, tape.isRecording());
  return copy;
}

} // namespace coverme

#endif
