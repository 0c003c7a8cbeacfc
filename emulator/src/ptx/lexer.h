#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace cupel::ptx {

struct Token {
  enum Kind { End, Word, Dotted, Integer, Single, Double, String, Mark };
  Kind kind = End;
  std::string_view text;
  uint64_t bits = 0;
};

// PTX's tokens, with one of lookahead. `ld.global.f32` is a Word and two Dotted tokens.
class Lexer {
 public:
  explicit Lexer(std::string_view text) : text_(text) { next(); }

  const Token& peek() const { return token_; }
  bool at(std::string_view text) const { return token_.kind != Token::String && token_.text == text; }
  Token next();
  bool accept(std::string_view text);
  void expect(std::string_view text);
  Token expect(Token::Kind kind, const char* what);
  uint64_t integer() { return expect(Token::Integer, "an integer").bits; }
  // An integer constant expression.
  uint64_t expression() { return binary(0, 0); }
  uint32_t line() const { return line_; }
  [[noreturn]] void fail(const std::string& message) const;

 private:
  char charAt(size_t position) const { return position < text_.size() ? text_[position] : '\0'; }
  void skipBlanks();
  Token scan();
  Token scanNumber();
  uint64_t unary(int depth);
  uint64_t binary(int lowestPrecedence, int depth);

  std::string_view text_;
  size_t position_ = 0;
  uint32_t line_ = 1;
  Token token_;
};

}  // namespace cupel::ptx
