// The data that a function touches: constants to start a search from, and state to reset.
#ifndef COVERME_DATA_H
#define COVERME_DATA_H

#include "branches.h"
#include "coverme.h"

#include "llvm/Analysis/ValueTracking.h"
#include "llvm/BinaryFormat/Dwarf.h"

#include <map>
#include <set>

namespace coverme {

// Whether `user` only works out an address within what its operand points to.
inline bool derivesAddress(const User *user) {
  const auto *call = dyn_cast<IntrinsicInst>(user);
  return isa<GEPOperator, BitCastOperator>(user) ||
         (call != nullptr && startsWith(call->getCalledFunction()->getName(), "llvm.threadlocal."));
}

// Whether anything but a load is ever done through `pointer`.
inline bool mayBeWritten(const Value *pointer) {
  return any_of(pointer->users(), [](const User *user) {
    return derivesAddress(user) ? mayBeWritten(user) : !isa<LoadInst>(user);
  });
}

inline bool holdsPointers(const Type *type) {
  return type->isPointerTy() || any_of(type->subtypes(), holdsPointers);
}

inline bool holdsAddresses(const DINode *node) {
  if (const auto *derived = dyn_cast_or_null<DIDerivedType>(node)) {
    return derived->getTag() == dwarf::DW_TAG_pointer_type ||
           holdsAddresses(derived->getBaseType());
  }
  const auto *composite = dyn_cast_or_null<DICompositeType>(node);
  return composite != nullptr && (holdsAddresses(composite->getBaseType()) ||
                                  any_of(composite->getElements(), holdsAddresses));
}

// Whether debug information shows that the global holds nothing but numbers.
inline bool holdsOnlyNumbers(const GlobalVariable &global) {
  SmallVector<DIGlobalVariableExpression *, 1> described;
  global.getDebugInfo(described);
  return !described.empty() && !holdsAddresses(described.front()->getVariable()->getType());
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
        if (integer != nullptr && isAboutValues) {
          // A wide argument is searched as two words.
          const APInt &value = integer->getValue();
          found.integers.insert(value.sextOrTrunc(64).getSExtValue());
          if (value.getBitWidth() > 64) {
            found.integers.insert(value.ashr(64).sextOrTrunc(64).getSExtValue());
          }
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
    describeState(found, description);
  }

  // Adds the thread locals of a library function. The user's code reaches its own through such
  // functions: those that `thread_local!` expands to, and the wrappers that C++ makes.
  void describeThreadLocals(Function &function, json::Object &description) {
    Found found;
    for (Instruction &instruction : instructions(function)) {
      for (const Use &use : instruction.operands()) {
        auto *global = globalOf(use);
        if (global == nullptr || !global->isThreadLocal()) {
          continue;
        }
        noteAccess(use, found);
        // C++ has a hidden flag that says that the variable is initialised, and it must stay true.
        if (unit.isRust()) {
          visitGlobal(*global, found);
        }
      }
    }
    if (!found.reads.empty() || !found.writes.empty()) {
      describeState(found, description);
    }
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

  // The index of `global` among those whose addresses the module gives.
  unsigned number(GlobalVariable &global) { return numbering(&global); }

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

  static void describeState(const Found &found, json::Object &description) {
    description["state"] = json::Array(found.state);
    description["reads"] = json::Array(found.reads);
    description["writes"] = json::Array(found.writes);
  }

  static GlobalVariable *globalOf(const Use &use) {
    return isa<Constant>(use.get()) ? dyn_cast<GlobalVariable>(getUnderlyingObject(use)) : nullptr;
  }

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
      if (number->getType()->isX86_FP80Ty()) {
        // It is searched as a folded double and an integer.
        const APInt bits = value.bitcastToAPInt();
        uint64_t rest = 0;
        found.floats.insert(coverme_folded(bits.getRawData()[0], bits.getRawData()[1], &rest));
        found.integers.insert(rest);
        return;
      }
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
    // The thread locals of Rust's standard library, such as the keys of a `HashMap`, are its own
    // affair.
    const bool isStandard = unit.isRust() && global.isThreadLocal() && global.isDeclaration() &&
                            global.getName().contains("3std");
    return !isStandard && !global.hasExternalWeakLinkage() && global.getValueType()->isSized();
  }

  // A Rust thread local that owns memory is often a large buffer. Each reset would leak it.
  [[nodiscard]] bool canBeReset(const GlobalVariable &global) const {
    return !unit.isRust() || !global.isThreadLocal() || holdsOnlyNumbers(global);
  }

  void noteAccess(const Use &use, Found &found) {
    auto *global = globalOf(use);
    if (global == nullptr || global->isConstant() || !isListable(*global) ||
        (global->hasLocalLinkage() && !isWritten(*global))) {
      return;
    }
    const User *user = use.getUser();
    if (!isa<StoreInst>(user) || use.getOperandNo() != StoreInst::getPointerOperandIndex()) {
      found.reads.insert(numbering(global));
    }
    if (derivesAddress(user) ? mayBeWritten(user) : !isa<LoadInst>(user)) {
      found.writes.insert(numbering(global));
    }
  }

  void visitGlobal(GlobalVariable &global, Found &found) {
    Type *type = global.getValueType();
    if (!isListable(global)) {
      return;
    }
    if (isWritten(global) && canBeReset(global)) {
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
