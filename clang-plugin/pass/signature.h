// Works out how to call a function with its parameters in memory, and makes a thunk that does.
//
// No calling convention is known here. The front end's own prologue shows where each argument of
// the IR lands in a source parameter, and the thunk runs that backwards.
#ifndef COVERME_SIGNATURE_H
#define COVERME_SIGNATURE_H

#include "types.h"

#include <optional>

namespace coverme {

// What a function does with a pointer parameter.
struct PointerUse {
  bool read = false;
  // Whether the pointer is only used at constant offsets, all below `extent`.
  bool bounded = true;
  int64_t extent = 0;

  void follow(const Value *pointer, int64_t offset, const DataLayout &layout, unsigned depth = 0) {
    constexpr unsigned MaxDepth = 6;
    for (const Use &use : pointer->uses()) {
      const User *user = use.getUser();
      const auto *element = dyn_cast<GetElementPtrInst>(user);
      const auto *store = dyn_cast<StoreInst>(user);
      const auto *call = dyn_cast<CallBase>(user);
      const Function *callee = call != nullptr ? call->getCalledFunction() : nullptr;
      if (isa<LoadInst>(user)) {
        read = true;
        touch(offset, user->getType(), layout);
      } else if (store != nullptr && store->getValueOperand() != pointer) {
        touch(offset, store->getValueOperand()->getType(), layout);
      } else if (depth < MaxDepth && (element != nullptr || isa<BitCastInst>(user))) {
        APInt step(64, 0);
        bounded &= element == nullptr || element->accumulateConstantOffset(layout, step);
        follow(user, offset + step.getSExtValue(), layout, depth + 1);
      } else if (depth < MaxDepth && callee != nullptr && !callee->isDeclaration() &&
                 use.getOperandNo() < callee->arg_size()) {
        follow(callee->getArg(use.getOperandNo()), offset, layout, depth + 2);
      } else if (!isa<ICmpInst>(user)) {
        read = true;
        bounded = false;
      }
    }
  }

private:
  void touch(int64_t offset, Type *type, const DataLayout &layout) {
    bounded &= offset >= 0;
    extent = std::max(extent, offset + static_cast<int64_t>(layout.getTypeStoreSize(type)));
  }
};

// Only the function's own tests count. That a callee accepts null says nothing of its caller.
inline bool isTestedForNull(const Argument &pointer) {
  return any_of(pointer.users(), [](const User *user) {
    return isa<ICmpInst>(user) && (isa<ConstantPointerNull>(user->getOperand(0)) ||
                                   isa<ConstantPointerNull>(user->getOperand(1)));
  });
}

// The integer that the last `return` of a function gives, if that is a constant. This is how most C
// says that all went well.
inline const ConstantInt *lastResult(const Function &function) {
  const auto *exit = dyn_cast<ReturnInst>(function.back().getTerminator());
  const Value *result = exit != nullptr ? exit->getReturnValue() : nullptr;
  if (const auto *merge = dyn_cast_or_null<PHINode>(result)) {
    for (const BasicBlock &block : function) {
      const int index = merge->getBasicBlockIndex(&block);
      result = index >= 0 ? merge->getIncomingValue(index) : result;
    }
  }
  const auto *constant = dyn_cast_or_null<ConstantInt>(result);
  return constant != nullptr && constant->getBitWidth() <= 64 ? constant : nullptr;
}

class Signature {
public:
  // This must run before the variables of `function` are promoted to registers.
  explicit Signature(Function &function) : function(&function) {
    const DISubprogram *subprogram = function.getSubprogram();
    const DISubroutineType *type = subprogram->getType();
    if (function.isVarArg()) {
      obstacle = "it takes a variable number of arguments";
    } else if (type == nullptr) {
      obstacle = "it has no debug information";
    } else {
      readParameters(*type);
      traceArguments();
    }
  }

  // Null if the function cannot be called.
  [[nodiscard]] Function *makeThunk() const {
    if (obstacle != nullptr) {
      return nullptr;
    }
    LLVMContext &context = function->getContext();
    Type *bytes = bytePointer(context);
    Function *thunk =
        Function::Create(FunctionType::get(Type::getVoidTy(context), {bytes, bytes}, false),
                         GlobalValue::PrivateLinkage, "coverme.thunk", function->getParent());
    // The thunk needs the same processor features, because they decide how vector arguments are
    // passed.
    for (const char *name : {"target-cpu", "target-features"}) {
      if (function->hasFnAttribute(name)) {
        thunk->addFnAttr(function->getFnAttribute(name));
      }
    }
    IRBuilder<> builder(BasicBlock::Create(context, "", thunk));
    SmallVector<Value *> values;
    for (const Argument &argument : function->args()) {
      values.push_back(argument.hasStructRetAttr()
                           ? builder.CreatePointerCast(thunk->getArg(1), argument.getType())
                           : load(argument, thunk->getArg(0), builder));
    }
    CallInst *call = builder.CreateCall(function, values);
    call->setCallingConv(function->getCallingConv());
    call->setAttributes(function->getAttributes().removeFnAttributes(context));
    call->addFnAttr(Attribute::NoInline);
    call->addFnAttr(Attribute::NoBuiltin);
    if (!call->getType()->isVoidTy()) {
      Value *result =
          call->getType()->isIntegerTy(1) ? builder.CreateZExt(call, builder.getInt8Ty()) : call;
      Value *to = builder.CreatePointerCast(thunk->getArg(1), pointerTo(result->getType()));
      builder.CreateAlignedStore(result, to, Align(1));
    }
    builder.CreateRetVoid();
    return thunk;
  }

