// What the tape knows of an instruction, and the calls that write to the tape.
#ifndef COVERME_PASS_TAPE_H
#define COVERME_PASS_TAPE_H

#include "coverme_tape.h"
#include "sites.h"

#include <optional>

namespace coverme {

inline bool isShadowed(const Type *type) { return type->isFloatTy() || type->isDoubleTy(); }

// One `float` or `double` within a value: the indices that lead to it, and its offset in memory.
struct Lane {
  SmallVector<unsigned, 2> path;
  uint64_t offset = 0;
  Type *type = nullptr;
};

// The floats of a type, in order. A long array or vector counts as having none.
inline SmallVector<Lane, 2> lanesOf(Type *type, const DataLayout &layout) {
  constexpr uint64_t MaxElements = 16;
  if (isShadowed(type)) {
    return {Lane{{}, 0, type}};
  }
  SmallVector<Lane, 2> lanes;
  const auto add = [&](unsigned index, Type *element, uint64_t offset) {
    for (Lane &lane : lanesOf(element, layout)) {
      lane.path.insert(lane.path.begin(), index);
      lane.offset += offset;
      lanes.push_back(std::move(lane));
    }
  };
  const auto addAll = [&](uint64_t count, Type *element) {
    for (unsigned index = 0; index < count && count <= MaxElements; index++) {
      add(index, element, index * layout.getTypeAllocSize(element).getKnownMinValue());
    }
  };
  if (auto *record = dyn_cast<StructType>(type); record != nullptr && record->isSized()) {
    for (unsigned index = 0; index < record->getNumElements(); index++) {
      add(index, record->getElementType(index),
          layout.getStructLayout(record)->getElementOffset(index));
    }
  } else if (auto *vector = dyn_cast<FixedVectorType>(type)) {
    addAll(vector->getNumElements(), vector->getElementType());
  } else if (type->isArrayTy()) {
    addAll(type->getArrayNumElements(), type->getArrayElementType());
  }
  return lanes;
}

inline Value *extractLane(Value *value, const Lane &lane, IRBuilder<> &builder) {
  for (const unsigned index : lane.path) {
    value = value->getType()->isVectorTy() ? builder.CreateExtractElement(value, index)
                                           : builder.CreateExtractValue(value, index);
  }
  return value;
}

// Whether the code computes with these bits of a float, and does not only move them in whole words
// or test the sign.
inline bool isInspected(const Value &bits, unsigned depth = 0) {
  constexpr unsigned MaxDepth = 8;
  constexpr unsigned Word = 32;
  const auto keepsWords = [](const Instruction &user) {
    const auto *amount = dyn_cast<ConstantInt>(user.getOperand(1));
    if (amount == nullptr || user.isShift()) {
      return amount != nullptr && amount->getValue().urem(Word) == 0;
    }
    const APInt &mask = amount->getValue();
    bool isWhole = mask.getBitWidth() % Word == 0;
    for (unsigned start = 0; isWhole && start < mask.getBitWidth(); start += Word) {
      const APInt word = mask.extractBits(Word, start);
      isWhole = word.isZero() || word.isAllOnes();
    }
    return isWhole;
  };
  return depth > MaxDepth || any_of(bits.users(), [&](const User *each) {
           const auto &user = *cast<Instruction>(each);
           if (isa<StoreInst, ReturnInst>(user) || user.getType()->isFPOrFPVectorTy() ||
               (isa<CallBase>(user) && !isa<IntrinsicInst>(user)) ||
               (isa<ICmpInst>(user) && depth == 0)) {
             return isa<SIToFPInst, UIToFPInst>(user);
           }
           const bool moves =
               isa<ZExtInst, TruncInst, BitCastInst, PHINode, SelectInst, FreezeInst,
                   InsertValueInst, ExtractValueInst>(user) ||
               (user.getOpcode() == Instruction::Or && !isa<Constant>(user.getOperand(1))) ||
               ((user.isLogicalShift() || user.getOpcode() == Instruction::And) &&
                keepsWords(user));
           return !moves || isInspected(user, depth + 1);
         });
}

class Tape {
public:
  explicit Tape(Module &module)
      : module(module), bytes(bytePointer(module.getContext())),
        number(Type::getInt32Ty(module.getContext())) {
    StringRef(COVERME_TAPE_OPERATIONS).split(operations, ' ');
  }

