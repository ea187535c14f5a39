// Where code came from: its language, its file, and whether the user wrote it.
#ifndef COVERME_SOURCE_H
#define COVERME_SOURCE_H

#include "compat.h"

#include "llvm/Support/JSON.h"
#include "llvm/Support/MemoryBuffer.h"
#include "llvm/Support/Path.h"

#include <cstdlib>
#include <string>

namespace coverme {

// Names a JSON file that says what is being compiled. The table repeats it as `unit`.
constexpr const char *UnitVariable = "COVERME_UNIT";

inline std::string utf8(StringRef text) {
  return json::isUTF8(text) ? text.str() : json::fixUTF8(text);
}

inline std::string pathOf(const DIFile *file) {
  if (file == nullptr) {
    return {};
  }
  SmallString<256> path;
  if (!sys::path::is_absolute(file->getFilename())) {
    path = file->getDirectory();
  }
  sys::path::append(path, file->getFilename());
  sys::path::remove_dots(path, /*remove_dot_dot=*/true);
  return utf8(path);
}

// The translation unit or crate being instrumented.
class Unit {
public:
  // The unit is empty if anything other than `cargo coverme` loaded the plugin.
  static Unit fromEnvironment() {
    Unit unit;
    const char *path = std::getenv(UnitVariable); // NOLINT(concurrency-mt-unsafe)
    if (auto buffer = MemoryBuffer::getFile(path == nullptr ? "" : path)) {
      Expected<json::Value> parsed = json::parse((*buffer)->getBuffer());
      if (!parsed) {
        consumeError(parsed.takeError());
      } else if (json::Object *object = parsed->getAsObject()) {
        unit.fields = std::move(*object);
      }
    }
    return unit;
  }

  [[nodiscard]] const json::Object &description() const { return fields; }
  [[nodiscard]] bool isRust() const { return flag("rust"); }
  [[nodiscard]] bool hasAllMembers() const { return flag("all_members"); }
  [[nodiscard]] bool wantsShadows() const { return flag("shadows"); }
  [[nodiscard]] bool wantsOperations() const { return flag("operations"); }

  [[nodiscard]] StringRef text(StringRef key) const {
    const auto value = fields.getString(key);
    return value ? *value : StringRef();
  }

  // The standard library, system headers, and generic code from crates that are not instrumented.
  [[nodiscard]] bool isLibrary(const DIFile *file) const {
    const auto [entry, isNew] = libraryFiles.try_emplace(file, false);
    if (isNew) {
      const std::string path = pathOf(file);
      entry->second = path.empty() || (isRust() ? !isListed(path) : isSystemHeader(path));
    }
    return entry->second;
  }

  [[nodiscard]] bool isLibrary(const Function &function) const {
    const DISubprogram *subprogram = function.getSubprogram();
    return subprogram == nullptr || isLibrary(subprogram->getFile());
  }

  [[nodiscard]] bool isUsers(const DILocation *location) const {
    return location != nullptr && location->getLine() != 0 && location->getInlinedAt() == nullptr &&
           !isLibrary(location->getFile());
  }

private:
  // Whether `path` is a source of this crate, or lies within the sources of another instrumented
  // crate.
  [[nodiscard]] bool isListed(StringRef path) const {
    const auto holds = [path](const json::Value &listed) {
      const auto name = listed.getAsString();
      return name && (path == *name || startsWith(path, name->str() + "/"));
    };
    const auto lists = [&](StringRef key) {
      const json::Array *list = fields.getArray(key);
      return list != nullptr && any_of(*list, holds);
    };
    return lists("sources") || lists("folders");
  }

  [[nodiscard]] bool isSystemHeader(StringRef path) const {
    const StringRef package = text("package");
    return (package.empty() || !startsWith(path, package)) &&
           (startsWith(path, "/usr/include/") || startsWith(path, "/usr/lib/") ||
            path.contains("/lib/clang/"));
  }

  [[nodiscard]] bool flag(StringRef key) const {
    const auto value = fields.getBoolean(key);
    return value && *value;
  }

  json::Object fields;
  mutable DenseMap<const DIFile *, bool> libraryFiles;
};

// Code inlined from a library is placed at the user's call.
inline const DILocation *outermost(const DILocation *location) {
  while (location != nullptr && location->getInlinedAt() != nullptr) {
    location = location->getInlinedAt();
  }
  return location;
}

inline Function *calleeOf(const CallBase &call) {
  return dyn_cast<Function>(call.getCalledOperand()->stripPointerCastsAndAliases());
}

// Numbers distinct things in order of first use, so that the table names each once.
template <typename Key> class Numbering {
public:
  unsigned operator()(const Key &key) {
    const auto [entry, isNew] = numbers.try_emplace(key, keys.size());
    if (isNew) {
      keys.push_back(key);
    }
    return entry->second;
  }

  [[nodiscard]] const std::vector<Key> &all() const { return keys; }

private:
  DenseMap<Key, unsigned> numbers;
  std::vector<Key> keys;
};

} // namespace coverme

#endif
