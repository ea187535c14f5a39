// Describes source types, from debug information, for the optimiser to lay out values by.
#ifndef COVERME_TYPES_H
#define COVERME_TYPES_H

#include "source.h"

#include "llvm/BinaryFormat/Dwarf.h"

namespace coverme {

inline bool isAlias(const DIType *type) {
  const unsigned tag = type->getTag();
  return tag == dwarf::DW_TAG_typedef || tag == dwarf::DW_TAG_const_type ||
         tag == dwarf::DW_TAG_volatile_type || tag == dwarf::DW_TAG_restrict_type ||
         tag == dwarf::DW_TAG_atomic_type;
}

// The type without typedefs and qualifiers. Null stands for `void`.
inline const DIType *underlying(const DIType *type) {
  while (type != nullptr && isAlias(type)) {
    type = cast<DIDerivedType>(type)->getBaseType();
  }
  return type;
}

inline uint64_t sizeOf(const DIType *type) {
  type = underlying(type);
  if (type != nullptr && type->getSizeInBits() == 0 && isa<DIDerivedType>(type)) {
    return sizeof(void *);
  }
  return type == nullptr ? 0 : type->getSizeInBits() / 8;
}

inline bool isConst(const DIType *type) {
  for (; type != nullptr && isAlias(type); type = cast<DIDerivedType>(type)->getBaseType()) {
    if (type->getTag() == dwarf::DW_TAG_const_type) {
      return true;
    }
  }
  return false;
}

inline std::string qualifiedName(const DIScope *scope) {
  const DIScope *parent = scope->getScope();
  const std::string name = utf8(scope->getName());
  return isa_and_nonnull<DINamespace, DIType>(parent) && !parent->getName().empty()
             ? qualifiedName(parent) + "::" + name
             : name;
}

// The typedef that is nearest to the underlying type, if there is any.
inline const DIType *lastTypedef(const DIType *type) {
  const DIType *alias = nullptr;
  for (; type != nullptr && isAlias(type); type = cast<DIDerivedType>(type)->getBaseType()) {
    alias = type->getTag() == dwarf::DW_TAG_typedef ? type : alias;
  }
  return alias;
}

// The name by which every module knows a struct, a class or a union: its own, or else that of the
// typedef which names it. Any other type has none.
inline std::string tagOf(const DIType *declared) {
  const DIType *alias = lastTypedef(declared);
  const DIType *type = underlying(declared);
  const unsigned tag = type != nullptr ? type->getTag() : 0;
  if (tag != dwarf::DW_TAG_structure_type && tag != dwarf::DW_TAG_class_type &&
      tag != dwarf::DW_TAG_union_type) {
    return {};
  }
  return qualifiedName(type->getName().empty() && alias != nullptr ? alias : type);
}

class Types {
public:
  explicit Types(const Unit &unit) : unit(unit) {}

  // Nesting ends at `depth`, since types can contain themselves.
  [[nodiscard]] json::Object describe(const DIType *declared, unsigned depth = 5) const {
    const DIType *type = underlying(declared);
    json::Object object{{"name", spell(declared)}, {"size", sizeOf(type)}, {"kind", "other"}};
    if (std::string tag = unit.isRust() ? "" : tagOf(declared); !tag.empty()) {
      object["tag"] = std::move(tag);
    }
    const auto *callable = dyn_cast_or_null<DISubroutineType>(type);
    if (const auto *basic = dyn_cast_or_null<DIBasicType>(type)) {
      object["kind"] = basicKind(*basic);
    } else if (callable != nullptr && !unit.isRust()) {
      describeFunction(*callable, object);
    } else if (type != nullptr && depth > 0 && !isOpaque(type->getName())) {
      if (const auto *composite = dyn_cast<DICompositeType>(type)) {
        describeComposite(*composite, depth - 1, object);
      } else if (type->getTag() == dwarf::DW_TAG_pointer_type ||
                 type->getTag() == dwarf::DW_TAG_reference_type) {
        const DIType *pointee = cast<DIDerivedType>(type)->getBaseType();
        const StringRef name = type->getName();
        object["kind"] = "pointer";
        json::Object element = describe(pointee, depth > 3 ? depth - 1 : 0);
        // A handle that is declared as `void *` is known by the name of its typedef.
        if (const DIType *alias = lastTypedef(declared); pointee == nullptr && alias != nullptr) {
          element["tag"] = qualifiedName(alias);
        }
        object["element"] = std::move(element);
        object["single"] = type->getTag() == dwarf::DW_TAG_reference_type || startsWith(name, "&");
        object["writable"] = unit.isRust() ? startsWith(name, "&mut ") || startsWith(name, "*mut ")
                                           : !isConst(pointee);
      }
    }
    return object;
  }

private:
  // Rust types that look like pointers to numbers, yet cannot point into a buffer of ours.
  static bool isOpaque(StringRef name) {
    return startsWith(name, "alloc::boxed::Box<") || name == "&str" || name == "&mut str" ||
           startsWith(name, "&dyn ") || startsWith(name, "&mut dyn ");
  }