  // The index of what the instruction computes, if the tape knows it.
  [[nodiscard]] std::optional<unsigned> operationOf(const Instruction &instruction) const {
    const auto *call = dyn_cast<CallBase>(&instruction);
    if (call == nullptr) {
      return indexOf(instruction.getOpcodeName());
    }
    const Function *callee = calleeOf(*call);
    if (callee == nullptr || !callee->isDeclaration()) {
      return std::nullopt;
    }
    StringRef name = callee->getName();
    if (name.consume_front("llvm.")) {
      name.consume_front("experimental.constrained.");
      return indexOf(name.split('.').first);
    }
    if (name.contains("4libm4math")) {
      name = lastSegment(name);
    }
    if (call->getType()->isFloatTy() && !name.consume_back("f")) {
      return std::nullopt;
    }
    // A program is free to use the names of instructions and intrinsics for anything.
    static const StringRef unreserved[] = {"fadd",   "fsub",    "fmul",    "fdiv",    "frem",
                                           "fneg",   "fmuladd", "minimum", "maximum", "minnum",
                                           "maxnum", "fcmp",    "powi"};
    return is_contained(unreserved, name) ? std::nullopt : indexOf(name);
  }

  // A constant `coverme_place`.
  Constant *place(const DILocation *location, unsigned operation, unsigned flags) {
    Constant *file = Constant::getNullValue(bytes);
    if (location != nullptr) {
      Constant *&known = files[location->getFile()];
      if (known == nullptr) {
        known = constant(
            ConstantDataArray::getString(module.getContext(), pathOf(location->getFile())));
      }
      file = known;
    }
    const auto word = [this](unsigned value) { return ConstantInt::get(number, value); };
    return constant(ConstantStruct::getAnon(
        {file, word(location != nullptr ? location->getLine() : 0),
         word(location != nullptr ? location->getColumn() : 0), word(operation), word(flags)}));
  }

  // Calls `coverme_tape_NAME`, which is declared by its first use.
  Value *call(IRBuilder<> &builder, StringRef name, Type *result, ArrayRef<Value *> arguments) {
    SmallVector<Value *> values;
    SmallVector<Type *> types;
    for (Value *value : arguments) {
      values.push_back(value->getType()->isPointerTy() ? builder.CreatePointerCast(value, bytes)
                                                       : value);
      types.push_back(values.back()->getType());
    }
    Function *&hook = hooks[name];
    if (hook == nullptr) {
      hook = Function::Create(FunctionType::get(result, types, false), GlobalValue::WeakAnyLinkage,
                              "coverme_tape_" + name, module);
      hook->setVisibility(GlobalValue::HiddenVisibility);
      hook->setDoesNotThrow();
      IRBuilder<>(BasicBlock::Create(module.getContext(), "", hook))
          .CreateRet(result->isVoidTy() ? nullptr : Constant::getNullValue(result));
    }
    return builder.CreateCall(hook, values);
  }

  // The runtime's flag. Like a hook, it has a weak definition in each object.
  GlobalVariable &isRecording() {
    if (flag == nullptr) {
      Type *byte = Type::getInt8Ty(module.getContext());
      flag = new GlobalVariable(module, byte, false, GlobalValue::WeakAnyLinkage,
                                Constant::getNullValue(byte), "coverme_tape_is_on");
      flag->setVisibility(GlobalValue::HiddenVisibility);
    }
    return *flag;
  }

private:
  [[nodiscard]] std::optional<unsigned> indexOf(StringRef name) const {
    const auto *found = find(operations, name);
    return found != operations.end() ? std::optional<unsigned>(found - operations.begin())
                                     : std::nullopt;
  }

  // The function's own name within a symbol of the `libm` crate, in either of Rust's manglings.
  static StringRef lastSegment(StringRef symbol) {
    StringRef rest = symbol.split("4libm4math").second;
    StringRef last;
    size_t length = 0;
    while (!startsWith(rest, "17h") && !rest.consumeInteger(10, length)) {
      last = rest.take_front(length);
      rest = rest.substr(length);
    }
    return last;
  }

  Constant *constant(Constant *value) {
    auto *global = new GlobalVariable(module, value->getType(), true, GlobalValue::PrivateLinkage,
                                      value, "coverme.place");
    return ConstantExpr::getPointerCast(global, bytes);
  }

  Module &module;
  PointerType *bytes;
  IntegerType *number;
  SmallVector<StringRef> operations;
  DenseMap<const DIFile *, Constant *> files;
  StringMap<Function *> hooks;
  GlobalVariable *flag = nullptr;
};

} // namespace coverme

#endif
