// The bodies of PTX functions: scopes, labels, instructions and their operands.
#include <charconv>

#include "ptx/parser.h"

namespace cupel::ptx {
namespace {

constexpr size_t kMaxScopeDepth = 64;

Operand operandOf(Operand::Kind kind, uint32_t index = 0, uint64_t bits = 0) {
  Operand operand;
  operand.kind = kind;
  operand.index = index;
  operand.bits = bits;
  return operand;
}

void resolveLabels(Operand& operand, const std::map<std::string_view, Operand>& labels) {
  if (operand.kind == Operand::Name) {
    const auto label = labels.find(operand.name);
    if (label == labels.end()) return;
    operand = label->second;
  }
  for (Operand& item : operand.items) {
    const auto label = item.kind == Operand::Name ? labels.find(item.name) : labels.end();
    if (label != labels.end() && label->second.kind == Operand::Label) item = label->second;
  }
}

}  // namespace

void Parser::parseBody() {
  while (scopes_.size() > 1) {
    statementLine_ = lexer_.line();
    if (lexer_.accept("{")) {
      if (scopes_.size() > kMaxScopeDepth) lexer_.fail("braces are nested too deeply");
      scopes_.emplace_back().firstStatement = function_.body.size();
    } else if (lexer_.accept("}")) {
      closeScope();
    } else if (lexer_.accept(".loc")) {
      parsePosition();
    } else if (lexer_.accept(".pragma") || lexer_.at(";")) {
      skipPast(";");
    } else if (lexer_.peek().kind == Token::Dotted) {
      parseDeclaration(lexer_.accept(".extern"));
    } else if (lexer_.accept("@")) {
      const bool negated = lexer_.accept("!");
      Operand guard = parseName();
      if (guard.kind != Operand::Register) lexer_.fail("a guard is not a register");
      guard.negated = negated;
      parseStatement(std::move(guard), lexer_.expect(Token::Word, "an instruction").text);
    } else {
      const std::string_view word = lexer_.expect(Token::Word, "an instruction").text;
      lexer_.accept(":") ? parseLabel(word) : parseStatement({}, word);
    }
  }
}

// Labels may be used before they are defined, so they are looked up when their scope ends.
void Parser::closeScope() {
  const Scope& scope = scopes_.back();
  for (size_t index = scope.firstStatement; index < function_.body.size() && !scope.labels.empty(); ++index) {
    for (Operand& operand : function_.body[index].operands) resolveLabels(operand, scope.labels);
  }
  scopes_.pop_back();
}

void Parser::parseLabel(std::string_view name) {
  Operand label = operandOf(Operand::Label, static_cast<uint32_t>(function_.body.size()));
  if (lexer_.accept(".callprototype") || lexer_.accept(".calltargets")) return skipPast(";");
  if (lexer_.accept(".branchtargets")) {
    label.kind = Operand::List;
    do label.items.push_back(parseName());
    while (lexer_.accept(","));
    lexer_.expect(";");
  }
  if (!scopes_.back().labels.emplace(name, label).second) lexer_.fail(std::string(name) + " is defined twice");
}

std::array<uint64_t, 3> Parser::parseFileLineColumn() { return {lexer_.integer(), lexer_.integer(), lexer_.integer()}; }

void Parser::parsePosition() {
  const auto place = parseFileLineColumn();
  Position position{{static_cast<uint32_t>(place[0]), static_cast<uint32_t>(place[1])}};
  while (lexer_.accept(",")) {
    if (lexer_.accept("inlined_at")) {
      const auto call = parseFileLineColumn();
      const auto [found, unseen] = latestPositions_.emplace(call, static_cast<int32_t>(module_.positions.size()));
      if (unseen) module_.positions.push_back({{static_cast<uint32_t>(call[0]), static_cast<uint32_t>(call[1])}});
      position.inlinedAt = found->second;
    } else {
      lexer_.expect("function_name");
      lexer_.next();
      if (lexer_.accept("+")) lexer_.integer();
    }
  }
  // Line 0 marks code that the compiler moved; the line before it is the best guess.
  if (position.location.line == 0 && position.inlinedAt < 0) return;
  latestPositions_[place] = position_ = static_cast<int32_t>(module_.positions.size());
  module_.positions.push_back(position);
}

void Parser::parseStatement(Operand guard, std::string_view mnemonic) {
  Statement statement{std::string(mnemonic), std::move(guard), {}, position_, statementLine_};
  while (lexer_.peek().kind == Token::Dotted) statement.opcode += lexer_.next().text;
  if (!lexer_.at(";")) {
    do statement.operands.push_back(parseOperand(mnemonic == "call"));
    while (lexer_.accept(","));
  }
  lexer_.expect(";");
  function_.body.push_back(std::move(statement));
}

Operand Parser::parseOperand(bool inCall) {
  if (lexer_.accept("[")) {
    Operand address = operandOf(Operand::Address);
    address.items.push_back(parseScalar());
    if (lexer_.at("+") || lexer_.at("-")) address.bits = lexer_.expression();
    if (!lexer_.accept(",")) {
      lexer_.expect("]");
      return address;
    }
    // A texture's or tensor's coordinates: no instruction that takes them is supported.
    skipPast("]");
    return operandOf(Operand::List);
  }
  Operand operand;
  if (lexer_.at("{") || (inCall && lexer_.at("("))) {
    const std::string_view close = lexer_.next().text == "{" ? "}" : ")";
    operand.kind = Operand::List;
    if (!lexer_.at(close)) {
      do operand.items.push_back(parseScalar());
      while (lexer_.accept(","));
    }
    lexer_.expect(close);
  } else {
    operand = parseScalar();
  }
  if (!lexer_.accept("|")) return operand;
  Operand pair = operandOf(Operand::Pair);
  pair.items.push_back(std::move(operand));
  pair.items.push_back(parseScalar());
  return pair;
}

Operand Parser::parseScalar() {
  Lexer ahead = lexer_;
  const bool minus = ahead.accept("-");
  const Token token = ahead.peek();
  if (token.kind == Token::Single || token.kind == Token::Double) {
    lexer_ = ahead;
    lexer_.next();
    const bool single = token.kind == Token::Single;
    return operandOf(single ? Operand::Single : Operand::Double, 0, token.bits ^ uint64_t{minus} << (single ? 31 : 63));
  }
  const bool negated = !minus && ahead.accept("!");
  if (minus || ahead.peek().kind != Token::Word || ahead.at("WARP_SZ")) {
    return operandOf(Operand::Integer, 0, lexer_.expression());
  }
  lexer_ = ahead;
  Operand operand = parseName();
  operand.negated = negated;
  if (operand.kind == Operand::Variable && lexer_.at("+")) operand.bits = lexer_.expression();
  if (operand.kind == Operand::Register && lexer_.at("+")) operand.bits = lexer_.expression();
  return operand;
}

Operand Parser::parseName() {
  const std::string_view name = lexer_.expect(Token::Word, "a name").text;
  if (name == "_") return {};
  const std::string_view suffix = lexer_.peek().kind == Token::Dotted ? lexer_.next().text : "";
  const std::optional<Operand> found = lookUp(name);
  if (found && suffix.empty()) return *found;
  if (found && suffix.size() == 2) {
    const size_t component = std::string_view("xyzwrgba").find(suffix[1]);
    if (component != std::string_view::npos && component % 4 < found->items.size()) return found->items[component % 4];
  }
  Operand operand = operandOf(Operand::Name);
  operand.name = std::string(name).append(suffix);
  return operand;
}

std::optional<Operand> Parser::lookUp(std::string_view name) {
  const size_t stem = name.find_last_not_of("0123456789") + 1;
  uint64_t number = 0;
  const bool numbered = std::from_chars(name.data() + stem, name.data() + name.size(), number).ec == std::errc();
  for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
    if (const auto named = scope->names.find(name); named != scope->names.end()) return named->second;
    const auto range = numbered ? scope->ranges.find(name.substr(0, stem)) : scope->ranges.end();
    if (range == scope->ranges.end() || number >= range->second.count) continue;
    const auto [entry, fresh] = range->second.used.try_emplace(number);
    if (fresh) entry->second = addRegister(range->second.declared, false);
    return entry->second;
  }
  return std::nullopt;
}

}  // namespace cupel::ptx
