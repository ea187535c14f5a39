// Gives each float of a function a shadow, and puts each operation on the tape. Only `accuracy` and
// `check` ask for this.
#ifndef COVERME_SHADOWS_H
#define COVERME_SHADOWS_H

#include "tape.h"

#include "llvm/ADT/PostOrderIterator.h"
#include "llvm/IR/Dominators.h"

namespace coverme {

class Shadows {
public:
  // Callers know `function` as `callee`, which is another if it is a recorded copy.
  Shadows(Function &function, Function &callee, Tape &tape, const Unit &unit)
      : function(function), self(callee), tape(tape), unit(unit),
        layout(function.getParent()->getDataLayout()), builder(function.getContext()),
        exact(builder.getInt32(0)) {
    builder.setIsFPConstrained(function.hasFnAttribute(Attribute::StrictFP));
  }

  void add() {
    separateInvokes();
    const DominatorTree dominators(function);
    const LoopInfo loops(dominators);
    // In this order every operand comes before its user, except those of a phi.
    std::vector<Instruction *> original;
    for (BasicBlock *block : ReversePostOrderTraversal<Function *>(&function)) {
      append_range(original, make_pointer_range(*block));
    }
    receiveArguments();
    for (Instruction *instruction : original) {
      const Loop *loop = loops.getLoopFor(instruction->getParent());
      mayEndLoop = loop != nullptr && loop->isLoopExiting(instruction->getParent());
      visit(*instruction);
    }
    for (Instruction *instruction : original) {
      if (auto *phi = dyn_cast<PHINode>(instruction)) {
        completePhi(*phi);
      }
    }
  }

private:
  // One shadow for each lane of a value.
  using Shadow = SmallVector<Value *, 2>;

  [[nodiscard]] SmallVector<Lane, 2> lanes(const Value *value) const {
    return lanesOf(value->getType(), layout);
  }

  [[nodiscard]] Shadow shadowOf(const Value *value) const {
    const auto known = shadows.find(value);
    return known != shadows.end() ? known->second : Shadow(lanes(value).size(), exact);
  }

  void tell(StringRef hook, ArrayRef<Value *> arguments) {
    tape.call(builder, hook, builder.getVoidTy(), arguments);
  }

  Value *ask(StringRef hook, ArrayRef<Value *> arguments) {
    return tape.call(builder, hook, builder.getInt32Ty(), arguments);
  }

  Value *sizeOf(const Lane &lane) { return builder.getInt32(lane.type->isFloatTy() ? 4 : 8); }

  Value *bitsOf(Value *value, const Lane &lane) {
    Type *integer = builder.getIntNTy(reportedBits(lane.type));
    return builder.CreateZExt(builder.CreateBitCast(extractLane(value, lane, builder), integer),
                              builder.getInt64Ty());
  }

  Value *addressOf(Value *pointer, const Lane &lane) {
    Value *start = builder.CreatePointerCast(pointer, bytePointer(function.getContext()));
    return builder.CreateConstGEP1_64(builder.getInt8Ty(), start, lane.offset);
  }

  // Gives each invoke a block of its own to return to, where code can use its result.
  void separateInvokes() {
    SmallVector<InvokeInst *> invokes;
    for (BasicBlock &block : function) {
      if (auto *invoke = dyn_cast<InvokeInst>(block.getTerminator())) {
        invokes.push_back(invoke);
      }
    }
    for (InvokeInst *invoke : invokes) {
      BasicBlock *next = invoke->getNormalDest();
      if (next->getSinglePredecessor() == nullptr || isa<PHINode>(next->front())) {
        BasicBlock *between = BasicBlock::Create(function.getContext(), "", &function, next);
        IRBuilder<>(between).CreateBr(next);
        next->replacePhiUsesWith(invoke->getParent(), between);
        invoke->setNormalDest(between);
      }
    }
  }

  void moveAfter(Instruction &instruction) {
    auto *invoke = dyn_cast<InvokeInst>(&instruction);
    builder.SetInsertPoint(invoke != nullptr ? &invoke->getNormalDest()->front()
                                             : instruction.getNextNode());
    builder.SetCurrentDebugLocation(instruction.getDebugLoc());
  }

  void send(Value *to, bool isResult, unsigned slot, Value *word) {
    tell("send", {to, builder.getInt32(isResult), builder.getInt32(slot),
                  builder.CreateZExt(word, builder.getInt64Ty())});
  }

  Value *receive(Value *from, bool isResult, unsigned slot) {
    return tape.call(builder, "receive", builder.getInt64Ty(),
                     {from, builder.getInt32(isResult), builder.getInt32(slot)});
  }

