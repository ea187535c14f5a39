// What is needed to build the objects of C and C++: the members of classes, the constants that
// select an algorithm, and the calls that go through such a constant.
#ifndef COVERME_OBJECTS_H
#define COVERME_OBJECTS_H

#include "calls.h"
#include "types.h"

namespace coverme {

inline const DICompositeType *baseClass(const DINode *element) {
  const auto *base = dyn_cast<DIDerivedType>(element);
  return base != nullptr && base->getTag() == dwarf::DW_TAG_inheritance
             ? dyn_cast_or_null<DICompositeType>(underlying(base->getBaseType()))
             : nullptr;
}

// The names of the pure virtual functions that `type` declares or inherits, and does not override.
inline std::set<StringRef> pureFunctions(const DICompositeType &type) {
  std::set<StringRef> pure;
  for (const DINode *element : type.getElements()) {
    const auto *method = dyn_cast<DISubprogram>(element);
    if (const DICompositeType *base = baseClass(element)) {
      pure.merge(pureFunctions(*base));
    } else if (method != nullptr && method->getVirtuality() == dwarf::DW_VIRTUALITY_pure_virtual) {
      pure.insert(startsWith(method->getName(), "~") ? "~" : method->getName());
    } else if (method != nullptr) {
      pure.erase(method->getName());
    }
  }
  return pure;
}

// The public base classes that start where `type` does, so that a pointer to it is one to them.
inline void firstBases(const DICompositeType &type, json::Array &tags) {
  for (const DINode *element : type.getElements()) {
    const DICompositeType *base = baseClass(element);
    const auto *link = dyn_cast<DIDerivedType>(element);
    if (base != nullptr && link->getOffsetInBits() == 0 && !link->isVirtual() &&
        (link->isPublic() || (type.getTag() != dwarf::DW_TAG_class_type && !link->isPrivate() &&
                              !link->isProtected()))) {
      tags.push_back(qualifiedName(base));
      firstBases(*base, tags);
    }
  }
}

// Debug information leaves out an access that is the default of the enclosing class.
inline bool isAccessible(DINode::DIFlags flags, const DIScope *scope) {
  const auto *owner = dyn_cast_or_null<DIType>(scope);
  const DINode::DIFlags access = flags & DINode::FlagAccessibility;
  return owner == nullptr ||
         ((access == DINode::FlagPublic ||
           (access == DINode::FlagZero && owner->getTag() != dwarf::DW_TAG_class_type)) &&
          isAccessible(owner->getFlags(), owner->getScope()));
}

// For a member function of `owner`.
inline json::Object describeMember(const DISubprogram &definition, const DICompositeType &owner) {
  const DISubprogram *declared =
      definition.getDeclaration() != nullptr ? definition.getDeclaration() : &definition;
  const StringRef name = definition.getName();
  const bool isConstructor = name.split('<').first == owner.getName().split('<').first;
  json::Object member{{"class", qualifiedName(&owner)},
                      {"public", isAccessible(declared->getFlags(), &owner)},
                      {"implicit", declared->isArtificial()},
                      {"role", isConstructor           ? "constructor"
                               : startsWith(name, "~") ? "destructor"
                                                       : "method"}};
  if (isConstructor) {
    json::Array bases;
    firstBases(owner, bases);
    member["bases"] = std::move(bases);
    member["abstract"] = !pureFunctions(owner).empty();
  }
  return member;
}

// Clang can be asked to compile every inline function, though nothing calls it. Of those, only the
// members of the user's classes are wanted.
inline void dropUnused(Module &module, const Unit &unit) {
  for (bool hasDropped = true; std::exchange(hasDropped, false);) {
    for (GlobalValue &global : make_early_inc_range(module.global_values())) {
      const auto *function = dyn_cast<Function>(&global);
      const bool isMember = function != nullptr && !unit.isLibrary(*function) &&
                            isa_and_nonnull<DIType>(function->getSubprogram()->getScope());
      global.removeDeadConstantUsers();
      if (!isMember && global.use_empty() &&
          (global.isDiscardableIfUnused() || global.isDeclaration())) {
        global.eraseFromParent();
        hasDropped = true;
      }
    }
  }
}

// The struct and the offset of each field from which `function` loads a function that it calls.
inline json::Array calledFields(const Function &function) {
  std::set<std::pair<std::string, uint64_t>> fields;
  for (const Instruction &instruction : instructions(function)) {
    const auto *call = dyn_cast<CallBase>(&instruction);
    const auto *load = call != nullptr ? dyn_cast<LoadInst>(call->getCalledOperand()) : nullptr;
    const auto *field =
        load != nullptr ? dyn_cast<GetElementPtrInst>(load->getPointerOperand()) : nullptr;
    const auto *type =
        field != nullptr ? dyn_cast<StructType>(field->getSourceElementType()) : nullptr;
    APInt offset(64, 0);
    if (type != nullptr && type->hasName() &&
        field->accumulateConstantOffset(function.getParent()->getDataLayout(), offset)) {
      // The name is `struct.TAG`, with a number after it if it was taken.
      fields.emplace(utf8(type->getName().split('.').second.split('.').first),
                     offset.getZExtValue());
    }
  }
  json::Array described;
  for (const auto &[tag, offset] : fields) {
    described.push_back(json::Array{tag, offset});
  }
  return described;
}

// The offset and the symbol of each function in the struct that `global` is, or points to.
inline json::Array heldFunctions(const GlobalVariable &global, Calls &calls) {
  const auto *target = dyn_cast<GlobalVariable>(global.getInitializer()->stripPointerCasts());
  target = target != nullptr && target->hasInitializer() ? target : &global;
  json::Array held;
  if (const auto *fields = dyn_cast<ConstantStruct>(target->getInitializer())) {
    const StructLayout *layout =
        global.getParent()->getDataLayout().getStructLayout(fields->getType());
    for (unsigned index = 0; index < fields->getNumOperands(); index++) {
      if (const auto *code = dyn_cast<Function>(fields->getOperand(index)->stripPointerCasts())) {
        const uint64_t offset = layout->getElementOffset(index);
        held.push_back(json::Array{offset, calls.symbols(code)});
      }
    }
  }
  return held;
}

// The globals that other modules can name, and that are a constant struct or point to one.
inline json::Array describeConstants(Module &module, const Unit &unit, Calls &calls,
                                     DataUse &data) {
  json::Array constants;
  for (GlobalVariable &global : module.globals()) {
    SmallVector<DIGlobalVariableExpression *, 1> variables;
    global.getDebugInfo(variables);
    if (unit.isRust() || variables.empty() || !global.hasExternalLinkage() ||
        !global.hasInitializer() || global.isThreadLocal() ||
        global.getInitializer()->isNullValue()) {
      continue;
    }
    const DIGlobalVariable *variable = variables.front()->getVariable();
    const DIType *type = underlying(variable->getType());
    const bool isPointer = type != nullptr && type->getTag() == dwarf::DW_TAG_pointer_type;
    const DIType *object =
        isPointer ? cast<DIDerivedType>(type)->getBaseType() : variable->getType();
    if (isConst(object) && !tagOf(object).empty()) {
      constants.push_back(json::Object{{"name", utf8(variable->getName())},
                                       {"symbol", utf8(global.getName())},
                                       {"global", data.number(global)},
                                       {"tag", tagOf(object)},
                                       {"is_pointer", isPointer},
                                       {"functions", heldFunctions(global, calls)}});
    }
  }
  return constants;
}

} // namespace coverme

#endif
