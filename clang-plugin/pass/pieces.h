// Digests each function and global of a module, so that a later run can tell what an edit changed.
//
// A digest leaves out what changes when other code does: the names of symbols, which are listed
// apart, and the line at which a function starts.
#ifndef COVERME_PIECES_H
#define COVERME_PIECES_H

#include "source.h"

#include "llvm/IR/InlineAsm.h"
#include "llvm/Support/MD5.h"

namespace coverme {

class Pieces {
public:
  explicit Pieces(const Unit &unit) : unit(unit) {}

  // This must run before any hook is inserted. cargo-coverme/src/program/pieces.rs reads the
  // result.
  json::Object describe(const Module &module) {
    for (const GlobalValue &global : module.global_values()) {
      numbers(&global);
    }
    json::Array all;
    json::Array roots;
    for (const GlobalValue *global : numbers.all()) {
      if (global->getName() == "llvm.global_ctors" ||
          (isa<GlobalVariable>(global) && global->hasSection() &&
           global->getSection() != "llvm.metadata")) {
        roots.push_back(all.size());
      }
      all.push_back(describe(*global));
    }
    if (!module.getModuleInlineAsm().empty()) {
      roots.push_back(all.size());
      all.push_back(
          json::Array{"", digest(module.getModuleInlineAsm()), json::Array(), json::Array()});
    }
    json::Array paths;
    for (const DIFile *file : files.all()) {
      paths.push_back(pathOf(file));
    }
    return json::Object{
        {"all", std::move(all)}, {"roots", std::move(roots)}, {"files", std::move(paths)}};
  }

  unsigned number(const GlobalValue &global) { return numbers(&global); }

private:
  // The lines of one file that hold code of the function.
  struct Span {
    const DIFile *file;
    unsigned first;
    unsigned last;
  };

  // Never zero, which stands for a declaration.
  static int64_t digest(StringRef text) {
    MD5 state;
    MD5::MD5Result result;
    state.update(text);
    state.final(result);
    return static_cast<int64_t>(result.low() | 1);
  }

  json::Array describe(const GlobalValue &global) {
    bytes.clear();
    spans.clear();
    uses = {};
    if (!global.isDeclaration()) {
      addDefinition(global);
    }
    json::Array lines;
    for (const Span &span : spans) {
      lines.push_back(json::Array{files(span.file), span.first, span.last});
    }
    return json::Array{global.hasLocalLinkage() ? "" : utf8(global.getName()),
                       global.isDeclaration() ? 0 : digest(bytes), json::Array(uses.all()),
                       std::move(lines)};
  }

  void add(uint64_t word) { bytes.append(reinterpret_cast<const char *>(&word), sizeof word); }

  void addText(StringRef text) {
    add(text.size());
    bytes.append(text.data(), text.size());
  }

  template <typename Words> void addAll(const Words &words) {
    add(words.size());
    for (const auto word : words) {
      add(word);
    }
  }

  // Adds the digest of what `write` adds, which is worked out once for each `key`.
  void addOnce(const void *key, function_ref<void()> write) {
    if (known.count(key) == 0) {
      const size_t start = bytes.size();
      write();
      known[key] = digest(StringRef(bytes).substr(start));
      bytes.resize(start);
    }
    add(known[key]);
  }

  // The name of a struct is left out, since it has a number that depends on the other structs.
  void addType(const Type *type) {
    addOnce(type, [&] {
      add(type->getTypeID());
      add(type->isIntegerTy() ? type->getIntegerBitWidth() : 0);
      add(type->isArrayTy() ? type->getArrayNumElements() : 0);
      add(type->isVectorTy() ? cast<VectorType>(type)->getElementCount().getKnownMinValue() : 0);
      add(type->isStructTy() && cast<StructType>(type)->isPacked());
      add(type->isFunctionTy() && type->isFunctionVarArg());
      if (!type->isPointerTy()) {
        for (const Type *part : type->subtypes()) {
          addType(part);
        }
      }
    });
  }

  void addAttributes(const AttributeList &list) {
    addOnce(list.getRawPointer(), [&] {
      for (const AttributeSet &set : list) {
        add(set.getNumAttributes());
        for (const Attribute &attribute : set) {
          if (attribute.isTypeAttribute()) {
            add(attribute.getKindAsEnum());
            addType(attribute.getValueAsType());
          } else {
            addText(attribute.getAsString());
          }
        }
      }
    });
  }

