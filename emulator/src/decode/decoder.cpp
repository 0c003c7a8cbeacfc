#include "decode/decoder.h"

#include "decode/routine_builder.h"
#include "instructions/families.h"
#include "ptx/parser.h"

namespace cupel {

using ptx::Operand;

Values::Values(std::initializer_list<Value> values) {
  for (Value value : values) add(value);
}

void Values::add(Value value) {
  if (count_ == kMaxOperands) throw Unsupported{"it has too many operands"};
  values_[count_++] = value;
}

Decoder::Decoder(RoutineBuilder& routine, const ptx::Statement& statement) : routine_(routine), statement_(statement) {
  std::string_view rest = statement.opcode;
  name_ = rest.substr(0, rest.find('.'));
  for (rest.remove_prefix(name_.size()); !rest.empty(); rest.remove_prefix(modifiers_.back().size() + 1)) {
    modifiers_.push_back(rest.substr(1, rest.find('.', 1) - 1));
  }
}

Program& Decoder::program() const { return routine_.program(); }

void Decoder::refuse(const char* reason) const { throw Unsupported{reason}; }

bool Decoder::has(std::string_view modifier) const {
  for (std::string_view present : modifiers_) {
    if (present == modifier) return true;
  }
  return false;
}

bool Decoder::take(std::string_view modifier) { return takeOneOf({modifier}) == 0; }

int Decoder::takeOneOf(std::initializer_list<std::string_view> modifiers) {
  for (auto present = modifiers_.begin(); present != modifiers_.end(); ++present) {
    for (const std::string_view& wanted : modifiers) {
      if (*present != wanted) continue;
      modifiers_.erase(present);
      return static_cast<int>(&wanted - modifiers.begin());
    }
  }
  return -1;
}

int Decoder::requireOneOf(std::initializer_list<std::string_view> modifiers) {
  const int found = takeOneOf(modifiers);
  if (found < 0) refuse();
  return found;
}

std::string_view Decoder::takePrefixed(std::string_view prefix) {
  for (std::string_view modifier : modifiers_) {
    if (modifier.substr(0, prefix.size()) == prefix && take(modifier)) return modifier;
  }
  return "";
}

Type Decoder::takeType() {
  for (std::string_view modifier : modifiers_) {
    if (const auto type = typeNamed(modifier); type && take(modifier)) return *type;
  }
  refuse();
}

Type Decoder::takeType(std::initializer_list<Type> allowed) {
  const Type type = takeType();
  for (Type candidate : allowed) {
    if (type == candidate) return type;
  }
  refuse();
}

Space Decoder::takeSpace() {
  for (std::string_view modifier : modifiers_) {
    if (const auto space = spaceNamed(modifier); space && take(modifier)) return *space;
  }
  return Space::Generic;
}

std::optional<Type> Decoder::lastType() const {
  for (auto modifier = modifiers_.rbegin(); modifier != modifiers_.rend(); ++modifier) {
    if (const auto type = typeNamed(*modifier)) return type;
  }
  return std::nullopt;
}

void Decoder::expectOperands(size_t count) const {
  if (operandCount() != count) refuse("it has the wrong number of operands");
}

const Operand& Decoder::operand(size_t index) const {
  if (index >= operandCount()) refuse("it has too few operands");
  return statement_.operands[index];
}

const Operand* Decoder::elements(size_t index, size_t count) const {
  const Operand& vector = operand(index);
  if (vector.kind != Operand::List && count == 1) return &vector;
  if (vector.kind != Operand::List || vector.items.size() != count) refuse("a vector has the wrong length");
  return vector.items.data();
}

bool Decoder::isPredicate(size_t index) const {
  return operand(index).kind == Operand::Register &&
         routine_.function().registers[operand(index).index].type == Type::Pred;
}

uint64_t Decoder::immediate(size_t index) const {
  if (operand(index).kind != Operand::Integer) refuse("an operand must be a constant");
  return operand(index).bits;
}

std::optional<uint64_t> Decoder::knownBits(size_t index, Type type) const {
  const Operand* known = &operand(index);
  if (known->kind == Operand::Register) known = routine_.literalIn(known->index);
  if (!known || known->kind < Operand::Integer || known->kind > Operand::Double) return std::nullopt;
  return ptx::literalBits(*known, type);
}

Value Decoder::registerValue(const Operand& operand, Type type) {
  const Type declared = routine_.function().registers[operand.index].type;
  if (planesOf(declared) < planesOf(type) || (declared == Type::Pred) != (type == Type::Pred)) {
    refuse("a register has the wrong type");
  }
  return {operand.index, 0, static_cast<uint8_t>(planesOf(declared))};
}

Value Decoder::source(const Operand& operand, Type type) {
  const uint32_t planes = planesOf(type);
  switch (operand.kind) {
    case Operand::Register: {
      const Value value = registerValue(operand, type).part(0, planes);
      if (operand.bits) return emitSum(*this, value, operand.bits);
      return operand.negated ? emitNot(*this, value) : value;
    }
    case Operand::Integer:
    case Operand::Single:
    case Operand::Double:
      return constant(ptx::literalBits(operand, type), planes);
    case Operand::Variable:
    case Operand::Name: {
      if (planes > 2) break;
      if (operand.kind == Operand::Variable) return routine_.addressOf(*this, operand).base.part(0, planes);
      const auto function = routine_.module().syntax.functionNamed(operand.name);
      return function ? constant(functionAddress(*function), planes)
                      : emitSpecialRegister(*this, operand.name).part(0, planes);
    }
    case Operand::List:
      if (operand.items.size() == 1) return source(operand.items[0], type);
      break;
    default:
      break;
  }
  refuse("an operand is of the wrong kind");
}

Value Decoder::destination(const Operand& operand, Type type) {
  if (operand.kind == Operand::Sink) return temporary(planesOf(type));
  if (operand.kind != Operand::Register) refuse("its destination is not a declared register");
  const Value whole = registerValue(operand, type);
  if (whole.planes == planesOf(type)) return whole;
  if (whole.planes != 2) refuse("a register has the wrong type");
  extensions_.push_back({whole, temporary(), isSigned(type)});
  return extensions_.back().from;
}

Address Decoder::address(size_t index, Space space) {
  const Operand& brackets = operand(index);
  if (brackets.kind != Operand::Address) refuse("an operand must be an address");
  const Operand& base = brackets.items[0];
  if (base.kind == Operand::Variable) {
    Address named = routine_.addressOf(*this, base);
    const Space declared = routine_.module().syntax.variables[base.index].space;
    if (space != Space::Generic && space != declared && space != named.space)
      refuse("its variable is in another space");
    named.offset = brackets.bits;
    return named;
  }
  // A function's parameters live in its local memory.
  if (space == Space::Param && !routine_.function().kernel) space = Space::Local;
  if (base.kind != Operand::Register) return {source(base, Type::U64), brackets.bits, space};
  const Value value = registerValue(base, Type::U32);
  if (value.planes != 2 && (space == Space::Generic || space == Space::Global))
    refuse("its address is not 64 bits wide");
  return {value, base.bits + brackets.bits, space};
}

Value Decoder::temporary(uint32_t planes) { return routine_.temporary(planes); }

Value Decoder::constant(uint64_t bits, uint32_t planes) { return routine_.constant(bits, planes); }

Instruction& Decoder::emit(Handler handler, const Values& destinations, const Values& sources, Taint taint) {
  Instruction& step = routine_.append(handler, destinations, sources);
  step.taint = taint;
  return step;
}

Instruction& Decoder::emitMove(Handler handler, const Values& destinations, const Values& sources, uint32_t controls) {
  Instruction& step = emit(handler, destinations, sources, Taint::Move);
  step.controls = static_cast<uint8_t>(controls << step.destinations);
  return step;
}

Value Decoder::compute(Handler handler, const Values& sources, uint32_t planes, Taint taint) {
  const Value result = temporary(planes);
  emit(handler, {result}, sources, taint);
  return result;
}

void Decoder::copy(Value to, Value from) { emitMove(copyHandler(to.planes), {to}, {from.part(0, to.planes)}); }

void Decoder::finish() {
  if (!modifiers_.empty()) throw Unsupported{"." + std::string(modifiers_[0]) + " is not known here"};
  for (const Extension& extension : extensions_)
    emitMove(extendHandler(extension.isSigned), {extension.to}, {extension.from});
}

}  // namespace cupel
