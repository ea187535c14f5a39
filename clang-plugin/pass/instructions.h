// Writes one instruction as a line of text, for `--prove`.
//
// Every value is a string of bits. An instruction is `NAME WIDTH OPERAND…`, and an operand is `%N`
// (the arguments, then the instructions), `WIDTH#HEX`, `@SYMBOL+HEX`, or `WIDTH?` for any value.
// What the prover could not model exactly is written as `any`, or `clobber` if it may write memory.
#ifndef COVERME_INSTRUCTIONS_H
#define COVERME_INSTRUCTIONS_H

#include "source.h"

#include "llvm/IR/CFG.h"
#include "llvm/IR/GetElementPtrTypeIterator.h"

namespace coverme {

using Symbols = Numbering<GlobalValue *>;

// The linker may replace an alias, so a call of one is treated as an indirect call.
inline Function *directCallee(const CallBase &call) {
  return dyn_cast<Function>(call.getCalledOperand()->stripPointerCasts());
}

// A hash of the kinds of the result and the arguments. The prover compares the hashes of a call and
// its callee, because old C may call a function with the wrong types.
template <typename Arguments> uint32_t shapeOf(const Type *result, const Arguments &arguments) {
  uint32_t shape = result->getTypeID();
  for (const Value *argument : arguments) {
    shape = (shape * 31) + argument->getType()->getTypeID();
  }
  return shape;
}

class InstructionWriter {
public:
  InstructionWriter(Function &function, Symbols &symbols)
      : layout(function.getParent()->getDataLayout()), symbols(symbols), out(text) {
    for (const Argument &argument : function.args()) {
      values(&argument);
    }
    for (const BasicBlock &block : function) {
      blocks(&block);
      for (const Instruction &instruction : block) {
        if (!instruction.isDebugOrPseudoInst()) {
          values(&instruction);
        }
      }
    }
  }

  unsigned number(const BasicBlock *block) { return blocks(block); }

  [[nodiscard]] uint64_t width(Type *type) const {
    return type->isSized() ? layout.getTypeSizeInBits(type).getKnownMinValue() : 0;
  }

  // The returned text is valid until the next call.
  StringRef write(Instruction &instruction) {
    text.clear();
    current = &instruction;
    if (auto *call = dyn_cast<CallBase>(&instruction)) {
      writeCall(*call);
    } else if (instruction.isTerminator()) {
      writeTerminator(instruction);
    } else if (isa<LoadInst, StoreInst, AllocaInst>(instruction)) {
      writeAccess(instruction);
    } else if (instruction.mayWriteToMemory()) {
      begin("clobber");
    } else if (hasFastMathFlags(instruction) || !writeValue(instruction)) {
      begin("any");
    }
    return text;
  }

private:
  static bool isScalar(const Type *type) {
    return type->isIntegerTy() || type->isPointerTy() || type->isFloatTy() || type->isDoubleTy();
  }

  // Under -ffast-math the compiler may compute something else.
  static bool hasFastMathFlags(const Instruction &instruction) {
    return isa<FPMathOperator>(instruction) && instruction.getFastMathFlags().any();
  }

  static bool isOnScalars(const Instruction &instruction) {
    return all_of(instruction.operand_values(), [](const Value *operand) {
      return isScalar(operand->getType()) || isa<BasicBlock>(operand);
    });
  }

  void begin(const Twine &name) { out << name << ' ' << width(current->getType()); }
  void word(uint64_t value) { (out << " 64#").write_hex(value); }
  void any(uint64_t bits) { out << ' ' << bits << '?'; }

  void operand(Value *value) {
    const uint64_t bits = width(value->getType());
    APInt offset(64, 0);
    if (isa<Argument, Instruction>(value)) {
      out << " %" << values(value);
    } else if (const auto *integer = dyn_cast<ConstantInt>(value);
               integer != nullptr && value->getType()->isIntegerTy() && bits <= 128) {
      SmallString<32> digits;
      integer->getValue().toStringUnsigned(digits, 16);
      out << ' ' << bits << '#' << digits;
    } else if (isa<ConstantFP>(value) && isScalar(value->getType())) {
      (out << ' ' << bits << '#')
          .write_hex(cast<ConstantFP>(value)->getValueAPF().bitcastToAPInt().getZExtValue());
    } else if (isa<ConstantPointerNull>(value)) {
      out << ' ' << bits << "#0";
    } else if (auto *global =
                   value->getType()->isPointerTy() && bits == 64
                       ? dyn_cast<GlobalVariable>(
                             value->stripAndAccumulateConstantOffsets(layout, offset, true))
                       : nullptr) {
      (out << " @" << symbols(global) << '+').write_hex(offset.getZExtValue());
    } else {
      any(bits);
    }
  }

  void plain(const Twine &name) {
    begin(name);
    for (Value *each : current->operand_values()) {
      operand(each);
    }
  }

