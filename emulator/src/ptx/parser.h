#pragma once

#include <array>
#include <map>

#include "ptx/lexer.h"
#include "ptx/syntax.h"

namespace cupel::ptx {

// Declarations are parsed in declarations.cpp, and function bodies in statements.cpp.
class Parser {
 public:
  explicit Parser(std::string_view text) : lexer_(text), scopes_(1) {}
  Module parseModule();

 private:
  struct Declared {
    Space space = Space::Generic;  // which stands for .reg
    Type type = Type::B8;
    uint32_t vector = 1;
    uint32_t alignment = 0;
    bool external = false;
  };

  // `.reg .b32 %r<100>`. A register gets its index when it is first used.
  struct RegisterRange {
    Declared declared;
    uint64_t count;
    std::map<uint64_t, Operand> used;
  };

  struct Scope {
    std::map<std::string_view, Operand> names;
    std::map<std::string_view, RegisterRange> ranges;
    std::map<std::string_view, Operand> labels;
    size_t firstStatement = 0;
  };

  bool atDeclaration() const;
  Declared parseDeclaredType(bool external);
  Operand parseDeclarator(const Declared& declared);
  void parseDeclaration(bool external);
  Operand declareRegister(std::string_view name, const Declared& declared);
  Operand addRegister(const Declared& declared, bool stackPointer);
  void parseInitialiser(Variable& variable, Type type, const std::vector<uint64_t>& strides, size_t depth);
  void parseInitialValue(Variable& variable, Type type);
  std::vector<Operand> parseParameters();
  void parseFunction(bool kernel);
  void parseFunctionDirectives();
  void parseFile();
  void skipPast(std::string_view mark);

  void parseBody();
  void closeScope();
  void parseLabel(std::string_view name);
  void parsePosition();
  std::array<uint64_t, 3> parseFileLineColumn();
  void parseStatement(Operand guard, std::string_view mnemonic);
  Operand parseOperand(bool inCall);
  Operand parseScalar();
  Operand parseName();
  std::optional<Operand> lookUp(std::string_view name);

  Lexer lexer_;
  Module module_;
  Function function_;
  std::vector<Scope> scopes_;
  std::map<std::array<uint64_t, 3>, int32_t> latestPositions_;
  int32_t position_ = -1;
  uint32_t statementLine_ = 0;
};

// A literal's bits as a value of `type`.
uint64_t literalBits(const Operand& literal, Type type);

}  // namespace cupel::ptx
