// From PTX's names and positions back to those of the user's source.
#include "ptx/syntax.h"

namespace cupel::ptx {
namespace {

std::string_view baseName(std::string_view path) { return path.substr(path.find_last_of("/\\") + 1); }

// The C++ library's headers have no extension, and the compiler's built-in ones start with underscores.
bool isToolkitHeader(std::string_view path) {
  const std::string_view name = baseName(path);
  if (name.size() > 3 && name.substr(name.size() - 3) == ".cu") return false;
  return path.find("/include/") != std::string_view::npos || name.find('.') == std::string_view::npos ||
         name.substr(0, 2) == "__";
}

}  // namespace

std::string sourceName(std::string_view mangled) {
  if (mangled.substr(0, 2) != "_Z") return std::string(mangled);
  // The compiler splits an array that has only constant indices into variables such as s_$_7.
  if (const size_t split = mangled.find("_$_"); split != std::string_view::npos) {
    return sourceName(mangled.substr(0, split)) + "[" + std::string(mangled.substr(split + 3)) + "]";
  }
  // The last component is a length and that many characters, then perhaps "E" or a discriminator such as "_0".
  for (size_t start = mangled.size(); start-- > 2;) {
    size_t length = 0;
    size_t name = start;
    for (; name < mangled.size() && name < start + 3 && mangled[name] >= '0' && mangled[name] <= '9'; ++name) {
      length = 10 * length + (mangled[name] - '0');
    }
    if (length == 0 || name + length > mangled.size()) continue;
    const std::string_view rest = mangled.substr(name + length);
    if (rest.empty() || rest == "E" || (rest.size() == 2 && rest[0] == '_' && rest[1] <= '9')) {
      return std::string(mangled.substr(name, length));
    }
  }
  return std::string(mangled);
}

std::vector<SourceLine> sourceLines(const Module& module) {
  std::vector<SourceLine> lines;
  for (const Position& position : module.positions) {
    SourceLine line;
    for (const auto& [number, path] : module.files) {
      if (number != position.location.file) continue;
      line = {std::string(baseName(path)), position.location.line, position.location.line && !isToolkitHeader(path)};
    }
    if (!line.users && position.inlinedAt >= 0) line = lines[position.inlinedAt];
    lines.push_back(std::move(line));
  }
  return lines;
}

}  // namespace cupel::ptx
