// Writes a module's code as JSON for `--prove`, which reads it in cargo-coverme/src/prove/ir.rs.
#ifndef COVERME_IR_H
#define COVERME_IR_H

#include "data.h"
#include "instructions.h"
#include "signature.h"
#include "sites.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/Analysis/ConstantFolding.h"
#include "llvm/IR/InlineAsm.h"

namespace coverme {

class IrWriter {
public:
  // This must run before any hook is inserted into the module.
  IrWriter(Module &module, const std::vector<Site> &sites, const Unit &unit)
      : module(module), sites(sites), stream(text), json(stream) {
    for (size_t number = 0; number < sites.size(); number++) {
      siteNumbers[sites[number].instruction] = number;
    }
    json.objectBegin();
    json.attribute("rust", unit.isRust());
    json.attributeBegin("functions");
    json.arrayBegin();
  }

  // Without a signature, only what the function calls is written.
  void add(Function &function, const Signature *signature) {
    json.object([&] {
      json.attribute("symbol", symbols(&function));
      flag("replaceable", function.isInterposable());
      writeCalls(function);
      if (signature != nullptr && canBeModelled(function)) {
        writeBody(function, *signature);
      }
    });
  }

  std::string finish() {
    json.arrayEnd();
    json.attributeEnd();
    for (Function &function : module) {
      if (function.hasAddressTaken()) {
        symbols(&function);
      }
    }
    for (GlobalVariable &global : module.globals()) {
      if (global.isConstant() && global.hasInitializer() && !global.hasLocalLinkage()) {
        symbols(&global);
      }
    }
    const TargetLibraryInfoImpl known((Triple(module.getTargetTriple())));
    const TargetLibraryInfo library(known);
    json.attributeArray("symbols", [&] {
      for (GlobalValue *symbol : symbols.all()) {
        json.object([&] { writeSymbol(*symbol, library); });
      }
    });
    json.objectEnd();
    stream.flush();
    return text;
  }

private:
  void flag(StringRef key, bool value) {
    if (value) {
      json.attribute(key, true);
    }
  }

  // A function with `setjmp`, a computed `goto` or an `asm goto` cannot be modelled.
  static bool canBeModelled(const Function &function) {
    const DataLayout &layout = function.getParent()->getDataLayout();
    return layout.getPointerSizeInBits() == 64 && layout.isLittleEndian() &&
           !function.callsFunctionThatReturnsTwice() &&
           all_of(function, [](const BasicBlock &block) {
             return isJump(block.getTerminator()) ||
                    isa<CondBranch, SwitchInst, ReturnInst, UnreachableInst, InvokeInst,
                        ResumeInst>(block.getTerminator());
           });
  }

  void writeCalls(Function &function) {
    std::set<unsigned> calls;
    bool indirect = false;
    bool setsRounding = false;
    for (const Instruction &instruction : instructions(function)) {
      const auto *call = dyn_cast<CallBase>(&instruction);
      if (call == nullptr || call->isDebugOrPseudoInst()) {
        continue;
      }
      if (const auto *assembly = dyn_cast<InlineAsm>(call->getCalledOperand())) {
        const std::string code = StringRef(assembly->getAsmString()).lower();
        for (const char *control : {"ldmxcsr", "fldcw", "fldenv", "rstor", "fpcr"}) {
          setsRounding |= StringRef(code).contains(control);
        }
      } else if (Function *callee = directCallee(*call)) {
        calls.insert(symbols(callee));
      } else {
        indirect = true;
      }
    }
    json.attribute("calls", json::Array(calls));
    flag("indirect", indirect);
    flag("sets_rounding", setsRounding);
  }

  void writeBody(Function &function, const Signature &signature) {
    InstructionWriter writer(function, symbols);
    json.attribute("shape", shapeOf(function.getReturnType(), make_pointer_range(function.args())));
    json.attribute("result", writer.width(function.getReturnType()));
    json.attributeArray("arguments", [&] {
      for (const Argument &argument : function.args()) {
        json.object([&] {
          json.attribute("width", writer.width(argument.getType()));
          if (const std::optional<uint64_t> offset = signature.frameOffset(argument)) {
            json.attribute("offset", *offset);
          }
        });
      }
    });
    json.attributeArray("blocks", [&] {
      for (BasicBlock &block : function) {
        json.object([&] { writeBlock(block, writer); });
      }
    });
  }

  void writeBlock(BasicBlock &block, InstructionWriter &writer) {
    json.attributeArray("code", [&] {
      for (Instruction &instruction : block) {
        if (!instruction.isDebugOrPseudoInst()) {
          json.value(writer.write(instruction));
        }
      }
    });
    json.attributeArray("next", [&] {
      for (const BasicBlock *next : successors(&block)) {
        json.value(writer.number(next));
      }
    });
    const auto site = siteNumbers.find(block.getTerminator());
    if (site == siteNumbers.end()) {
      return;
    }
    json.attribute("site", site->second);
    const auto &targets = sites[site->second].targets;
    json.attributeArray("outcomes", [&] {
      unsigned truth = 1;
      for (BasicBlock *next : successors(&block)) {
        json.value(isa<CondBranch>(block.getTerminator()) ? truth--
                                                          : find(targets, next) - targets.begin());
      }
    });
  }

  void writeSymbol(GlobalValue &symbol, const TargetLibraryInfo &library) {
    // Private symbols get no name: no other module can refer to them, and Rust's names are long.
    if (!symbol.hasLocalLinkage()) {
      json.attribute("name", utf8(symbol.getName()));
    }
    if (const auto *function = dyn_cast<Function>(&symbol)) {
      flag("taken", function->hasAddressTaken());
      flag("standard", function->isDeclaration() && isStandardFunction(symbol.getName(), library));
      return;
    }
    auto &global = cast<GlobalVariable>(symbol);
    if (!global.hasDefinitiveInitializer() || global.isThreadLocal()) {
      return;
    }
    const DataLayout &layout = module.getDataLayout();
    const uint64_t size = layout.getTypeAllocSize(global.getValueType()).getKnownMinValue();
    json.attribute("size", size);
    constexpr uint64_t MaxBytes = 2048;
    const bool isFixed =
        global.isConstant() || (global.hasLocalLinkage() && !mayBeWritten(&global));
    if (!isFixed || size > MaxBytes || global.getInitializer()->needsRelocation()) {
      return;
    }
    SmallVector<uint8_t> bytes;
    for (uint64_t offset = 0; offset < size; offset++) {
      const auto *byte = dyn_cast_or_null<ConstantInt>(
          ConstantFoldLoadFromConst(global.getInitializer(), Type::getInt8Ty(module.getContext()),
                                    APInt(64, offset), layout));
      if (byte == nullptr) {
        return;
      }
      bytes.push_back(byte->getZExtValue());
    }
    json.attribute("bytes", toHex(bytes));
  }

  Module &module;
  const std::vector<Site> &sites;
  DenseMap<const Instruction *, size_t> siteNumbers;
  Symbols symbols;
  std::string text;
  raw_string_ostream stream;
  json::OStream json;
};

} // namespace coverme

#endif