  void receiveLanes(Value &value, Value *from, bool isResult, unsigned &slot) {
    for (size_t count = lanes(&value).size(); count > 0; count--) {
      shadows[&value].push_back(
          builder.CreateTrunc(receive(from, isResult, slot++), builder.getInt32Ty()));
    }
  }

  void receiveArguments() {
    builder.SetInsertPoint(&*function.getEntryBlock().getFirstInsertionPt());
    unsigned slot = 0;
    for (Argument &argument : function.args()) {
      if (argument.hasByValAttr()) {
        Value *from = builder.CreateIntToPtr(receive(&self, false, slot++), argument.getType());
        const TypeSize size = layout.getTypeAllocSize(argument.getParamByValType());
        tell("copy", {&argument, from, builder.getInt64(size.getKnownMinValue())});
      }
      receiveLanes(argument, &self, false, slot);
    }
  }

  void completePhi(PHINode &phi) {
    const Shadow merged = shadowOf(&phi);
    for (unsigned edge = 0; edge < phi.getNumIncomingValues() && !merged.empty(); edge++) {
      const Shadow incoming = shadowOf(phi.getIncomingValue(edge));
      for (size_t lane = 0; lane < merged.size(); lane++) {
        cast<PHINode>(merged[lane])->addIncoming(incoming[lane], phi.getIncomingBlock(edge));
      }
    }
  }

  void visit(Instruction &instruction) {
    builder.SetInsertPoint(&instruction);
    auto *call = dyn_cast<CallBase>(&instruction);
    if (isa<PHINode>(instruction)) {
      for (size_t count = lanes(&instruction).size(); count > 0; count--) {
        shadows[&instruction].push_back(builder.CreatePHI(builder.getInt32Ty(), 2));
      }
    } else if (auto *exit = dyn_cast<ReturnInst>(&instruction)) {
      sendResult(*exit);
    } else if (instruction.isEHPad() || isa<CallBrInst>(instruction) ||
               (call != nullptr ? call->isMustTailCall() : instruction.isTerminator())) {
      // Nothing may be put after these.
    } else if (!operate(instruction) && !move(instruction) && !access(instruction) &&
               (call == nullptr || !crossCall(*call))) {
      for (Value *operand : instruction.operand_values()) {
        escape(operand);
      }
    }
  }

  void escape(Value *value) {
    for (Value *shadow : shadowOf(value)) {
      if (shadow != exact) {
        tell("escape", {shadow});
      }
    }
  }

  void sendResult(ReturnInst &exit) {
    if (exit.getReturnValue() != nullptr &&
        exit.getParent()->getTerminatingMustTailCall() == nullptr) {
      unsigned slot = 0;
      for (Value *shadow : shadowOf(exit.getReturnValue())) {
        send(&self, true, slot++, shadow);
      }
    }
  }

  // Records an operation that the tape knows, lane by lane.
  bool operate(Instruction &instruction) {
    const std::optional<unsigned> operation = tape.operationOf(instruction);
    auto *call = dyn_cast<CallBase>(&instruction);
    SmallVector<Value *, 3> operands;
    for (Value *operand : call != nullptr ? call->args() : instruction.operands()) {
      if (!operand->getType()->isMetadataTy()) {
        operands.push_back(operand);
      }
    }
    Type *type = instruction.getType()->getScalarType();
    const auto isNumber = [](const Value *value) {
      return isShadowed(value->getType()->getScalarType()) || value->getType()->isIntegerTy();
    };
    if (!operation || operands.empty() || operands.size() > 3 || lanes(operands[0]).empty() ||
        !all_of(operands, isNumber) || !(isShadowed(type) || type->isIntegerTy())) {
      return false;
    }
    unsigned flags = type->isFloatTy() ? COVERME_TAPE_SINGLE : 0;
    const auto *strict = dyn_cast<ConstrainedFPCmpIntrinsic>(&instruction);
    if (strict != nullptr || isa<FCmpInst>(instruction)) {
      // The low bits of LLVM's predicates are the tape's three orders.
      const unsigned predicate =
          strict != nullptr ? strict->getPredicate() : cast<FCmpInst>(instruction).getPredicate();
      flags = (predicate & FCmpInst::FCMP_ORD) | (mayEndLoop ? COVERME_TAPE_ENDS_LOOP : 0);
    }
    const DILocation *location = outermost(instruction.getDebugLoc());
    Constant *place = tape.place(unit.isUsers(location) ? location : nullptr, *operation, flags);
    moveAfter(instruction);
    Value *zero = ConstantFP::get(builder.getDoubleTy(), 0.0);
    Shadow results;
    for (const Lane &lane : lanes(operands[0])) {
      const auto widen = [&](Value *value) {
        return value->getType()->isIntegerTy() ? builder.CreateSIToFP(value, builder.getDoubleTy())
                                               : toDouble(extractLane(value, lane, builder));
      };
      SmallVector<Value *, 8> arguments{place, exact, exact, exact, zero, zero, zero, zero};
      arguments[4] = isShadowed(type) ? widen(&instruction) : zero;
      for (size_t index = 0; index < operands.size(); index++) {
        const Shadow shadow = shadowOf(operands[index]);
        arguments[1 + index] = shadow.empty() ? exact : shadow[results.size()];
        arguments[5 + index] = widen(operands[index]);
      }
      results.push_back(ask("operate", arguments));
    }
    if (isShadowed(type)) {
      shadows[&instruction] = results;
    }
    return true;
  }

