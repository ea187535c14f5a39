// Emits the calls into the runtime, and the module record that it registers.
#ifndef COVERME_HOOKS_H
#define COVERME_HOOKS_H

#include "coverme.h"
#include "sites.h"

#include "llvm/Analysis/CFG.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

#include <cstddef>

namespace coverme {

constexpr const char *SiteHook = "coverme_site";
constexpr const char *FoldHook = "coverme_fold";
constexpr const char *FuelCounter = "coverme_fuel";
constexpr const char *FuelHook = "coverme_out_of_fuel";
constexpr const char *RegisterHook = "coverme_register";
// The start of a module record's symbol, which the unit's key completes. Referring to that symbol
// makes the linker keep the archive member.
constexpr const char *RecordPrefix = "coverme_module_";

// Makes calls from other files reach the module's own `printf` or `exit`, and not the runtime's.
inline void keepOwnDefinitions(Module &module) {
  SmallVector<StringRef> names;
  StringRef(COVERME_WRAPPED).split(names, ' ');
  for (const StringRef name : names) {
    GlobalValue *own = module.getNamedValue(name);
    const std::string wrapper = "__wrap_" + name.str();
    if (own != nullptr && !own->isDeclarationForLinker() && !own->hasLocalLinkage() &&
        module.getNamedValue(wrapper) == nullptr) {
      GlobalAlias::create(GlobalValue::ExternalLinkage, wrapper, own)
          ->setVisibility(GlobalValue::HiddenVisibility);
    }
  }
}

class Hooks {
public:
  Hooks(Module &module, size_t siteCount, StringRef key)
      : module(module), context(module.getContext()), bytes(bytePointer(context)),
        word(Type::getInt64Ty(context)),
        rarely(MDBuilder(context).createBranchWeights(1, RareOdds)) {
    Type *nothing = Type::getVoidTy(context);
    siteHook = weakFunction(SiteHook, word, {bytes, Type::getInt32Ty(context), word, word, word});
    foldHook = weakFunction(FoldHook, word, {word, word});
    fuelHook = weakFunction(FuelHook, nothing, {});
    fuel = variable(ConstantInt::get(word, 0), GlobalValue::WeakAnyLinkage, FuelCounter);
    armed =
        variable(Constant::getNullValue(ArrayType::get(Type::getInt8Ty(context), siteCount + 1)),
                 GlobalValue::PrivateLinkage, "coverme.armed");
    record = variable(Constant::getNullValue(ArrayType::get(bytes, RecordFields)),
                      GlobalValue::WeakAnyLinkage, RecordPrefix + key);
  }

  // if (armed[number]) outcome = coverme_site(&record, number, outcome, left, right);
  void report(const Site &site, unsigned number) {
    if (site.isRisk) {
      reportRisk(site, number);
      return;
    }
    const bool isOperation = !site.instruction->isTerminator();
    Instruction *before = isOperation ? site.instruction->getNextNode() : site.instruction;
    Value *outcome = site.instruction;
    if (!isOperation) {
      auto *branch = asCondBranch(before);
      outcome =
          branch != nullptr ? branch->getCondition() : cast<SwitchInst>(before)->getCondition();
    }
    BasicBlock *head = before->getParent();
    IRBuilder<> builder(before);
    enterIfArmed(builder, *before, number);
    const auto [left, right] = operands(site, builder);
    Value *reported = toWord(outcome, isa<SwitchInst>(site.instruction), builder);
    if (!isOperation && site.right != nullptr) {
      reported = addDroppedSign(site, reported, builder);
    }
    Value *wanted = builder.CreateCall(siteHook, {builder.CreatePointerCast(record, bytes),
                                                  builder.getInt32(number), reported, left, right});
    if (isOperation) {
      steerOperation(*site.instruction, *before, reported, wanted, builder);
    } else {
      wanted = builder.CreateTrunc(wanted, outcome->getType());
      PHINode *merged = IRBuilder<>(before).CreatePHI(outcome->getType(), 2);
      merged->addIncoming(outcome, head);
      merged->addIncoming(wanted, builder.GetInsertBlock());
      before->replaceUsesOfWith(outcome, merged);
    }
  }

