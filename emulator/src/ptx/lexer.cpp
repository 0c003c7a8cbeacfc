#include "ptx/lexer.h"

#include <charconv>

#include "ptx/syntax.h"

namespace cupel::ptx {
namespace {

constexpr int kMaxNesting = 64;

bool isDigit(char c) { return c >= '0' && c <= '9'; }
bool isWordPart(char c) { return isDigit(c) || ((c | 32) >= 'a' && (c | 32) <= 'z') || c == '_' || c == '$'; }

int precedenceOf(const Token& token) {
  static constexpr std::pair<std::string_view, int> kOperators[] = {{"|", 1}, {"^", 2}, {"&", 3}, {"<<", 4}, {">>", 4},
                                                                    {"+", 5}, {"-", 5}, {"*", 6}, {"/", 6}};
  if (token.kind != Token::Mark) return -1;
  for (const auto& [text, precedence] : kOperators) {
    if (text == token.text) return precedence;
  }
  return -1;
}

}  // namespace

void Lexer::fail(const std::string& message) const {
  throw SyntaxError{"line " + std::to_string(line_) + " of the PTX: " + message};
}

Token Lexer::next() { return std::exchange(token_, scan()); }

bool Lexer::accept(std::string_view text) {
  if (!at(text)) return false;
  next();
  return true;
}

void Lexer::expect(std::string_view text) {
  if (!accept(text)) fail("expected '" + std::string(text) + "' before '" + std::string(token_.text) + "'");
}

Token Lexer::expect(Token::Kind kind, const char* what) {
  if (token_.kind != kind) fail("expected " + std::string(what) + " before '" + std::string(token_.text) + "'");
  return next();
}

void Lexer::skipBlanks() {
  while (position_ < text_.size()) {
    const char c = text_[position_];
    if (c == ' ' || (c >= '\t' && c <= '\r')) {
      line_ += c == '\n';
      ++position_;
    } else if (c == '/' && charAt(position_ + 1) == '/') {
      while (position_ < text_.size() && text_[position_] != '\n') ++position_;
    } else if (c == '/' && charAt(position_ + 1) == '*') {
      const size_t end = text_.find("*/", position_ + 2);
      if (end == std::string_view::npos) fail("a comment is never closed");
      for (; position_ < end + 2; ++position_) line_ += text_[position_] == '\n';
    } else {
      return;
    }
  }
}

Token Lexer::scan() {
  skipBlanks();
  if (position_ >= text_.size()) return {};
  const size_t start = position_;
  const char first = text_[start];
  if (isDigit(first)) return scanNumber();
  ++position_;
  if (first == '"') {
    while (charAt(position_) != '"') {
      if (position_ >= text_.size()) fail("a string is never closed");
      position_ += text_[position_] == '\\' ? 2 : 1;
    }
    ++position_;
    return {Token::String, text_.substr(start + 1, position_ - start - 2)};
  }
  if (isWordPart(first) || first == '%' || first == '.') {
    for (;;) {
      while (isWordPart(charAt(position_))) ++position_;
      if (first != '.' || charAt(position_) != ':' || charAt(position_ + 1) != ':') break;
      position_ += 2;
    }
    return {first == '.' ? Token::Dotted : Token::Word, text_.substr(start, position_ - start)};
  }
  if ((first == '<' || first == '>') && charAt(position_) == first) ++position_;
  return {Token::Mark, text_.substr(start, position_ - start)};
}

Token Lexer::scanNumber() {
  const size_t start = position_;
  const char prefix = text_[start] == '0' ? static_cast<char>(charAt(start + 1) | 32) : '\0';
  const bool hexadecimal = prefix == 'x' || prefix == 'f' || prefix == 'd';
  bool fractional = false;
  for (;; ++position_) {
    const char c = charAt(position_);
    if (!hexadecimal && (c == '.' || (c | 32) == 'e')) {
      fractional = true;
      if (c != '.' && (charAt(position_ + 1) == '-' || charAt(position_ + 1) == '+')) ++position_;
    } else if (!isWordPart(c)) {
      break;
    }
  }
  Token token{Token::Integer, text_.substr(start, position_ - start)};
  const char* begin = token.text.data();
  const char* end = begin + token.text.size();
  std::from_chars_result parsed;
  if (fractional) {
    double value = 0;
    parsed = std::from_chars(begin, end, value);
    token.kind = Token::Double;
    token.bits = bitCast<uint64_t>(value);
  } else {
    if (end[-1] == 'U') --end;
    const int base = hexadecimal ? 16 : prefix == 'b' ? 2 : *begin == '0' ? 8 : 10;
    parsed = std::from_chars(begin + (base == 16 || base == 2 ? 2 : 0), end, token.bits, base);
    if (prefix == 'f') token.kind = Token::Single;
    if (prefix == 'd') token.kind = Token::Double;
  }
  if (parsed.ec != std::errc() || parsed.ptr != end) fail("'" + std::string(token.text) + "' is not a number");
  return token;
}

uint64_t Lexer::unary(int depth) {
  if (depth > kMaxNesting) fail("an expression is nested too deeply");
  if (accept("-")) return 0 - unary(depth + 1);
  if (accept("+")) return unary(depth + 1);
  if (accept("~")) return ~unary(depth + 1);
  if (accept("!")) return !unary(depth + 1);
  if (accept("WARP_SZ")) return 32;
  if (!accept("(")) return integer();
  const uint64_t value = binary(0, depth + 1);
  expect(")");
  return value;
}

uint64_t Lexer::binary(int lowestPrecedence, int depth) {
  uint64_t left = unary(depth);
  for (int precedence; (precedence = precedenceOf(token_)) >= lowestPrecedence;) {
    const char operation = next().text[0];
    const uint64_t right = binary(precedence + 1, depth + 1);
    switch (operation) {
      case '|':
        left |= right;
        break;
      case '^':
        left ^= right;
        break;
      case '&':
        left &= right;
        break;
      case '<':
        left <<= right & 63;
        break;
      case '>':
        left = static_cast<int64_t>(left) >> (right & 63);
        break;
      case '+':
        left += right;
        break;
      case '-':
        left -= right;
        break;
      case '*':
        left *= right;
        break;
      default:
        if (right == 0) fail("a constant is divided by zero");
        left = right == ~uint64_t{0} ? 0 - left : static_cast<int64_t>(left) / static_cast<int64_t>(right);
    }
  }
  return left;
}

}  // namespace cupel::ptx