  void writeCall(CallBase &call) {
    Function *callee = directCallee(call);
    const bool isPrimitive = call.isInlineAsm() || isa<IntrinsicInst>(call);
    if (isPrimitive && !call.isTerminator() &&
        (call.isInlineAsm() || hasFastMathFlags(call) || !isOnScalars(call))) {
      begin(call.onlyReadsMemory() ? "any" : "clobber");
      return;
    }
    begin(call.isTerminator() ? "invoke" : isPrimitive && call.onlyReadsMemory() ? "pure" : "call");
    if (callee != nullptr) {
      out << " @" << symbols(callee) << "+0";
    } else {
      any(64);
    }
    word(shapeOf(call.getType(), call.args()));
    for (const Use &argument : call.args()) {
      // The callee gets the address of a copy.
      if (call.isPassPointeeByValueArgument(argument.getOperandNo())) {
        any(64);
      } else {
        operand(argument);
      }
    }
  }

  void writeTerminator(Instruction &terminator) {
    if (auto *choice = dyn_cast<SwitchInst>(&terminator)) {
      begin("switch");
      operand(choice->getCondition());
      for (const auto &each : choice->cases()) {
        operand(each.getCaseValue());
      }
    } else if (auto *branch = asCondBranch(&terminator)) {
      begin("br");
      operand(branch->getCondition());
    } else if (isJump(&terminator)) {
      begin("br");
    } else if (isa<ReturnInst>(terminator)) {
      plain("ret");
    } else {
      const BasicBlock *block = terminator.getParent();
      const auto ends = [](const Instruction &instruction) {
        return isa<CallBase>(instruction) && cast<CallBase>(instruction).doesNotReturn();
      };
      const bool isEnded =
          isa<ResumeInst>(terminator) || any_of(*block, ends) ||
          (!pred_empty(block) && all_of(predecessors(block), [&](const auto *each) {
            return ends(*each->getTerminator());
          }));
      begin(isEnded ? "stop" : "undefined");
    }
  }

  void writeAccess(Instruction &access) {
    const auto isWhole = [this](Type *type) { return isScalar(type) && width(type) % 8 == 0; };
    if (auto *slot = dyn_cast<AllocaInst>(&access)) {
      begin("alloca");
      word(slot->isArrayAllocation()
               ? 0
               : layout.getTypeAllocSize(slot->getAllocatedType()).getKnownMinValue());
    } else if (auto *load = dyn_cast<LoadInst>(&access); load != nullptr && !load->isAtomic()) {
      plain(load->isVolatile() || !isWhole(load->getType()) ? "any" : "load");
    } else if (!access.isAtomic() && isWhole(access.getOperand(0)->getType()) &&
               !access.isVolatile()) {
      plain("store");
    } else {
      begin("clobber");
    }
  }

  uint64_t bitOffset(Type *type, ArrayRef<unsigned> indices) const {
    uint64_t offset = 0;
    for (const unsigned index : indices) {
      auto *record = dyn_cast<StructType>(type);
      type = record != nullptr ? record->getElementType(index) : type->getArrayElementType();
      offset += record != nullptr
                    ? static_cast<uint64_t>(layout.getStructLayout(record)->getElementOffset(index))
                    : index * layout.getTypeAllocSize(type).getKnownMinValue();
    }
    return offset * 8;
  }

  // Writes the base, then pairs of an index and its stride.
  void writeAddress(GetElementPtrInst &address) {
    begin("address");
    operand(address.getPointerOperand());
    for (auto step = gep_type_begin(address); step != gep_type_end(address); ++step) {
      if (StructType *record = step.getStructTypeOrNull()) {
        word(bitOffset(record, cast<ConstantInt>(step.getOperand())->getZExtValue()) / 8);
        word(1);
      } else {
        operand(step.getOperand());
        word(layout.getTypeAllocSize(step.getIndexedType()).getKnownMinValue());
      }
    }
  }

  bool writeValue(Instruction &instruction) {
    if (auto *phi = dyn_cast<PHINode>(&instruction)) {
      begin("phi");
      for (const Use &incoming : phi->incoming_values()) {
        word(blocks(phi->getIncomingBlock(incoming)));
        operand(incoming);
      }
    } else if (auto *part = dyn_cast<ExtractValueInst>(&instruction)) {
      plain("extract");
      word(bitOffset(part->getOperand(0)->getType(), part->getIndices()));
    } else if (auto *whole = dyn_cast<InsertValueInst>(&instruction)) {
      plain("insert");
      word(bitOffset(whole->getType(), whole->getIndices()));
    } else if (!isScalar(instruction.getType()) || !isOnScalars(instruction) ||
               (isa<PossiblyExactOperator>(instruction) && instruction.isExact())) {
      return false;
    } else if (auto *address = dyn_cast<GetElementPtrInst>(&instruction)) {
      writeAddress(*address);
    } else if (auto *compare = dyn_cast<CmpInst>(&instruction)) {
      plain(Twine(compare->getOpcodeName()) + "." +
            CmpInst::getPredicateName(compare->getPredicate()));
    } else if (isa<BinaryOperator>(instruction) && isa<OverflowingBinaryOperator>(instruction)) {
      plain(Twine(instruction.getOpcodeName()) + (instruction.hasNoSignedWrap() ? ".nsw" : "") +
            (instruction.hasNoUnsignedWrap() ? ".nuw" : ""));
    } else {
      plain(instruction.getOpcodeName());
    }
    return true;
  }

  const DataLayout &layout;
  Symbols &symbols;
  Numbering<const Value *> values;
  Numbering<const BasicBlock *> blocks;
  Instruction *current = nullptr;
  SmallString<128> text;
  raw_svector_ostream out;
};

} // namespace coverme

#endif