  static const char *basicKind(const DIBasicType &type) {
    switch (type.getEncoding()) {
    case dwarf::DW_ATE_float:
      // `long double` and `__float128` are both 16 bytes wide, but only the first is supported.
      return type.getSizeInBits() == 128 && type.getName() != "long double" ? "other" : "float";
    case dwarf::DW_ATE_complex_float:
      return "complex";
    case dwarf::DW_ATE_boolean:
      return "bool";
    case dwarf::DW_ATE_signed:
    case dwarf::DW_ATE_signed_char:
      return "signed";
    case dwarf::DW_ATE_unsigned:
    case dwarf::DW_ATE_unsigned_char:
      return "unsigned";
    default:
      return "other";
    }
  }

  [[nodiscard]] std::string spell(const DIType *type) const {
    if (type == nullptr) {
      return "void";
    }
    std::string name = utf8(type->getName());
    if (unit.isRust() && !name.empty()) {
      return name;
    }
    const auto *derived = dyn_cast<DIDerivedType>(type);
    const DIType *base = derived != nullptr ? derived->getBaseType() : nullptr;
    switch (type->getTag()) {
    case dwarf::DW_TAG_pointer_type:
      return spell(base) + " *";
    case dwarf::DW_TAG_reference_type:
      return spell(base) + " &";
    case dwarf::DW_TAG_const_type:
      return isa_and_nonnull<DIDerivedType>(base) && !isAlias(base) ? spell(base)
                                                                    : "const " + spell(base);
    case dwarf::DW_TAG_atomic_type:
    case dwarf::DW_TAG_volatile_type:
    case dwarf::DW_TAG_restrict_type:
      return spell(base);
    case dwarf::DW_TAG_structure_type:
      return "struct " + name;
    case dwarf::DW_TAG_union_type:
      return "union " + name;
    case dwarf::DW_TAG_enumeration_type:
      return "enum " + name;
    case dwarf::DW_TAG_subroutine_type:
      return "function";
    case dwarf::DW_TAG_array_type: {
      base = cast<DICompositeType>(type)->getBaseType();
      const std::string count = std::to_string(sizeOf(type) / std::max<uint64_t>(sizeOf(base), 1));
      return unit.isRust() ? "[" + spell(base) + "; " + count + "]"
                           : spell(base) + "[" + count + "]";
    }
    default:
      if (name == "complex") {
        const uint64_t size = sizeOf(type);
        return std::string(size == 8    ? "float"
                           : size == 16 ? "double"
                                        : "long double") +
               " _Complex";
      }
      return name;
    }
  }

  // C++ lays out its `std::complex` as C does its own.
  [[nodiscard]] bool isStandardComplex(const DICompositeType &type) const {
    const StringRef name = type.getName();
    return (name == "complex<float>" || name == "complex<double>" ||
            name == "complex<long double>") &&
           !type.isForwardDecl() && unit.isLibrary(type.getFile());
  }

  // The result comes first. `void` stands for the unknown parameters of `...` and of `()` in C.
  void describeFunction(const DISubroutineType &type, json::Object &object) const {
    json::Array types;
    for (const DIType *each : type.getTypeArray()) {
      types.push_back(describe(each, 1));
    }
    object["kind"] = "function";
    object["types"] = std::move(types);
  }

  void describeComposite(const DICompositeType &type, unsigned depth, json::Object &object) const {
    if (type.getTag() == dwarf::DW_TAG_array_type && !type.isVector()) {
      object["kind"] = "array";
      object["element"] = describe(type.getBaseType(), depth);
    } else if (type.getTag() == dwarf::DW_TAG_enumeration_type) {
      json::Array variants;
      for (const DINode *node : type.getElements()) {
        const auto *variant = cast<DIEnumerator>(node);
        const APInt value = variant->isUnsigned() ? variant->getValue().zextOrTrunc(64)
                                                  : variant->getValue().sextOrTrunc(64);
        variants.push_back(json::Array{utf8(variant->getName()), value.getSExtValue()});
      }
      object["kind"] = "enum";
      object["variants"] = std::move(variants);
    } else if (isStandardComplex(type)) {
      object["kind"] = "complex";
    } else if ((type.getTag() == dwarf::DW_TAG_structure_type ||
                type.getTag() == dwarf::DW_TAG_class_type) &&
               !type.isForwardDecl()) {
      describeStruct(type, depth, object);
    }
  }

  void describeStruct(const DICompositeType &type, unsigned depth, json::Object &object) const {
    json::Array fields;
    bool sealed = false;
    for (const DINode *node : type.getElements()) {
      const auto *field = dyn_cast<DIDerivedType>(node);
      if (isa<DISubprogram>(node) || (field != nullptr && field->isStaticMember())) {
        continue;
      }
      // A Rust enum with data, a base class or a bit field.
      if (field == nullptr || field->getTag() != dwarf::DW_TAG_member || field->isBitField()) {
        return;
      }
      sealed |= field->isPrivate() || field->isProtected() ||
                (type.getTag() == dwarf::DW_TAG_class_type && !field->isPublic());
      fields.push_back(json::Object{{"name", utf8(field->getName())},
                                    {"offset", field->getOffsetInBits() / 8},
                                    {"type", describe(field->getBaseType(), depth)}});
    }
    object["kind"] = "struct";
    object["sealed"] = sealed;
    object["fields"] = std::move(fields);
  }

  const Unit &unit;
};

} // namespace coverme

#endif