  // Counts steps at loop headers and, if `atEntry`, at the function's entry. A run that never ends
  // must pass one of these again and again.
  void countSteps(Function &function, bool atEntry) {
    SmallVector<std::pair<const BasicBlock *, const BasicBlock *>> backEdges;
    FindFunctionBackedges(function, backEdges);
    SmallPtrSet<const BasicBlock *, 8> headers;
    for (const auto &edge : backEdges) {
      headers.insert(edge.second);
    }
    SmallVector<Instruction *> places;
    for (BasicBlock &block : function) {
      if (headers.count(&block) != 0 || (atEntry && block.isEntryBlock())) {
        Instruction *place = &*block.getFirstInsertionPt();
        // A variable would become a dynamic allocation if the entry block were split above it.
        for (Instruction &instruction : block) {
          const auto *slot = dyn_cast<AllocaInst>(&instruction);
          place = slot != nullptr && slot->isStaticAlloca() ? instruction.getNextNode() : place;
        }
        places.push_back(place);
      }
    }
    for (Instruction *place : places) {
      countStep(*place);
    }
  }

  void registerModule(StringRef table, StringRef ir, ArrayRef<Function *> thunks,
                      ArrayRef<GlobalVariable *> globals) {
    static_assert(sizeof(coverme_global) == 2 * sizeof(void *));
    SmallVector<Constant *> thunkWords;
    for (Function *thunk : thunks) {
      thunkWords.push_back(address(thunk));
    }
    SmallVector<Constant *> globalWords;
    for (GlobalVariable *global : globals) {
      const uint64_t size = module.getDataLayout().getTypeAllocSize(global->getValueType());
      globalWords.push_back(address(global->isThreadLocal() ? nullptr : global));
      globalWords.push_back(ConstantExpr::getIntToPtr(ConstantInt::get(word, size), bytes));
    }
    SmallVector<Constant *> fields(RecordFields, address(nullptr));
    const auto set = [&](size_t offset, GlobalVariable *value) {
      fields[offset / sizeof(void *)] = address(value);
    };
    set(offsetof(coverme_module, table), constant(ConstantDataArray::getString(context, table)));
    set(offsetof(coverme_module, ir), constant(ConstantDataArray::getString(context, ir)));
    set(offsetof(coverme_module, armed), armed);
    set(offsetof(coverme_module, thunks), constant(array(thunkWords)));
    GlobalVariable *list =
        variable(array(globalWords), GlobalValue::PrivateLinkage, "coverme.data");
    set(offsetof(coverme_module, globals), list);
    record->setInitializer(array(fields));

    Type *nothing = Type::getVoidTy(context);
    Function *constructor = Function::Create(FunctionType::get(nothing, false),
                                             GlobalValue::PrivateLinkage, "coverme.load", module);
    IRBuilder<> builder(BasicBlock::Create(context, "", constructor));
    // A thread local's address is only known at run time, so it is filled in here. The thread that
    // loads the library is also the one that calls the target.
    for (size_t index = 0; index < globals.size(); index++) {
      if (globals[index]->isThreadLocal()) {
        builder.CreateStore(address(globals[index]),
                            builder.CreateConstGEP2_64(list->getValueType(), list, 0, 2 * index));
      }
    }
    builder.CreateCall(weakFunction(RegisterHook, nothing, {bytes}), {address(record)});
    builder.CreateRetVoid();
    appendToGlobalCtors(module, constructor, /*Priority=*/1);
  }

private:
  static constexpr unsigned RareOdds = 64;
  static constexpr size_t RecordFields = sizeof(coverme_module) / sizeof(void *);

  // Moves `builder` into a new block, which runs before `next` if the site is armed.
  void enterIfArmed(IRBuilder<> &builder, Instruction &next, unsigned number) {
    Value *flag = builder.CreateLoad(
        builder.getInt8Ty(), builder.CreateConstGEP2_64(armed->getValueType(), armed, 0, number));
    builder.SetInsertPoint(insertIf(builder.CreateIsNotNull(flag), &next, rarely));
    builder.setIsFPConstrained(next.getFunction()->hasFnAttribute(Attribute::StrictFP));
  }

  void reportRisk(const Site &site, unsigned number) {
    IRBuilder<> builder(site.instruction);
    enterIfArmed(builder, *site.instruction, number);
    const auto [left, right] = operands(site, builder);
    builder.CreateCall(siteHook, {builder.CreatePointerCast(record, bytes),
                                  builder.getInt32(number), builder.getInt64(0), left, right});
  }

