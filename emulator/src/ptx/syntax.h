// A PTX module as parsed, with its registers and variables resolved.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "ptx/types.h"

namespace cupel::ptx {

struct SyntaxError {
  std::string message;
};

struct Operand {
  enum Kind : uint8_t {
    Register,  // `index` into the function's registers
    Integer,
    Single,
    Double,
    Variable,  // `index` into the module's variables, plus `bits` bytes
    Label,     // `index` of the statement that follows it
    Name,      // a function or a special register
    Sink,
    List,     // {a, b} or (a, b)
    Pair,     // a|b
    Address,  // [items[0] + bits]
  };
  Kind kind = Sink;
  bool negated = false;
  uint32_t index = 0;
  uint64_t bits = 0;
  std::string name;
  std::vector<Operand> items;
};

struct Location {
  uint32_t file = 0;
  uint32_t line = 0;
};

// A .loc directive. Inlined code names the position of its call.
struct Position {
  Location location;
  int32_t inlinedAt = -1;
};

struct Statement {
  std::string opcode;
  Operand guard;  // a Sink if there is none
  std::vector<Operand> operands;
  int32_t position = -1;
  uint32_t ptxLine = 0;
};

// An address among a variable's initial values.
struct Relocation {
  uint64_t at = 0;
  uint32_t bytes = 0;
  uint32_t shift = 0;
  bool generic = false;
  Operand target;
};

struct Variable {
  std::string name;
  Space space = Space::Global;
  uint64_t bytes = 0;
  uint32_t alignment = 1;
  bool external = false;
  bool moduleScope = false;
  std::vector<uint8_t> initial;
  std::vector<Relocation> relocations;
};

struct Register {
  Type type;
  bool stackPointer;  // %SP or %SPL, from which the compiler addresses a function's local arrays
};

struct Function {
  std::string name;
  bool kernel = false;
  bool defined = false;
  std::vector<Operand> parameters;
  std::vector<Operand> results;
  std::vector<Register> registers;
  std::vector<Statement> body;
  uint64_t maxThreads = 0;
  uint32_t requiredThreads[3] = {};
  bool needsClusters = false;
};

struct Module {
  uint32_t version = 0;  // 10 * major + minor
  uint32_t target = 0;
  std::vector<Variable> variables;
  std::vector<Function> functions;
  std::vector<Position> positions;
  std::vector<std::pair<uint32_t, std::string>> files;

  std::optional<uint32_t> functionNamed(std::string_view name) const;
};

// Throws SyntaxError.
Module parse(std::string_view text);

// The PTX in what cuModuleLoadData is given: text, or a cubin that was compiled with line info.
struct Image {
  std::string text;
  bool binary = false;
};
Image readImage(const void* image);

// A variable's name in the source, from its mangled name.
std::string sourceName(std::string_view mangled);

struct SourceLine {
  std::string file;
  uint32_t line = 0;
  bool users = false;  // rather than a toolkit header's
};

// For each of the module's positions, the innermost line of the user's own from which it was inlined.
std::vector<SourceLine> sourceLines(const Module& module);

}  // namespace cupel::ptx