  void addDefinition(const GlobalValue &global) {
    add(global.getValueID());
    add(global.getLinkage());
    add(global.isThreadLocal());
    addType(global.getValueType());
    if (const auto *function = dyn_cast<Function>(&global)) {
      addFunction(*function);
      return;
    }
    if (const auto *variable = dyn_cast<GlobalVariable>(&global)) {
      add(variable->isConstant());
      add(variable->getAlign().valueOrOne().value());
    }
    addValue(global.getOperand(0));
  }

  void addFunction(const Function &function) {
    locals = {};
    if (const DISubprogram *subprogram = function.getSubprogram()) {
      widen(subprogram->getFile(), subprogram->getLine());
    }
    for (const Argument &argument : function.args()) {
      locals(&argument);
    }
    for (const BasicBlock &block : function) {
      locals(&block);
      for (const Instruction &instruction : block) {
        locals(&instruction);
        for (const DILocation *at = instruction.getDebugLoc(); at; at = at->getInlinedAt()) {
          widen(at->getFile(), at->getLine());
        }
      }
    }
    if (const DISubprogram *subprogram = function.getSubprogram()) {
      addLine(subprogram->getFile(), subprogram->getLine());
    }
    add(function.getCallingConv());
    addAttributes(function.getAttributes());
    for (const Instruction &instruction : instructions(function)) {
      if (!instruction.isDebugOrPseudoInst()) {
        addInstruction(instruction);
      }
    }
  }

  Span *spanOf(const DIFile *file) {
    auto *found = find_if(spans, [file](const Span &span) { return span.file == file; });
    return found != spans.end() ? found : nullptr;
  }

  void widen(const DIFile *file, unsigned line) {
    if (line == 0 || unit.isLibrary(file)) {
      return;
    }
    if (Span *span = spanOf(file)) {
      span->first = std::min(span->first, line);
      span->last = std::max(span->last, line);
    } else {
      spans.push_back({file, line, line});
    }
  }

  // A line of the user's is counted from the start of its span.
  void addLine(const DIFile *file, unsigned line) {
    const Span *span = line != 0 ? spanOf(file) : nullptr;
    add(span != nullptr ? span - spans.begin() + 1 : 0);
    add(span != nullptr ? line - span->first : line);
  }

  void addInstruction(const Instruction &instruction) {
    add(instruction.getOpcode());
    add(instruction.getRawSubclassOptionalData());
    add(instruction.getNumOperands());
    addType(instruction.getType());
    for (const DILocation *at = instruction.getDebugLoc(); at; at = at->getInlinedAt()) {
      addLine(at->getFile(), at->getLine());
      add(at->getColumn());
    }
    addDetails(instruction);
    for (const Value *operand : instruction.operand_values()) {
      if (!addPlaceOfPanic(instruction, operand)) {
        addValue(operand);
      }
    }
  }

  // Adds what an instruction holds apart from its operands.
  void addDetails(const Instruction &instruction) {
    add(instruction.isVolatile());
    if (const auto *call = dyn_cast<CallBase>(&instruction)) {
      add(call->getCallingConv());
      addType(call->getFunctionType());
      addAttributes(call->getAttributes());
    } else if (isa<LoadInst>(instruction)) {
      add(cast<LoadInst>(instruction).getAlign().value());
    } else if (isa<StoreInst>(instruction)) {
      add(cast<StoreInst>(instruction).getAlign().value());
    } else if (const auto *address = dyn_cast<GetElementPtrInst>(&instruction)) {
      addType(address->getSourceElementType());
    } else if (const auto *compare = dyn_cast<CmpInst>(&instruction)) {
      add(compare->getPredicate());
    } else if (const auto *slot = dyn_cast<AllocaInst>(&instruction)) {
      addType(slot->getAllocatedType());
      add(slot->getAlign().value());
    } else if (const auto *phi = dyn_cast<PHINode>(&instruction)) {
      for (const BasicBlock *block : phi->blocks()) {
        add(locals(block));
      }
    } else if (const auto *choice = dyn_cast<SwitchInst>(&instruction)) {
      for (const auto &each : choice->cases()) {
        addValue(each.getCaseValue());
      }
    } else if (const auto *part = dyn_cast<ExtractValueInst>(&instruction)) {
      addAll(part->getIndices());
    } else if (const auto *whole = dyn_cast<InsertValueInst>(&instruction)) {
      addAll(whole->getIndices());
    } else if (const auto *shuffle = dyn_cast<ShuffleVectorInst>(&instruction)) {
      addAll(shuffle->getShuffleMask());
    } else if (const auto *update = dyn_cast<AtomicRMWInst>(&instruction)) {
      add(update->getOperation());
    } else if (const auto *pad = dyn_cast<LandingPadInst>(&instruction)) {
      add(pad->isCleanup());
    }
  }