  Value *toDouble(Value *value) {
    return value->getType()->isDoubleTy() ? value
                                          : builder.CreateFPExt(value, builder.getDoubleTy());
  }

  // The index of the first lane of `whole` that lies within the part at `path`.
  [[nodiscard]] size_t firstLane(const Value *whole, ArrayRef<unsigned> path) const {
    return count_if(lanes(whole), [path](const Lane &lane) {
      return std::lexicographical_compare(lane.path.begin(), lane.path.end(), path.begin(),
                                          path.end());
    });
  }

  // Follows an instruction that only rearranges floats.
  bool move(Instruction &instruction) {
    if (isa<BitCastInst>(instruction)) {
      reinterpret(instruction);
      return true;
    }
    Shadow result = shadowOf(&instruction);
    if (result.empty()) {
      return isa<ExtractValueInst, InsertValueInst>(instruction);
    }
    const auto operand = [&](unsigned index) { return shadowOf(instruction.getOperand(index)); };
    const auto isLane = [&](Value *index, unsigned lane) {
      return builder.CreateICmpEQ(index, ConstantInt::get(index->getType(), lane));
    };
    if (isa<FreezeInst>(instruction)) {
      result = operand(0);
    } else if (auto *choice = dyn_cast<SelectInst>(&instruction)) {
      Value *condition = choice->getCondition();
      for (unsigned lane = 0; lane < result.size(); lane++) {
        result[lane] = builder.CreateSelect(condition->getType()->isVectorTy()
                                                ? builder.CreateExtractElement(condition, lane)
                                                : condition,
                                            operand(1)[lane], operand(2)[lane]);
      }
    } else if (auto *part = dyn_cast<ExtractValueInst>(&instruction);
               part != nullptr && !operand(0).empty()) {
      const size_t first = firstLane(part->getAggregateOperand(), part->getIndices());
      std::copy_n(operand(0).begin() + first, result.size(), result.begin());
    } else if (auto *whole = dyn_cast<InsertValueInst>(&instruction)) {
      result = operand(0);
      copy(operand(1), result.begin() + firstLane(whole, whole->getIndices()));
    } else if (isa<ExtractElementInst>(instruction)) {
      for (unsigned lane = 0; lane < operand(0).size(); lane++) {
        result[0] = builder.CreateSelect(isLane(instruction.getOperand(1), lane), operand(0)[lane],
                                         result[0]);
      }
    } else if (isa<InsertElementInst>(instruction)) {
      for (unsigned lane = 0; lane < result.size(); lane++) {
        result[lane] = builder.CreateSelect(isLane(instruction.getOperand(2), lane), operand(1)[0],
                                            operand(0)[lane]);
      }
    } else if (auto *shuffle = dyn_cast<ShuffleVectorInst>(&instruction)) {
      Shadow both = operand(0);
      both.append(operand(1));
      for (unsigned lane = 0; lane < result.size(); lane++) {
        const auto source = static_cast<size_t>(shuffle->getMaskValue(lane));
        result[lane] = source < both.size() ? both[source] : exact;
      }
    } else {
      return false;
    }
    shadows[&instruction] = result;
    return true;
  }

  void reinterpret(Instruction &cast) {
    Value *source = cast.getOperand(0);
    if (cast.getType()->isIntOrIntVectorTy() && isInspected(cast)) {
      escape(source);
    }
    moveAfter(cast);
    unsigned index = 0;
    for (const Lane &lane : lanes(source)) {
      tell("pack", {bitsOf(source, lane), sizeOf(lane), shadowOf(source)[index++]});
    }
    for (const Lane &lane : lanes(&cast)) {
      shadows[&cast].push_back(ask("unpack", {bitsOf(&cast, lane), sizeOf(lane)}));
    }
  }

