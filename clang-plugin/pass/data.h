// The data that a function touches: constants to start a search from, and state to reset.
#ifndef COVERME_DATA_H
#define COVERME_DATA_H

#include "branches.h"

#include "llvm/Analysis/ValueTracking.h"

#include <map>
#include <set>

namespace coverme {

// Whether anything but a load is ever done through `pointer`.
inline bool mayBeWritten(const Value *pointer) {
  return any_of(pointer->users(), [](const User *user) {
    return isa<GEPOperator, BitCastOperator>(user) ? mayBeWritten(user) : !isa<LoadInst>(user);
  });
}

inline bool holdsPointers(const Type *type) {
  return type->isPointerTy() || any_of(type->subtypes(), holdsPointers);
}

class DataUse {
public:
  explicit DataUse(const Unit &unit) : unit(unit) {}

  // Adds the function's numbers, tables and globals to its description.
  void describe(Function &function, json::Object &description) {
    Found found;
    for (Instruction &instruction : instructions(function)) {
      const bool isAboutValues =
          isa<CmpInst, BinaryOperator, SwitchInst, IntrinsicInst>(instruction);
      for (Value *operand : instruction.operand_values()) {
        const auto *integer = dyn_cast<ConstantInt>(operand);
        if (integer != nullptr && isAboutValues && integer->getBitWidth() <= 64) {
          found.integers.insert(integer->getSExtValue());
        } else if (auto *constant = dyn_cast<Constant>(operand)) {
          visit(constant, found);
        }
      }
      for (const Use &use : instruction.operands()) {
        noteAccess(use, found);
      }
    }
    json::Array tables;
    for (const auto &table : found.tables) {
      tables.push_back(json::Array{table.first, table.second});
    }
    description["floats"] = json::Array(found.floats);
    description["integers"] = json::Array(found.integers);
    description["tables"] = std::move(tables);
    description["state"] = json::Array(found.state);
    description["reads"] = json::Array(found.reads);
    description["writes"] = json::Array(found.writes);
  }

  // Whether the function leaves nothing behind that a later call could see. This does not look into
  // the functions that it calls directly, or into blocks that lead only to a panic or an abort.
  bool keepsNoState(Function &function) {
    const auto isUnchanging = [this](const Value *operand) {
      const auto *global = dyn_cast<GlobalVariable>(getUnderlyingObject(operand));
      return global == nullptr || (!global->isThreadLocal() && !isWritten(*global) &&
                                   !holdsPointers(global->getValueType()));
    };
    const auto isPlain = [&isUnchanging](const Instruction &instruction) {
      const auto *call = dyn_cast<CallBase>(&instruction);
      const Function *callee = call != nullptr ? calleeOf(*call) : nullptr;
      // A processor's own intrinsics can read and write its floating-point flags.
      return (call == nullptr || (callee != nullptr && !callee->isTargetIntrinsic() &&
                                  !startsWith(callee->getName(), "llvm.set."))) &&
             all_of(instruction.operand_values(), isUnchanging);
    };
    // The linker may put another definition in place of a weak one.
    return !function.isInterposable() &&
           all_of(normalBlocks(function), [&isPlain](const BasicBlock *block) {
             return fatalCall(block) != nullptr || all_of(*block, isPlain);
           });
  }

  [[nodiscard]] const std::vector<GlobalVariable *> &globals() const { return numbering.all(); }

private:
  struct Found {
    // Each float is stored as the bits of a double.
    std::set<int64_t> floats;
    std::set<int64_t> integers;
    // A global, and how many bytes wide its numbers are.
    std::map<unsigned, unsigned> tables;
    std::set<unsigned> state;
    std::set<unsigned> reads;
    std::set<unsigned> writes;
  };

  static unsigned numberWidth(Type *type) {
    while (type->isAggregateType() && type->getNumContainedTypes() > 0) {
      type = type->getContainedType(0);
    }
    if (type->isDoubleTy() || type->isIntegerTy(64)) {
      return sizeof(double);
    }
    return type->isFloatTy() || type->isIntegerTy(32) ? sizeof(float) : 0;
  }

  void visit(Constant *constant, Found &found) {
    if (const auto *number = dyn_cast<ConstantFP>(constant)) {
      APFloat value = number->getValueAPF();
      bool inexact = false;
      (void)value.convert(APFloat::IEEEdouble(), APFloat::rmNearestTiesToEven, &inexact);
      found.floats.insert(value.bitcastToAPInt().getSExtValue());
    } else if (auto *global = dyn_cast<GlobalVariable>(constant)) {
      visitGlobal(*global, found);
    } else if (isa<ConstantExpr>(constant)) {
      visit(cast<Constant>(constant->getOperand(0)), found);
    }
  }

  bool isWritten(const GlobalVariable &global) {
    const auto [written, isNew] = writable.try_emplace(&global, false);
    if (isNew) {
      written->second = !global.isConstant() && mayBeWritten(&global);
    }
    return written->second;
  }

  [[nodiscard]] bool isListable(const GlobalVariable &global) const {
    // Rust's thread locals are not reset, because each reset would register their destructors
    // again.
    return !(global.isThreadLocal() && unit.isRust()) && !global.hasExternalWeakLinkage() &&
           global.getValueType()->isSized();
  }

  void noteAccess(const Use &use, Found &found) {
    auto *global =
        isa<Constant>(use.get()) ? dyn_cast<GlobalVariable>(getUnderlyingObject(use)) : nullptr;
    if (global == nullptr || global->isConstant() || !isListable(*global) ||
        (global->hasLocalLinkage() && !isWritten(*global))) {
      return;
    }
    const User *user = use.getUser();
    if (!isa<StoreInst>(user) || use.getOperandNo() != StoreInst::getPointerOperandIndex()) {
      found.reads.insert(numbering(global));
    }
    if (isa<GEPOperator, BitCastOperator>(user) ? mayBeWritten(user) : !isa<LoadInst>(user)) {
      found.writes.insert(numbering(global));
    }
  }

  void visitGlobal(GlobalVariable &global, Found &found) {
    Type *type = global.getValueType();
    if (!isListable(global)) {
      return;
    }
    if (isWritten(global)) {
      found.state.insert(numbering(&global));
    }
    if (global.hasInitializer() && isa<ConstantFP>(global.getInitializer())) {
      visit(global.getInitializer(), found);
    } else if (numberWidth(type) != 0 &&
               !(global.hasInitializer() && global.getInitializer()->isNullValue())) {
      found.tables[numbering(&global)] = numberWidth(type);
    }
  }

  const Unit &unit;
  Numbering<GlobalVariable *> numbering;
  DenseMap<const GlobalVariable *, bool> writable;
};

} // namespace coverme

#endif
