// The pass: first it learns everything about a module, then it changes the IR.
//
// This is the only translation unit, because each one pays several seconds for LLVM's headers and
// users compile the plugin on their first run.
#include "deferral.h"
#include "hooks.h"
#include "ir.h"
#include "prepare.h"
#include "recorded_copy.h"
#include "shadows.h"
#include "table.h"

namespace coverme {
namespace {

// A library function whose symbol starts like this already has the signature of a thunk.
constexpr const char *OwnThunkPrefix = "coverme_call_";

// Whether the function's body ends up in this object, and the compiler may add code to it.
bool isInstrumentable(const Function &function) {
  return !function.isDeclarationForLinker() && !function.hasFnAttribute(Attribute::Naked);
}

bool makesCalls(const Function &function) {
  return any_of(instructions(function), [](const Instruction &instruction) {
    return isa<CallBase>(instruction) && !isa<IntrinsicInst>(instruction);
  });
}

struct UsersFunction {
  Function *function;
  Signature signature;
};

// Turns every source branch into a marked terminator, and moves variables to registers where it
// can.
UsersFunction prepare(Function &function, const Unit &unit, FunctionAnalysisManager &analyses) {
  dropConstantBranches(function);
  UsersFunction prepared{&function, Signature(function)};
  if (unit.isRust()) {
    rust::markBranches(function, unit);
    inlineLibraryCalls(function, unit);
    promoteToRegisters(function, analyses);
    foldIntegerConstants(function);
  } else {
    c::markBranches(function);
    promoteUninitialised(function, analyses);
  }
  return prepared;
}

// This comes before the hooks, whose own loads and casts need no shadows. Gives the recorded
// copies, if the build is for other questions too.
std::vector<Function *> addShadows(ArrayRef<UsersFunction> users, ArrayRef<Function *> library,
                                   Tape &tape, const Unit &unit,
                                   FunctionAnalysisManager &analyses) {
  std::vector<Function *> copies;
  const auto add = [&](Function &function) {
    Function *recorded = &function;
    if (unit.wantsOperations() && canBeCopied(function)) {
      recorded = copies.emplace_back(addRecordedCopy(function, tape));
    }
    Shadows(*recorded, function, tape, unit).add();
  };
  for (const UsersFunction &each : users) {
    add(*each.function);
  }
  for (Function *function : library) {
    // A variable would otherwise stay in memory for good, since the tape gets its address.
    promoteToRegisters(*function, analyses);
    add(*function);
  }
  return copies;
}

// Keeps the optimiser from exploiting what C leaves undefined.
void restrain(Function &function, const Unit &unit) {
  if (!unit.isRust()) {
    defineBehaviour(function);
    if (unit.wantsOperations()) {
      makeArithmeticWrap(function);
    }
  }
}

void instrument(Module &module, const Unit &unit, FunctionAnalysisManager &analyses) {
  if (unit.hasAllMembers()) {
    dropUnused(module, unit);
  }
  std::vector<Function *> library;
  std::vector<UsersFunction> users;
  for (Function &function : module) {
    if (!isInstrumentable(function)) {
      continue;
    }
    if (unit.isLibrary(function)) {
      library.push_back(&function);
    } else {
      users.push_back(prepare(function, unit, analyses));
    }
  }

  Table table(module, unit);
  for (const UsersFunction &each : users) {
    exposeComparisons(*each.function);
    const NumberedSwitches switches = numberSwitches(*each.function);
    analyses.invalidate(*each.function, PreservedAnalyses::none());
    table.add(*each.function, each.signature, switches,
              analyses.getResult<LoopAnalysis>(*each.function));
  }
  IrWriter writer(module, table.allSites(), unit);
  for (const UsersFunction &each : users) {
    writer.add(*each.function, &each.signature);
  }
  for (Function *function : library) {
    table.addLibrary(*function);
    writer.add(*function, nullptr);
  }
  const std::string ir = writer.finish();

  Tape tape(module);
  std::vector<Function *> copies;
  if (unit.wantsShadows()) {
    copies = addShadows(users, library, tape, unit, analyses);
  }
  Hooks hooks(module, table.allSites().size(), unit.text("key"));
  // From the end, so that splitting a long block moves each instruction once.
  for (size_t number = table.allSites().size(); number-- > 0;) {
    hooks.report(table.allSites()[number], number);
  }
  std::vector<Function *> thunks;
  for (const UsersFunction &each : users) {
    restrain(*each.function, unit);
    hooks.countSteps(*each.function, makesCalls(*each.function));
    allowOptimisation(*each.function, unit);
    thunks.push_back(each.signature.makeThunk());
    if (unit.wantsShadows() && thunks.back() != nullptr) {
      Shadows(*thunks.back(), *thunks.back(), tape, unit).add();
    }
  }
  for (Function *function : library) {
    hooks.countSteps(*function, /*atEntry=*/false);
    allowOptimisation(*function, unit);
    thunks.push_back(startsWith(function->getName(), OwnThunkPrefix) ? function : nullptr);
  }
  for (Function *copy : copies) {
    restrain(*copy, unit);
    hooks.countSteps(*copy, /*atEntry=*/false);
    allowOptimisation(*copy, unit);
    // Optimising it would take longer than its few calls do.
    leaveUnoptimised(*copy);
  }
  keepOwnDefinitions(module);
  if (const StringRef saved = unit.text("saved"); saved.empty()) {
    hooks.registerModule(table.finish(), ir, thunks, table.globals());
  } else {
    saveTables(module, saved, table.finish(), ir);
    hooks.registerModule(("@" + unit.text("key")).str(), "", thunks, table.globals());
  }
  // From here on only line numbers are needed, to name the place of a crash.
  stripNonLineTableDebugInfo(module);
}

struct InstrumentPass : RequiredPass<InstrumentPass> {
  static PreservedAnalyses run(Module &module, ModuleAnalysisManager &analyses) {
    const Unit unit = Unit::fromEnvironment();
    // Only a module that was instrumented and saved before comes with this list.
    if (const json::Array *dropped = unit.description().getArray("dropped")) {
      dropCode(module, *dropped);
      return PreservedAnalyses::none();
    }
    instrument(module, unit,
               analyses.getResult<FunctionAnalysisManagerModuleProxy>(module).getManager());
    if (const StringRef path = unit.text("saved"); !path.empty()) {
      deferCode(module, path);
    }
    return PreservedAnalyses::none();
  }
};

} // namespace
} // namespace coverme

extern "C" LLVM_ATTRIBUTE_WEAK llvm::PassPluginLibraryInfo llvmGetPassPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "coverme", "1", [](llvm::PassBuilder &builder) {
            builder.registerPipelineStartEPCallback(
                [](llvm::ModulePassManager &passes, llvm::OptimizationLevel) {
                  passes.addPass(coverme::InstrumentPass());
                });
          }};
}