  // Rust passes a constant with the file, line and column to whatever may panic. If `operand` is
  // one that names the call's own line and goes to the standard library, this adds it without that
  // line. Any other line in the code counts as data, since the code may compute with it.
  bool addPlaceOfPanic(const Instruction &instruction, const Value *operand) {
    constexpr unsigned Size = 16;
    constexpr unsigned LineOffset = 8;
    const auto *global = dyn_cast<GlobalVariable>(operand);
    const auto *call = dyn_cast<CallBase>(&instruction);
    const DILocation *at = outermost(instruction.getDebugLoc());
    if (global == nullptr || call == nullptr || !unit.isRust() || !unit.isUsers(at) ||
        !global->isConstant() || !global->hasLocalLinkage() || !onlyReportsPlace(*call)) {
      return false;
    }
    const auto *fields = dyn_cast<ConstantStruct>(global->getInitializer());
    const auto *rest = fields != nullptr && fields->getNumOperands() == 2
                           ? dyn_cast<ConstantDataArray>(fields->getOperand(1))
                           : nullptr;
    const StringRef data = rest != nullptr ? rest->getRawDataValues() : "";
    const uint32_t line = at->getLine();
    const StringRef lineBytes(reinterpret_cast<const char *>(&line), sizeof line);
    if (data.size() != Size || data.substr(LineOffset, sizeof line) != lineBytes ||
        call->arg_empty() || operand != call->getArgOperand(call->arg_size() - 1)) {
      return false;
    }
    addValue(fields->getOperand(0));
    addText(data.take_front(LineOffset));
    addText(data.drop_front(LineOffset + sizeof line));
    return true;
  }

  static bool onlyReportsPlace(const CallBase &call) {
    const Function *callee = calleeOf(call);
    const StringRef name = callee != nullptr ? callee->getName() : "";
    const DISubprogram *subprogram = callee != nullptr ? callee->getSubprogram() : nullptr;
    const bool isStandard = subprogram != nullptr ? isOfStandardLibrary(subprogram->getFilename())
                                                  : name.contains("4core") && call.doesNotReturn();
    return isStandard && !name.contains("Location");
  }

  static bool isOfStandardLibrary(StringRef path) {
    return startsWith(path, "/rustc/") || path.contains("/rustlib/src/");
  }

  void addValue(const Value *value) {
    add(value->getValueID());
    if (const auto *global = dyn_cast<GlobalValue>(value)) {
      add(uses(numbers(global)));
    } else if (const auto *constant = dyn_cast<Constant>(value)) {
      addConstant(*constant);
    } else if (const auto *assembly = dyn_cast<InlineAsm>(value)) {
      addText(assembly->getAsmString());
      addText(assembly->getConstraintString());
      add(assembly->getDialect());
    } else if (const auto *wrapped = dyn_cast<MetadataAsValue>(value)) {
      const auto *text = dyn_cast<MDString>(wrapped->getMetadata());
      addText(text != nullptr ? text->getString() : "");
    } else {
      add(locals(value));
    }
  }

  void addConstant(const Constant &constant) {
    const auto addBits = [this](const APInt &bits) {
      addAll(ArrayRef<uint64_t>(bits.getRawData(), bits.getNumWords()));
    };
    addType(constant.getType());
    if (const auto *integer = dyn_cast<ConstantInt>(&constant)) {
      addBits(integer->getValue());
    } else if (const auto *number = dyn_cast<ConstantFP>(&constant)) {
      addBits(number->getValueAPF().bitcastToAPInt());
    } else if (const auto *data = dyn_cast<ConstantDataSequential>(&constant)) {
      addText(data->getRawDataValues());
    } else if (const auto *label = dyn_cast<BlockAddress>(&constant)) {
      const Function *function = label->getFunction();
      addValue(function);
      add(std::distance(function->begin(), std::as_const(*label->getBasicBlock()).getIterator()));
    } else {
      if (const auto *expression = dyn_cast<ConstantExpr>(&constant)) {
        Instruction *instruction = expression->getAsInstruction();
        add(instruction->getOpcode());
        addDetails(*instruction);
        instruction->deleteValue();
      }
      for (const Value *part : constant.operand_values()) {
        addValue(part);
      }
    }
  }

  const Unit &unit;
  Numbering<const GlobalValue *> numbers;
  Numbering<const DIFile *> files;
  DenseMap<const void *, int64_t> known;
  // The rest is about the piece that is being digested.
  std::string bytes;
  SmallVector<Span, 2> spans;
  Numbering<unsigned> uses;
  Numbering<const Value *> locals;
};

} // namespace coverme

#endif
