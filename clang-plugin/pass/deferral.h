// Puts off the machine code of a large module, which costs several times as much as all before it.
//
// The instrumented module is saved as bitcode, with its tables beside it, and its object keeps only
// its data and its symbols. Later the bitcode is compiled, without the functions that no search
// will call.
#ifndef COVERME_DEFERRAL_H
#define COVERME_DEFERRAL_H

#include "recorded_copy.h"
#include "source.h"

#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/Transforms/Utils/ModuleUtils.h"

namespace coverme {

inline bool isThunk(const Function &function) {
  return startsWith(function.getName(), "coverme.thunk");
}

inline Function *addEmptyFunction(Module &module, StringRef name) {
  Function *function =
      Function::Create(FunctionType::get(Type::getVoidTy(module.getContext()), false),
                       GlobalValue::InternalLinkage, name, module);
  function->addFnAttr(Attribute::OptimizeNone);
  function->addFnAttr(Attribute::NoInline);
  IRBuilder<>(BasicBlock::Create(module.getContext(), "", function)).CreateRetVoid();
  return function;
}

// Adds a function that never runs, and that names all that the module needs of others. The linker
// then takes the same objects and libraries, whichever functions are dropped.
inline void keepNeeds(Module &module) {
  Function *keeper = addEmptyFunction(module, "coverme.needs");
  IRBuilder<> builder(&keeper->getEntryBlock().back());
  for (GlobalValue &global : module.global_values()) {
    const auto *function = dyn_cast<Function>(&global);
    if (!global.isDeclaration() || global.use_empty()) {
      continue;
    }
    if (function == nullptr) {
      builder.CreateLoad(builder.getInt8Ty(),
                         builder.CreatePointerCast(&global, bytePointer(module.getContext())),
                         /*isVolatile=*/true);
    } else if (!function->isIntrinsic()) {
      builder.CreateCall(keeper->getFunctionType(),
                         builder.CreatePointerCast(&global, keeper->getType()));
    }
  }
  appendToCompilerUsed(module, {keeper});
}

// LLVM copies a whole array to change one element, and ours have an element for each function.
inline void replaceInArrays(Module &module, const SetVector<Function *> &functions,
                            Function *stub) {
  for (GlobalVariable &global : module.globals()) {
    auto *array =
        global.hasInitializer() ? dyn_cast<ConstantArray>(global.getInitializer()) : nullptr;
    if (array == nullptr || !startsWith(global.getName(), "coverme.")) {
      continue;
    }
    SmallVector<Constant *> elements;
    for (Value *element : array->operand_values()) {
      auto *function = dyn_cast<Function>(element->stripPointerCasts());
      elements.push_back(functions.contains(function)
                             ? ConstantExpr::getPointerCast(stub, element->getType())
                             : cast<Constant>(element));
    }
    global.setInitializer(ConstantArray::get(array->getType(), elements));
    array->removeDeadConstantUsers();
    if (array->use_empty()) {
      array->destroyConstant();
    }
  }
}

// Makes each of `functions` another name of `stub`, which costs far less than a body of its own.
// The names are given in assembly, since the optimiser takes quadratic time over many aliases.
inline void replaceWithStub(SetVector<Function *> functions, Function *stub) {
  Module &module = *stub->getParent();
  for (GlobalAlias &alias : module.aliases()) {
    functions.remove(dyn_cast<Function>(alias.getAliaseeObject()));
  }
  appendToCompilerUsed(module, {stub});
  replaceInArrays(module, functions, stub);
  std::string names;
  raw_string_ostream assembly(names);
  SmallVector<Function *> locals;
  for (Function *function : functions) {
    if (function->hasLocalLinkage()) {
      locals.push_back(function);
    } else {
      const StringRef symbol = GlobalValue::dropLLVMManglingEscape(function->getName());
      const std::string name = ("\"" + symbol + "\"").str();
      assembly << (function->isWeakForLinker() ? ".weak " : ".globl ") << name << "\n";
      if (function->hasHiddenVisibility()) {
        assembly << ".hidden " << name << "\n";
      }
      assembly << ".set " << name << ", " << stub->getName() << "\n";
    }
    function->deleteBody();
    function->setComdat(nullptr);
  }
  for (Function *function : locals) {
    function->replaceAllUsesWith(ConstantExpr::getPointerCast(stub, function->getType()));
    function->eraseFromParent();
  }
  module.appendModuleInlineAsm(assembly.str());
}

inline void save(const Module &module, const Twine &path, function_ref<void(raw_ostream &)> write) {
  std::error_code error;
  raw_fd_ostream file(path.str(), error);
  if (!error) {
    write(file);
    file.close();
    error = file.error();
    file.clear_error();
  }
  if (error) {
    module.getContext().emitError("cannot write " + path + ": " + error.message());
  }
}

// The tables are larger than the code. Within the module, every later step would have to copy them.
inline void saveTables(const Module &module, StringRef path, StringRef table, StringRef ir) {
  save(module, path + ".table", [table](raw_ostream &file) { file << table; });
  save(module, path + ".ir", [ir](raw_ostream &file) { file << ir; });
}

// Saves an instrumented module at `path`, and leaves it only the code that registers its tables.
inline void deferCode(Module &module, StringRef path) {
  keepNeeds(module);
  save(module, path, [&module](raw_ostream &file) { WriteBitcodeToFile(module, file); });
  SetVector<Function *> dropped;
  for (Function &function : module) {
    const bool isHook = function.hasWeakAnyLinkage() && startsWith(function.getName(), "coverme_");
    const bool isOurs = startsWith(function.getName(), "coverme.") && !isThunk(function) &&
                        !startsWith(function.getName(), RecordedCopyName);
    if (!function.isDeclarationForLinker() && !isHook && !isOurs) {
      dropped.insert(&function);
    }
  }
  // The stub returns, because the module's constructors are among those that it stands for.
  replaceWithStub(dropped, addEmptyFunction(module, "coverme.stub"));
}

// Drops from a saved module the functions with these `symbols`, and their thunks.
inline void dropCode(Module &module, const json::Array &symbols) {
  SetVector<Function *> dropped;
  for (const json::Value &symbol : symbols) {
    const auto name = symbol.getAsString();
    Function *function = name ? module.getFunction(*name) : nullptr;
    if (function == nullptr || function->isDeclarationForLinker()) {
      continue;
    }
    dropped.insert(function);
    for (User *user : function->users()) {
      auto *call = dyn_cast<CallBase>(user);
      if (call != nullptr && isThunk(*call->getFunction())) {
        dropped.insert(call->getFunction());
      }
    }
  }
  Function *stub = addEmptyFunction(module, "coverme.stub");
  IRBuilder<>(&stub->getEntryBlock().back())
      .CreateCall(module.getOrInsertFunction("llvm.trap", stub->getFunctionType()));
  replaceWithStub(dropped, stub);
}

} // namespace coverme

#endif
