// What a block calls, and what it may have called through a pointer.
#ifndef COVERME_CALLS_H
#define COVERME_CALLS_H

#include "data.h"
#include "self_contained.h"

namespace coverme {

class Calls {
public:
  explicit Calls(const Unit &unit) : unit(unit) {}

  // Adds two lists of symbols to `description`. `calls` has, in order, every function that the
  // blocks call or name, directly or through a global. `named` has those that they only name.
  void describe(ArrayRef<BasicBlock *> blocks, json::Object &description) {
    Found found;
    for (const BasicBlock *block : blocks) {
      collect(*block, found);
    }
    json::Array calls;
    json::Array named;
    for (const GlobalValue *callee : found.all) {
      calls.push_back(symbols(callee));
      if (found.called.count(callee) == 0) {
        named.push_back(symbols(callee));
      }
    }
    if (!calls.empty()) {
      description["calls"] = std::move(calls);
    }
    if (!named.empty()) {
      description["named"] = std::move(named);
    }
  }

  // Each global that other modules can name, with the symbols that it holds.
  json::Array describeHolders(const Module &module) {
    json::Array holders;
    for (const GlobalVariable &global : module.globals()) {
      if (global.isDeclaration() || global.hasLocalLinkage() || global.hasAppendingLinkage()) {
        continue;
      }
      json::Array held;
      for (const GlobalValue *symbol : heldBy(global)) {
        held.push_back(symbols(symbol));
      }
      if (!held.empty()) {
        holders.push_back(json::Array{symbols(&global), std::move(held)});
      }
    }
    return holders;
  }

  Numbering<const GlobalValue *> symbols;

private:
  using Held = SetVector<const GlobalValue *>;

  struct Found {
    std::vector<const GlobalValue *> all;
    SmallPtrSet<const GlobalValue *, 8> called;
    SmallPtrSet<const GlobalValue *, 8> held;
  };

  // Calls on the way to a Rust panic do not count, or every `Display` implementation would become a
  // helper.
  void collect(const BasicBlock &block, Found &found) {
    const bool panics = unit.isRust() && fatalCall(&block) != nullptr;
    if (panics && !block.isEntryBlock()) {
      return;
    }
    for (const Instruction &instruction : block) {
      const auto *call = dyn_cast<CallBase>(&instruction);
      for (const Use &operand : instruction.operands()) {
        const Value *value = operand->stripPointerCastsAndAliases();
        const auto *function = dyn_cast<Function>(value);
        if (function != nullptr && !function->isIntrinsic()) {
          found.all.push_back(function);
          if (call != nullptr && call->isCallee(&operand)) {
            found.called.insert(function);
          }
        } else if (function != nullptr && function->getReturnType()->isFloatingPointTy() &&
                   !isInlineIntrinsic(*function)) {
          // It may become a call of the math library, and the target may have that function itself.
          found.all.push_back(function);
        } else if (isa<GlobalVariable, ConstantExpr, ConstantAggregate>(value) && !panics) {
          const Held &held = heldBy(*cast<Constant>(value));
          copy_if(held, std::back_inserter(found.all),
                  [&found](const GlobalValue *symbol) { return found.held.insert(symbol).second; });
        }
      }
    }
  }

  // The functions in a constant and in the initialisers that it leads to. A global whose
  // initialiser is in another module stands for its functions.
  const Held &heldBy(const Constant &root) {
    const auto [entry, isNew] = holdings.try_emplace(&root);
    if (!isNew) {
      return entry->second;
    }
    SetVector<const Constant *> reached;
    reached.insert(&root);
    for (size_t next = 0; next < reached.size(); next++) {
      const Constant *constant = reached[next];
      const auto *global = dyn_cast<GlobalValue>(constant);
      if (global != nullptr && (isa<Function>(global) || global->isDeclaration())) {
        if (mayLeadToCode(*global)) {
          entry->second.insert(global);
        }
      } else if (!isa<BlockAddress>(constant)) {
        // The operand of a global is its initialiser.
        for (const Value *part : constant->operand_values()) {
          if (!isa<ConstantData>(part)) {
            reached.insert(cast<Constant>(part));
          }
        }
      }
    }
    return entry->second;
  }

  [[nodiscard]] bool mayLeadToCode(const GlobalValue &global) const {
    if (!isa<Function>(global)) {
      // Rust declares another crate's static as plain bytes.
      return unit.isRust() || holdsPointers(global.getValueType());
    }
    // The vtable of every error has `Debug` and `Display`, which the code that makes it never runs.
    return !global.getName().contains("core..fmt..") && !global.getName().contains("4core3fmt");
  }

  const Unit &unit;
  std::map<const Constant *, Held> holdings;
};

} // namespace coverme

#endif