  // Makes the users of `operation` use the bits that its hook returns instead.
  static void steerOperation(Instruction &operation, Instruction &next, Value *reported,
                             Value *wanted, IRBuilder<> &builder) {
    Type *type = operation.getType();
    BasicBlock *hook = builder.GetInsertBlock();
    Value *bits = builder.CreateTrunc(wanted, builder.getIntNTy(reportedBits(type)));
    Value *steered = nullptr;
    if (type->isX86_FP80Ty()) {
      // The hook saw only a part of the number, so an unchanged word stands for all of it.
      Value *other = builder.CreateFPExt(builder.CreateBitCast(bits, builder.getDoubleTy()), type);
      steered = builder.CreateSelect(builder.CreateICmpEQ(wanted, reported), &operation, other);
    } else {
      steered = builder.CreateBitCast(bits, type);
    }
    PHINode *merged = IRBuilder<>(&next).CreatePHI(type, 2);
    operation.replaceUsesOutsideBlock(merged, hook);
    merged->addIncoming(&operation, operation.getParent());
    merged->addIncoming(steered, hook);
  }

  void countStep(Instruction &before) {
    IRBuilder<> builder(&before);
    Value *left = builder.CreateSub(builder.CreateLoad(word, fuel), builder.getInt64(1));
    builder.CreateStore(left, fuel);
    builder.SetInsertPoint(insertIf(builder.CreateIsNull(left), &before, rarely));
    builder.setIsFPConstrained(before.getFunction()->hasFnAttribute(Attribute::StrictFP));
    for (const Instruction &next : *before.getParent()) {
      if (next.getDebugLoc() && next.getDebugLoc().getLine() != 0) {
        builder.SetCurrentDebugLocation(next.getDebugLoc());
        break;
      }
    }
    builder.CreateCall(fuelHook);
  }

  // The `x` of `fabs(x)`, also when that is widened or divided by a scale. Otherwise null.
  static Value *fabsArgument(Value *value) {
    const auto *instruction = dyn_cast<Instruction>(value);
    if (instruction != nullptr &&
        (isa<FPExtInst>(instruction) || instruction->getOpcode() == Instruction::FDiv)) {
      return fabsArgument(instruction->getOperand(0));
    }
    const auto *call = dyn_cast<CallBase>(value);
    const Function *callee = call != nullptr && call->arg_size() == 1 ? calleeOf(*call) : nullptr;
    const bool isSize =
        callee != nullptr &&
        (callee->getIntrinsicID() == Intrinsic::fabs || callee->getName() == "fabs" ||
         callee->getName() == "fabsf" || callee->getName() == "fabsl");
    return isSize && call->getArgOperand(0)->getType()->isFloatingPointTy() ? call->getArgOperand(0)
                                                                            : nullptr;
  }

  Value *addDroppedSign(const Site &site, Value *outcome, IRBuilder<> &builder) const {
    Value *left = fabsArgument(site.left);
    Value *argument = left != nullptr ? left : fabsArgument(site.right);
    if (argument == nullptr) {
      return outcome;
    }
    Value *sign =
        builder.CreateLShr(toWord(argument, false, builder), reportedBits(argument->getType()) - 1);
    outcome = builder.CreateOr(outcome,
                               builder.CreateMul(sign, builder.getInt64(COVERME_SIZE_OF_NEGATIVE)));
    return builder.CreateOr(outcome,
                            left != nullptr ? COVERME_LEFT_IS_SIZE : COVERME_RIGHT_IS_SIZE);
  }

  // Converts a value to a 64-bit word for the runtime. A float is passed as its bits.
  Value *toWord(Value *value, bool isSigned, IRBuilder<> &builder) const {
    Type *type = value->getType();
    if (type->isPointerTy()) {
      return builder.CreatePtrToInt(value, word);
    }
    if (type->isFloatTy()) {
      return builder.CreateZExt(builder.CreateBitCast(value, builder.getInt32Ty()), word);
    }
    if (type->isX86_FP80Ty()) {
      Value *bits = builder.CreateBitCast(value, builder.getIntNTy(80));
      Value *high = builder.CreateTrunc(builder.CreateLShr(bits, 64), word);
      return builder.CreateCall(foldHook, {builder.CreateTrunc(bits, word), high});
    }
    if (type->isFloatingPointTy()) {
      Type *wide = builder.getDoubleTy();
      if (type != wide) {
        const bool narrows = type->getPrimitiveSizeInBits() > wide->getPrimitiveSizeInBits();
        value = narrows ? builder.CreateFPTrunc(value, wide) : builder.CreateFPExt(value, wide);
      }
      return builder.CreateBitCast(value, word);
    }
    return builder.CreateIntCast(value, word, isSigned);
  }

