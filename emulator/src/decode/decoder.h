// What an instruction family sees of the PTX instruction that it decodes.
#pragma once

#include <initializer_list>

#include "decode/program.h"
#include "ptx/syntax.h"

namespace cupel {

class RoutineBuilder;

// Thrown for an instruction that cannot be decoded.
struct Unsupported {
  std::string reason;
};

// Consecutive planes of a virtual register, or of the constants.
struct Value {
  uint32_t id = 0;
  uint8_t first = 0;
  uint8_t planes = 1;
  bool constant = false;

  Value part(uint32_t from, uint32_t count = 1) const {
    return {id, static_cast<uint8_t>(first + from), static_cast<uint8_t>(count), constant};
  }
};

class Values {
 public:
  Values(std::initializer_list<Value> values = {});
  void add(Value value);
  const Value* begin() const { return values_; }
  const Value* end() const { return values_ + count_; }

 private:
  Value values_[kMaxOperands];
  int count_ = 0;
};

struct Address {
  Value base;
  uint64_t offset = 0;
  Space space = Space::Generic;
};

class Decoder {
 public:
  Decoder(RoutineBuilder& routine, const ptx::Statement& statement);

  std::string_view name() const { return name_; }
  RoutineBuilder& routine() const { return routine_; }
  Program& program() const;
  [[noreturn]] void refuse(const char* reason = "") const;

  // Modifiers. Any that no one takes make the instruction unsupported.
  bool has(std::string_view modifier) const;
  bool take(std::string_view modifier);
  // The position in `modifiers` of the first one present, or -1.
  int takeOneOf(std::initializer_list<std::string_view> modifiers);
  int requireOneOf(std::initializer_list<std::string_view> modifiers);
  // The first modifier that starts so, or "".
  std::string_view takePrefixed(std::string_view prefix);
  Type takeType();
  Type takeType(std::initializer_list<Type> allowed);
  Space takeSpace();
  std::optional<Type> lastType() const;

  size_t operandCount() const { return statement_.operands.size(); }
  void expectOperands(size_t count) const;
  const ptx::Operand& operand(size_t index) const;
  // The `count` elements of a vector operand; a scalar is a vector of one.
  const ptx::Operand* elements(size_t index, size_t count) const;
  bool isPredicate(size_t index) const;
  uint64_t immediate(size_t index) const;
  // The bits of a literal, or of a register that was last set to one.
  std::optional<uint64_t> knownBits(size_t index, Type type) const;

  Value source(const ptx::Operand& operand, Type type);
  Value source(size_t index, Type type) { return source(operand(index), type); }
  // A register that is wider than `type` is filled by extension once the instruction's steps are done.
  Value destination(const ptx::Operand& operand, Type type);
  Value destination(size_t index, Type type) { return destination(operand(index), type); }
  Address address(size_t index, Space space);
  Value temporary(uint32_t planes = 1);
  Value constant(uint64_t bits, uint32_t planes = 1);

  // The reference is valid until the next step is emitted.
  Instruction& emit(Handler handler, const Values& destinations, const Values& sources, Taint taint = Taint::Any);
  // Emits a step that only moves bits. Bit i of `controls` marks source i as one that steers.
  Instruction& emitMove(Handler handler, const Values& destinations, const Values& sources, uint32_t controls = 0);
  Value compute(Handler handler, const Values& sources, uint32_t planes = 1, Taint taint = Taint::Any);
  void copy(Value to, Value from);

  void finish();

 private:
  struct Extension {
    Value to;
    Value from;
    bool isSigned;
  };

  Value registerValue(const ptx::Operand& operand, Type type);

  RoutineBuilder& routine_;
  const ptx::Statement& statement_;
  std::string_view name_;
  std::vector<std::string_view> modifiers_;
  std::vector<Extension> extensions_;
};

}  // namespace cupel