  // This must run after the function's variables are promoted to registers.
  [[nodiscard]] json::Object describe(const Types &types) const {
    if (obstacle != nullptr) {
      return json::Object{{"obstacle", obstacle}};
    }
    json::Array described;
    for (const Parameter &parameter : parameters) {
      json::Object object{{"name", utf8(parameter.name)},
                          {"offset", parameter.offset},
                          {"type", describeValue(parameter.type, types, /*isResult=*/false)}};
      if (parameter.promoted) {
        object["promoted"] = true;
      }
      if (parameter.pointer != nullptr) {
        PointerUse use;
        use.follow(parameter.pointer, 0, function->getParent()->getDataLayout());
        object["unread"] = !use.read;
        object["tests_null"] = isTestedForNull(*parameter.pointer);
        if (use.bounded) {
          object["extent"] = use.extent;
        }
      }
      described.push_back(std::move(object));
    }
    json::Object object{{"parameters", std::move(described)}, {"frame_size", frameSize}};
    if (sizeOf(result) != 0) {
      object["result"] = describeValue(result, types, /*isResult=*/true);
    }
    if (const ConstantInt *last = lastResult(*function)) {
      object["last_result"] = last->getBitWidth() == 1 ? last->isOne() : last->getSExtValue();
    }
    return object;
  }

  // The offset in the frame that holds the exact bits of `argument`, if it is a number.
  [[nodiscard]] std::optional<uint64_t> frameOffset(const Argument &argument) const {
    const auto origin = origins.find(&argument);
    if (obstacle != nullptr || origin == origins.end() || argument.getType()->isPointerTy() ||
        (origin->second.stored != argument.getType() &&
         (origin->second.stored == nullptr || !argument.getType()->isIntegerTy(1)))) {
      return std::nullopt;
    }
    return parameters[origin->second.parameter].offset + origin->second.offset;
  }

private:
  static constexpr uint64_t Alignment = 16;

  struct Parameter {
    const DIType *type;
    uint64_t offset;
    StringRef name;
    const Argument *pointer;
    bool promoted = false;
    // Its home holds only its address, as for a C++ class with a copy constructor.
    bool isBehindHome = false;
  };

  // Where in the frame one argument of the IR comes from.
  struct Origin {
    unsigned parameter;
    uint64_t offset;
    // The type in which the parameter stores the argument: a `bool` is widened, and a K&R `float`
    // is narrowed. It is null if the argument is the parameter's address.
    Type *stored;
  };

  // C++ passes a class with a copy constructor or a destructor by a hidden pointer. C would pass a
  // struct with the same fields in another way, except as a result too large for the registers.
  [[nodiscard]] json::Object describeValue(const DIType *declared, const Types &types,
                                           bool isResult) const {
    const uint64_t mostInRegisters =
        Triple(function->getParent()->getTargetTriple()).isX86() ? 16 : 64;
    const DIType *type = underlying(declared);
    json::Object object = types.describe(declared);
    if (type != nullptr && type->isTypePassByReference() &&
        (!isResult || sizeOf(type) <= mostInRegisters)) {
      object["passed_unlike_c"] = true;
    }
    return object;
  }

  void readParameters(const DISubroutineType &type) {
    bool isResult = true;
    for (const DIType *declared : type.getTypeArray()) {
      if (std::exchange(isResult, false)) {
        result = declared;
      } else if (declared != nullptr) {
        // A type's size is a multiple of its alignment.
        const uint64_t size = alignTo(sizeOf(declared), Alignment);
        frameSize = alignTo(frameSize, std::max(size & -size, Alignment));
        parameters.push_back({declared, frameSize, "", nullptr});
        frameSize += size;
      }
    }
    forEachDeclaration(*function, [this](const Value *address, const DILocalVariable *variable,
                                         const DIExpression *expression) {
      if (address != nullptr && variable->getArg() != 0 &&
          variable->getArg() <= parameters.size()) {
        homes[address->stripPointerCasts()] = variable->getArg() - 1;
        Parameter &parameter = parameters[variable->getArg() - 1];
        parameter.name = variable->getName();
        // A K&R definition's own type has `double` where the source says `float`.
        parameter.type = variable->getType();
        parameter.isBehindHome = expression->getNumElements() == 1 && expression->startsWithDeref();
      }
    });
    tracksCaller = !parameters.empty() && parameters.back().name.empty() &&
                   parameters.back().type->getName() == "&core::panic::location::Location";
    parameters.pop_back_n(tracksCaller ? 1 : 0);
  }