  std::pair<Value *, Value *> operands(const Site &site, IRBuilder<> &builder) const {
    if (site.left == nullptr) {
      return {builder.getInt64(0), builder.getInt64(0)};
    }
    if (site.right == nullptr) {
      Value *whole = builder.CreateSExtOrTrunc(site.left, builder.getIntNTy(128));
      return {builder.CreateTrunc(whole, word),
              builder.CreateTrunc(builder.CreateLShr(whole, 64), word)};
    }
    Type *type = site.left->getType();
    if (!type->isIntegerTy() || type->getIntegerBitWidth() <= 64) {
      return {toWord(site.left, site.isSigned, builder),
              toWord(site.right, site.isSigned, builder)};
    }
    // Integers wider than a word are reported as their difference for the greater operand and 0
    // for the other. As in a float, its leading bits are kept, and the number of the others goes
    // above them.
    Value *less = site.isSigned ? builder.CreateICmpSLT(site.left, site.right)
                                : builder.CreateICmpULT(site.left, site.right);
    Value *gap = builder.CreateSelect(less, builder.CreateSub(site.right, site.left),
                                      builder.CreateSub(site.left, site.right));
    constexpr unsigned Kept = 53;
    Value *zeros = builder.CreateBinaryIntrinsic(Intrinsic::ctlz, gap, builder.getFalse());
    Value *dropped = builder.CreateBinaryIntrinsic(
        Intrinsic::usub_sat, ConstantInt::get(type, type->getIntegerBitWidth() - Kept), zeros);
    gap = builder.CreateTrunc(
        builder.CreateAdd(builder.CreateShl(dropped, Kept - 1), builder.CreateLShr(gap, dropped)),
        word);
    return {builder.CreateSelect(less, builder.getInt64(0), gap),
            builder.CreateSelect(less, gap, builder.getInt64(0))};
  }

  // Defines a weak function that does nothing. The runtime's definition replaces it when linking.
  Function *weakFunction(StringRef name, Type *result, ArrayRef<Type *> parameters) {
    Function *function = Function::Create(FunctionType::get(result, parameters, false),
                                          GlobalValue::WeakAnyLinkage, name, module);
    function->setVisibility(GlobalValue::HiddenVisibility);
    function->setDoesNotThrow();
    IRBuilder<> builder(BasicBlock::Create(context, "", function));
    if (result->isVoidTy()) {
      builder.CreateRetVoid();
    } else {
      builder.CreateRet(function->getArg(name == SiteHook ? 2 : 0));
    }
    return function;
  }

  GlobalVariable *variable(Constant *value, GlobalValue::LinkageTypes linkage, const Twine &name) {
    auto *global = new GlobalVariable(module, value->getType(), false, linkage, value, name);
    if (!global->hasLocalLinkage()) {
      global->setVisibility(GlobalValue::HiddenVisibility);
    }
    return global;
  }

  GlobalVariable *constant(Constant *value) {
    GlobalVariable *global = variable(value, GlobalValue::PrivateLinkage, "coverme.data");
    global->setConstant(true);
    return global;
  }

  [[nodiscard]] Constant *array(ArrayRef<Constant *> words) const {
    return ConstantArray::get(ArrayType::get(bytes, words.size()), words);
  }

  Constant *address(Constant *value) const {
    return value == nullptr ? Constant::getNullValue(bytes)
                            : ConstantExpr::getPointerCast(value, bytes);
  }

  Module &module;
  LLVMContext &context;
  PointerType *bytes;
  IntegerType *word;
  MDNode *rarely;
  Function *siteHook;
  Function *foldHook;
  Function *fuelHook;
  GlobalVariable *fuel;
  GlobalVariable *armed;
  GlobalVariable *record;
};

} // namespace coverme

#endif
