// Collects a module's sites, and describes them and their functions for the optimiser.
#ifndef COVERME_TABLE_H
#define COVERME_TABLE_H

#include "calls.h"
#include "data.h"
#include "objects.h"
#include "operations.h"
#include "pieces.h"
#include "rounding.h"
#include "self_contained.h"
#include "signature.h"
#include "undefined.h"

namespace coverme {

// A JSON array that is written as it grows. LLVM's objects take 4 kB each, however small they are.
class WrittenArray {
public:
  void add(const json::Value &element) {
    raw_string_ostream(text) << (count++ == 0 ? "" : ",") << element;
  }

  [[nodiscard]] size_t size() const { return count; }

  void write(json::OStream &json, StringRef key) const {
    json.attributeBegin(key);
    json.rawValue([this](raw_ostream &stream) { stream << '[' << text << ']'; });
    json.attributeEnd();
  }

private:
  std::string text;
  size_t count = 0;
};

class Table {
public:
  Table(Module &module, const Unit &unit)
      : unit(unit), types(unit), data(unit), calls(unit), holders(calls.describeHolders(module)),
        constants(describeConstants(module, unit, calls, data)), pieces(unit),
        digests(pieces.describe(module)), knownFunctions(Triple(module.getTargetTriple())) {}

  // Adds a function that the user wrote.
  void add(Function &function, const Signature &signature, const NumberedSwitches &switches,
           const LoopInfo &loops) {
    const DISubprogram *subprogram = function.getSubprogram();
    json::Object description = identify(function);
    description["name"] = qualifiedName(subprogram);
    description["file"] = files(subprogram->getFile());
    description["line"] = subprogram->getLine();
    description["hidden"] = function.hasHiddenVisibility();
    if (!unit.isRust()) {
      if (const auto *owner = dyn_cast_or_null<DICompositeType>(subprogram->getScope())) {
        description["member"] = describeMember(*subprogram, *owner);
      }
      description["called_fields"] = calledFields(function);
    }
    description["signature"] = signature.describe(types);
    description["blocks"] = describeBlocks(function, switches, loops);
    data.describe(function, description);
    describeArithmetic(function, description);
    functions.add(std::move(description));
  }

  // A library function has no sites, but may call the user's closures and trait methods.
  void addLibrary(Function &function) {
    json::Object block;
    calls.describe(normalBlocks(function).getArrayRef(), block);
    json::Object description = identify(function);
    description["blocks"] = json::Array{std::move(block)};
    data.describeThreadLocals(function, description);
    functions.add(std::move(description));
  }

  [[nodiscard]] const std::vector<Site> &allSites() const { return sites; }
  [[nodiscard]] const std::vector<GlobalVariable *> &globals() const { return data.globals(); }

  std::string finish() {
    json::Array paths;
    for (const DIFile *file : files.all()) {
      paths.push_back(pathOf(file));
    }
    json::Array names;
    for (const GlobalValue *symbol : calls.symbols.all()) {
      names.push_back(utf8(symbol->getName()));
    }
    std::string text;
    raw_string_ostream stream(text);
    json::OStream json(stream);
    json.object([&] {
      json.attribute("unit", json::Object(unit.description()));
      json.attribute("files", std::move(paths));
      json.attribute("symbols", std::move(names));
      json.attribute("holders", std::move(holders));
      json.attribute("constants", std::move(constants));
      json.attribute("pieces", std::move(digests));
      functions.write(json, "functions");
      describedSites.write(json, "sites");
    });
    stream.flush();
    return text;
  }

private:
  json::Object identify(Function &function) {
    return json::Object{{"symbol", calls.symbols(&function)},
                        {"piece", pieces.number(function)},
                        {"primitives", primitivesOf(function)},
                        {"local", function.hasLocalLinkage()},
                        {"keeps_no_state", data.keepsNoState(function)},
                        {"reads_rounding", readsRounding(function)},
                        {"self_contained", isSelfContained(function)}};
  }