  // Follows a load or a store.
  bool access(Instruction &instruction) {
    constexpr uint64_t MaxPackedBytes = 32;
    Value *pointer = getLoadStorePointerOperand(&instruction);
    if (pointer == nullptr || pointer->getType()->getPointerAddressSpace() != 0) {
      return false;
    }
    auto *store = dyn_cast<StoreInst>(&instruction);
    Value *value = store != nullptr ? store->getValueOperand() : &instruction;
    moveAfter(instruction);
    unsigned index = 0;
    for (const Lane &lane : lanes(value)) {
      SmallVector<Value *, 4> arguments{addressOf(pointer, lane), bitsOf(value, lane),
                                        sizeOf(lane)};
      if (store != nullptr) {
        arguments.push_back(shadowOf(value)[index++]);
        tell("store", arguments);
      } else {
        shadows[value].push_back(ask("load", arguments));
      }
    }
    const uint64_t size = layout.getTypeStoreSize(value->getType()).getKnownMinValue();
    if (!lanes(value).empty() || value->getType()->isPointerTy() || size < sizeof(float)) {
      return true;
    }
    if (store == nullptr) {
      tell("load_bits", {pointer, builder.getInt32(size), builder.getInt32(isInspected(*value))});
    } else if (isa<Constant>(value) || size > MaxPackedBytes) {
      forget(pointer, builder.getInt64(size));
    } else {
      tell("store_bits", {pointer, builder.getInt32(size)});
    }
    return true;
  }

  void forget(Value *pointer, Value *size) {
    tell("copy", {pointer, Constant::getNullValue(pointer->getType()), size});
  }

  // Follows a call that copies or clears memory.
  bool writeMemory(CallBase &call) {
    const Function *callee = calleeOf(call);
    const StringRef name = callee != nullptr ? callee->getName() : "";
    const auto has = [&call](unsigned index, bool isPointer) {
      const Type *type = index < call.arg_size() ? call.getArgOperand(index)->getType() : nullptr;
      return type != nullptr && (isPointer ? type->isPointerTy() : type->isIntegerTy(64));
    };
    const auto argument = [&call](unsigned index) { return call.getArgOperand(index); };
    const bool copies = isa<MemTransferInst>(call) || name == "memcpy" || name == "memmove";
    const bool sets = isa<MemSetInst>(call) || name == "memset";
    const bool allocates = call.getType()->isPointerTy() && has(0, false) && has(1, false);
    moveAfter(call);
    if (copies && has(0, true) && has(1, true) && has(2, false)) {
      tell("copy", {argument(0), argument(1), argument(2)});
    } else if (sets && has(0, true) && has(2, false)) {
      forget(argument(0), argument(2));
    } else if (allocates && name == "calloc") {
      forget(&call, builder.CreateMul(argument(0), argument(1)));
    } else if (allocates && name.contains("__rust_alloc_zeroed")) {
      forget(&call, argument(0));
    } else {
      builder.SetInsertPoint(&call);
      return false;
    }
    return true;
  }

  bool crossCall(CallBase &call) {
    if (writeMemory(call) || call.isDebugOrPseudoInst() ||
        startsWith(call.getCalledOperand()->getName(), "llvm.is.fpclass")) {
      return true;
    }
    if (isa<IntrinsicInst>(call) || call.isInlineAsm()) {
      return false;
    }
    Value *callee = call.getCalledOperand();
    unsigned slot = 0;
    for (unsigned index = 0; index < call.arg_size(); index++) {
      Value *argument = call.getArgOperand(index);
      if (call.isByValArgument(index)) {
        send(callee, false, slot++, builder.CreatePtrToInt(argument, builder.getInt64Ty()));
      }
      for (Value *shadow : shadowOf(argument)) {
        send(callee, false, slot++, shadow);
      }
    }
    moveAfter(call);
    slot = 0;
    receiveLanes(call, callee, true, slot);
    return true;
  }

  Function &function;
  Function &self;
  Tape &tape;
  const Unit &unit;
  const DataLayout &layout;
  IRBuilder<> builder;
  // The shadow of a number that no operation made.
  Value *exact;
  DenseMap<const Value *, Shadow> shadows;
  // Whether the block that is being visited can leave its loop.
  bool mayEndLoop = false;
};

} // namespace coverme

#endif