  void traceArguments() {
    // A struct that is passed in registers is assembled in a temporary, and then copied.
    for (const Instruction &instruction : function->getEntryBlock()) {
      if (const auto *copy = dyn_cast<MemCpyInst>(&instruction)) {
        const auto home = homes.find(copy->getDest());
        if (home != homes.end() && copied.insert(copy->getDest()).second) {
          const unsigned parameter = home->second;
          homes.try_emplace(copy->getSource(), parameter);
        }
      }
    }
    for (const Argument &argument : function->args()) {
      const auto home = homes.find(&argument);
      const std::optional<Origin> origin =
          home != homes.end() ? Origin{home->second, 0, nullptr} : firstStore(argument);
      if (origin) {
        origins[&argument] = *origin;
        if (origin->stored != nullptr && origin->stored->isPointerTy()) {
          parameters[origin->parameter].pointer = &argument;
        }
        parameters[origin->parameter].promoted |= argument.getType()->isDoubleTy() &&
                                                  origin->stored != nullptr &&
                                                  origin->stored->isFloatTy();
      } else if (!argument.hasStructRetAttr() &&
                 !(tracksCaller && argument.getArgNo() + 1 == function->arg_size())) {
        obstacle = "it takes a hidden argument";
      }
    }
  }

  [[nodiscard]] std::optional<Origin> firstStore(const Argument &argument) const {
    const DataLayout &layout = function->getParent()->getDataLayout();
    for (const Instruction &instruction : function->getEntryBlock()) {
      const auto *store = dyn_cast<StoreInst>(&instruction);
      const Value *value = store != nullptr ? store->getValueOperand() : nullptr;
      while (isa_and_nonnull<CastInst, ConstrainedFPIntrinsic>(value)) {
        value = cast<Instruction>(value)->getOperand(0);
      }
      if (value == &argument) {
        APInt offset(64, 0);
        const auto home = homes.find(
            store->getPointerOperand()->stripAndAccumulateConstantOffsets(layout, offset, true));
        if (home != homes.end()) {
          Type *stored = store->getValueOperand()->getType();
          return Origin{home->second, offset.getZExtValue(),
                        parameters[home->second].isBehindHome ? nullptr : stored};
        }
      }
    }
    return std::nullopt;
  }

  // Makes the `core::panic::Location` for a `#[track_caller]` function. The thunk has no place in
  // the source, so the location is that of the function itself.
  Value *ownPlace(IRBuilder<> &builder) const {
    const DISubprogram *subprogram = function->getSubprogram();
    const StringRef file = subprogram->getFilename();
    Constant *place =
        ConstantStruct::getAnon({builder.CreateGlobalString(file), builder.getInt64(file.size()),
                                 builder.getInt32(subprogram->getLine()), builder.getInt32(1)});
    Value *slot = builder.CreateAlloca(place->getType());
    builder.CreateStore(place, slot);
    return slot;
  }

  Value *load(const Argument &argument, Value *frame, IRBuilder<> &builder) const {
    if (origins.count(&argument) == 0) {
      return builder.CreatePointerCast(ownPlace(builder), argument.getType());
    }
    const Origin &origin = origins.find(&argument)->second;
    Value *address = builder.CreateConstGEP1_64(
        builder.getInt8Ty(), frame, parameters[origin.parameter].offset + origin.offset);
    if (origin.stored == nullptr) {
      return builder.CreatePointerCast(address, argument.getType());
    }
    address = builder.CreatePointerCast(address, pointerTo(origin.stored));
    Value *value = builder.CreateAlignedLoad(origin.stored, address, Align(1));
    return builder.CreateCast(CastInst::getCastOpcode(value, true, argument.getType(), true), value,
                              argument.getType());
  }

  Function *function;
  const char *obstacle = nullptr;
  const DIType *result = nullptr;
  SmallVector<Parameter> parameters;
  uint64_t frameSize = 0;
  // `#[track_caller]` adds a last argument that the source does not have.
  bool tracksCaller = false;
  // The memory that holds each parameter.
  DenseMap<const Value *, unsigned> homes;
  SmallPtrSet<const Value *, 4> copied;
  DenseMap<const Argument *, Origin> origins;
};

} // namespace coverme

#endif
