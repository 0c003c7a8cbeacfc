// The module level of PTX: directives, variables and function headers.
#include <cmath>

#include "ptx/parser.h"

namespace cupel::ptx {
namespace {

constexpr uint64_t kMaxVariableBytes = uint64_t{1} << 36;
constexpr uint64_t kMaxInitialBytes = 1 << 26;
constexpr size_t kMaxDimensions = 16;

}  // namespace

Module parse(std::string_view text) { return Parser(text).parseModule(); }

std::optional<uint32_t> Module::functionNamed(std::string_view name) const {
  for (uint32_t index = 0; index < functions.size(); ++index) {
    if (functions[index].name == name) return index;
  }
  return std::nullopt;
}

uint64_t literalBits(const Operand& literal, Type type) {
  if (type == Type::Pred) return literal.bits ? ~0u : 0;
  if (type == Type::F32 && literal.kind == Operand::Single) return literal.bits;
  const double value = literal.kind == Operand::Single   ? bitCast<float>(static_cast<uint32_t>(literal.bits))
                       : literal.kind == Operand::Double ? bitCast<double>(literal.bits)
                                                         : static_cast<double>(static_cast<int64_t>(literal.bits));
  if (type == Type::F64) return bitCast<uint64_t>(value);
  if (type == Type::F32 || (bytesOf(type) == 4 && literal.kind == Operand::Double)) {
    return bitCast<uint32_t>(static_cast<float>(value));
  }
  return literal.bits;
}

Module Parser::parseModule() {
  lexer_.expect(".version");
  const double version = bitCast<double>(lexer_.expect(Token::Double, "a version").bits);
  module_.version = static_cast<uint32_t>(std::fmin(version, 1000) * 10 + 0.5);
  bool external = false;
  while (lexer_.peek().kind != Token::End) {
    if (lexer_.accept(".extern")) {
      external = true;
      continue;
    }
    if (lexer_.accept(".visible") || lexer_.accept(".weak") || lexer_.accept(".common")) continue;
    if (lexer_.accept(".target")) {
      do {
        const std::string_view target = lexer_.expect(Token::Word, "a target").text;
        if (target.substr(0, 3) == "sm_") module_.target = std::atoi(std::string(target.substr(3, 3)).c_str());
      } while (lexer_.accept(","));
    } else if (lexer_.accept(".address_size")) {
      if (lexer_.integer() != 64) lexer_.fail("only 64-bit addresses are supported");
    } else if (lexer_.accept(".file")) {
      parseFile();
    } else if (lexer_.accept(".section")) {
      skipPast("}");
    } else if (lexer_.accept(".pragma") || lexer_.accept(".alias")) {
      skipPast(";");
    } else if (lexer_.at(".entry") || lexer_.at(".func")) {
      parseFunction(lexer_.next().text == ".entry");
    } else if (atDeclaration() && !lexer_.at(".reg")) {
      parseDeclaration(external);
    } else {
      lexer_.fail("unexpected '" + std::string(lexer_.peek().text) + "'");
    }
    external = false;
  }
  return std::move(module_);
}

void Parser::skipPast(std::string_view mark) {
  while (lexer_.peek().kind != Token::End && !lexer_.at(mark)) lexer_.next();
  lexer_.expect(mark);
}

void Parser::parseFile() {
  const auto number = static_cast<uint32_t>(lexer_.integer());
  module_.files.emplace_back(number, lexer_.expect(Token::String, "a file name").text);
  while (lexer_.accept(",")) lexer_.integer();
}

bool Parser::atDeclaration() const {
  return lexer_.peek().kind == Token::Dotted && (lexer_.at(".reg") || spaceNamed(lexer_.peek().text.substr(1)));
}

Parser::Declared Parser::parseDeclaredType(bool external) {
  if (!atDeclaration()) lexer_.fail("expected a declaration before '" + std::string(lexer_.peek().text) + "'");
  Declared declared;
  declared.external = external;
  declared.space = spaceNamed(lexer_.next().text.substr(1)).value_or(Space::Generic);
  bool typed = false;
  bool pointee = false;  // What follows .ptr describes the memory pointed to.
  while (lexer_.peek().kind == Token::Dotted) {
    const std::string_view word = lexer_.next().text.substr(1);
    if (const auto type = typeNamed(word)) {
      declared.type = *type;
      typed = true;
    } else if (word == "align") {
      const uint64_t alignment = lexer_.integer();
      if (alignment == 0 || alignment > 65536 || (alignment & (alignment - 1))) lexer_.fail("a bad alignment");
      if (!pointee) declared.alignment = static_cast<uint32_t>(alignment);
    } else if (word == "v2" || word == "v4") {
      declared.vector = word[1] - '0';
    } else if (word == "attribute") {
      skipPast(")");
    } else if (word == "ptr") {
      pointee = true;
    } else if (!pointee || !spaceNamed(word)) {
      lexer_.fail("variables of kind ." + std::string(word) + " are not supported");
    }
  }
  if (!typed) lexer_.fail("a declaration has no type");
  return declared;
}

void Parser::parseDeclaration(bool external) {
  const Declared declared = parseDeclaredType(external);
  do parseDeclarator(declared);
  while (lexer_.accept(","));
  lexer_.expect(";");
}

Operand Parser::declareRegister(std::string_view name, const Declared& declared) {
  if (lexer_.accept("<")) {
    scopes_.back().ranges[name] = {declared, lexer_.integer(), {}};
    lexer_.expect(">");
    return {};
  }
  return scopes_.back().names[name] = addRegister(declared, name == "%SP" || name == "%SPL");
}

Operand Parser::addRegister(const Declared& declared, bool stackPointer) {
  Operand list;
  list.kind = Operand::List;
  list.items.resize(declared.vector);
  for (Operand& item : list.items) {
    item.kind = Operand::Register;
    item.index = static_cast<uint32_t>(function_.registers.size());
    function_.registers.push_back({declared.type, stackPointer});
  }
  return declared.vector > 1 ? list : list.items[0];
}

Operand Parser::parseDeclarator(const Declared& declared) {
  const std::string_view name = lexer_.expect(Token::Word, "a name").text;
  if (declared.space == Space::Generic) return declareRegister(name, declared);

  std::vector<uint64_t> extents;
  while (lexer_.accept("[")) {
    extents.push_back(lexer_.at("]") ? 0 : lexer_.expression());
    lexer_.expect("]");
    if (extents.size() > kMaxDimensions) lexer_.fail("an array has too many dimensions");
  }
  if (declared.vector > 1) extents.push_back(declared.vector);
  std::vector<uint64_t> strides(extents.size() + 1, bytesOf(declared.type));
  for (size_t depth = extents.size(); depth-- > 0;) {
    if (__builtin_mul_overflow(strides[depth + 1], extents[depth], &strides[depth]) ||
        strides[depth] > kMaxVariableBytes) {
      lexer_.fail(std::string(name) + " is too large");
    }
  }

  // Declared before its initialiser is read, which may point to the variable itself.
  Operand operand;
  operand.kind = Operand::Variable;
  operand.index = static_cast<uint32_t>(module_.variables.size());
  scopes_.back().names[name] = operand;

  Variable variable;
  variable.name = name;
  variable.space = declared.space;
  variable.bytes = strides[0];
  variable.alignment = declared.alignment ? declared.alignment : bytesOf(declared.type) * declared.vector;
  variable.external = declared.external;
  variable.moduleScope = scopes_.size() == 1;
  if (lexer_.accept("=")) {
    parseInitialiser(variable, declared.type, strides, 0);
    if (variable.bytes == 0) variable.bytes = variable.initial.size();
    if (variable.initial.size() > variable.bytes) lexer_.fail(variable.name + " has too many initial values");
  }
  module_.variables.push_back(std::move(variable));
  return operand;
}

void Parser::parseInitialiser(Variable& variable, Type type, const std::vector<uint64_t>& strides, size_t depth) {
  if (depth + 1 >= strides.size() || !lexer_.accept("{")) return parseInitialValue(variable, type);
  const uint64_t end = variable.initial.size() + strides[depth];
  if (!lexer_.at("}")) {
    do parseInitialiser(variable, type, strides, depth + 1);
    while (lexer_.accept(","));
  }
  lexer_.expect("}");
  if (depth == 0 || end <= variable.initial.size()) return;
  if (end > kMaxInitialBytes) lexer_.fail(variable.name + " has too large an initialiser");
  variable.initial.resize(end);
}

void Parser::parseInitialValue(Variable& variable, Type type) {
  Relocation relocation;
  relocation.at = variable.initial.size();
  relocation.bytes = bytesOf(type);
  if (relocation.bytes > 8) lexer_.fail("128-bit initial values are not supported");
  uint64_t bits = 0;
  bool address = lexer_.peek().kind == Token::Word;
  bool masked = false;
  if (!address) {
    bits = literalBits(parseScalar(), type);
    // 0xFF00(x) stands for the second byte of the address of x.
    address = masked = bits != 0 && lexer_.accept("(");
    if (masked) relocation.shift = __builtin_ctzll(bits);
  }
  if (address) {
    relocation.generic = lexer_.accept("generic");
    if (relocation.generic) lexer_.expect("(");
    relocation.target = parseScalar();
    if (relocation.generic) lexer_.expect(")");
    if (lexer_.at("+")) relocation.target.bits += lexer_.expression();
    if (masked) lexer_.expect(")");
    variable.relocations.push_back(relocation);
  }
  for (uint32_t byte = 0; byte < relocation.bytes; ++byte)
    variable.initial.push_back(static_cast<uint8_t>(bits >> 8 * byte));
}

std::vector<Operand> Parser::parseParameters() {
  std::vector<Operand> parameters;
  if (!lexer_.accept("(") || lexer_.accept(")")) return parameters;
  do {
    if (!lexer_.at(".param") && (function_.kernel || !lexer_.at(".reg"))) lexer_.fail("expected a parameter");
    parameters.push_back(parseDeclarator(parseDeclaredType(false)));
  } while (lexer_.accept(","));
  lexer_.expect(")");
  return parameters;
}

void Parser::parseFunctionDirectives() {
  while (lexer_.peek().kind == Token::Dotted) {
    const std::string_view directive = lexer_.next().text;
    if (directive == ".pragma") {
      skipPast(";");
      continue;
    }
    uint32_t values[3] = {1, 1, 1};
    for (int axis = 0; axis < 3 && lexer_.peek().kind == Token::Integer; ++axis) {
      values[axis] = static_cast<uint32_t>(lexer_.integer());
      lexer_.accept(",");
    }
    const uint64_t product = uint64_t{values[0]} * values[1] * values[2];
    if (directive == ".maxntid") function_.maxThreads = product;
    if (directive == ".reqnctapercluster") function_.needsClusters = product > 1;
    if (directive == ".reqntid") {
      for (int axis = 0; axis < 3; ++axis) function_.requiredThreads[axis] = values[axis];
    }
  }
}

void Parser::parseFunction(bool kernel) {
  function_ = {};
  function_.kernel = kernel;
  position_ = -1;
  scopes_.emplace_back();
  if (!kernel) function_.results = parseParameters();
  function_.name = lexer_.expect(Token::Word, "a function's name").text;
  function_.parameters = parseParameters();
  parseFunctionDirectives();
  function_.defined = lexer_.accept("{");
  if (function_.defined) {
    parseBody();
  } else {
    lexer_.accept(";");
    scopes_.pop_back();
  }
  const auto earlier = module_.functionNamed(function_.name);
  if (!earlier) {
    module_.functions.push_back(std::move(function_));
  } else if (function_.defined) {
    if (module_.functions[*earlier].defined) lexer_.fail(function_.name + " is defined twice");
    module_.functions[*earlier] = std::move(function_);
  }
}

}  // namespace cupel::ptx