  // The intrinsics and the functions of the C library that it calls.
  json::Array primitivesOf(const Function &function) {
    const TargetLibraryInfo library(knownFunctions);
    std::set<unsigned> found;
    for (const Instruction &instruction : instructions(function)) {
      const auto *call = dyn_cast<CallBase>(&instruction);
      const Function *callee = call != nullptr ? calleeOf(*call) : nullptr;
      if (callee != nullptr && callee->isDeclaration() && !call->isDebugOrPseudoInst() &&
          (callee->isIntrinsic() || isStandardFunction(callee->getName(), library))) {
        found.insert(calls.symbols(callee));
      }
    }
    return json::Array(found);
  }

  static void describeArithmetic(const Function &function, json::Object &description) {
    for (const Instruction &instruction : instructions(function)) {
      if (isa<BinaryOperator, FPExtInst, FPTruncInst>(instruction) &&
          instruction.getType()->isFloatingPointTy()) {
        description["computes_floats"] = true;
      } else if (isa<BitCastInst>(instruction) &&
                 (instruction.getType()->isFloatingPointTy() ||
                  instruction.getOperand(0)->getType()->isFloatingPointTy())) {
        description["casts_float_bits"] = true;
      }
    }
  }

  json::Array describeBlocks(Function &function, const NumberedSwitches &switches,
                             const LoopInfo &loops) {
    const SetVector<BasicBlock *> blocks = normalBlocks(function);
    Numbering<const BasicBlock *> numbers;
    for (const BasicBlock *block : blocks) {
      numbers(block);
    }
    json::Array described;
    for (BasicBlock *block : blocks) {
      const size_t firstSite = sites.size();
      if (unit.wantsOperations()) {
        collectOperations(*block, sites);
        if (!unit.isRust()) {
          collectRisks(*block, sites);
        }
      }
      SmallVector<BasicBlock *, 2> targets(successors(block));
      if (isConditional(block->getTerminator())) {
        sites.push_back(conditionSite(*block->getTerminator(), switches, loops, unit));
        targets = sites.back().targets;
      }
      for (size_t site = firstSite; site < sites.size(); site++) {
        place(sites[site], function, numbers(block));
      }
      json::Array next;
      for (const BasicBlock *target : targets) {
        if (!target->isEHPad()) {
          next.push_back(numbers(target));
        }
      }
      json::Object object{{"next", std::move(next)}};
      calls.describe(block, object);
      if (const std::set<unsigned> lines = linesOf(*block); !lines.empty()) {
        object["lines"] = json::Array(lines);
      }
      if (isa<ReturnInst>(block->getTerminator())) {
        object["returns"] = true;
      }
      described.push_back(std::move(object));
    }
    return described;
  }

  void place(Site &site, const Function &function, unsigned block) {
    const DISubprogram *subprogram = function.getSubprogram();
    const bool known = site.location != nullptr && site.location->getLine() != 0;
    site.description["function"] = functions.size();
    site.description["block"] = block;
    site.description["file"] = files(known ? site.location->getFile() : subprogram->getFile());
    site.description["line"] = known ? site.location->getLine() : subprogram->getLine();
    site.description["column"] = known ? site.location->getColumn() : 0;
    describedSites.add(std::exchange(site.description, json::Object()));
  }

  [[nodiscard]] std::set<unsigned> linesOf(const BasicBlock &block) const {
    const DIFile *file = block.getParent()->getSubprogram()->getFile();
    std::set<unsigned> lines;
    for (const Instruction &instruction : block) {
      const DILocation *location = outermost(instruction.getDebugLoc());
      // A jump or a merge has the line of a closing brace, which is not a line of code. The
      // exception is a jump that is alone in its block, or that stands for a `return`.
      const bool isGlue = isa<PHINode, UnreachableInst>(instruction) ||
                          instruction.isDebugOrPseudoInst() ||
                          (isJump(&instruction) && block.size() > 1 &&
                           instruction.getSuccessor(0)->getName() != "return");
      if (!isGlue && unit.isUsers(location) && location->getFile() == file) {
        lines.insert(location->getLine());
      }
    }
    return lines;
  }

  const Unit &unit;
  Types types;
  DataUse data;
  Calls calls;
  json::Array holders;
  json::Array constants;
  Pieces pieces;
  json::Object digests;
  TargetLibraryInfoImpl knownFunctions;
  Numbering<const DIFile *> files;
  WrittenArray functions;
  WrittenArray describedSites;
  std::vector<Site> sites;
};

} // namespace coverme

#endif
