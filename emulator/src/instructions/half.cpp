// Half and bfloat16 arithmetic, alone and in pairs. Each is widened to single precision, computed there and narrowed.
#include "instructions/rounding.h"

namespace cupel {
namespace {

// a * b + c, rounded to odd: an inexact result has its last bit set, so that rounding it again is as good as once.
float stickyMultiplyAdd(float a, float b, float c) {
  const double product = double{a} * b;
  const double sum = product + c;
  const double fromC = sum - product;
  const auto nearest = static_cast<float>(sum);
  const double residual = (sum - nearest) + ((product - (sum - fromC)) + (c - fromC));
  const u32 bits = bitCast<u32>(nearest);
  const u32 above = predicate(residual > 0);
  const u32 below = predicate(residual < 0);
  const u32 inward = blend(static_cast<s32>(bits) >> 31, above, below);
  return bitCast<float>((bits + inward) | ((above | below) & 1));
}

struct HalfOperation {
  Type element;
  bool saturates;
  u32 extremumMode;
  Narrowing narrowing;
};

Value emitInSingle(Decoder& decoder, const HalfOperation& operation, const Value (&x)[3]) {
  const std::string_view name = decoder.name();
  const auto literal = [&](float value) { return decoder.constant(bitCast<u32>(value)); };
  const Handler multiplyAdd = allLanes<stickyMultiplyAdd>;
  if (name == "add" || name == "sub")
    return decoder.compute(multiplyAdd, {x[1], literal(name == "add" ? 1 : -1), x[0]});
  if (name == "mul") return decoder.compute(multiplyAdd, {x[0], x[1], literal(-0.0f)});
  if (name == "fma") return decoder.compute(multiplyAdd, {x[0], x[1], x[2]});
  if (name == "ex2" || name == "tanh") return decoder.compute(approximateHandler(name), {x[0]});
  const Value result = decoder.temporary();
  if (name == "min" || name == "max") {
    emitExtremum(decoder, result, x[0], x[1], operation.extremumMode);
  } else {
    emitLogic(decoder, name == "neg" ? Logic::Xor : Logic::And, result, x[0],
              decoder.constant(name == "neg" ? 1u << 31 : ~0u >> 1));
  }
  return result;
}

size_t sourceCount(std::string_view name) {
  if (name == "fma") return 3;
  if (name == "add" || name == "sub" || name == "mul" || name == "min" || name == "max") return 2;
  return name == "neg" || name == "abs" || name == "ex2" || name == "tanh" ? 1 : 0;
}

}  // namespace

bool decodeHalf(Decoder& decoder) {
  const std::optional<Type> last = decoder.lastType();
  const size_t sources = sourceCount(decoder.name());
  if (!last || !isHalf(*last) || sources == 0) return false;
  const Type type = decoder.takeType();
  if (!isHalf(type)) decoder.refuse();
  decoder.expectOperands(sources + 1);
  decoder.take(sources == 1 ? "approx" : "rn");
  HalfOperation operation{type == Type::F16 || type == Type::F16x2 ? Type::F16 : Type::BF16,
                          decoder.take("sat"),
                          takeExtremumMode(decoder),
                          {}};
  operation.narrowing.flushes = decoder.take("ftz");
  operation.narrowing.relu = decoder.take("relu");

  const bool paired = type != operation.element;
  const Value result = decoder.destination(0, type);
  const Value halves[] = {paired ? decoder.temporary() : result, decoder.temporary()};
  for (u32 half = 0; half < (paired ? 2 : 1); ++half) {
    Value singles[3];
    for (size_t index = 0; index < sources; ++index) {
      const Value source = decoder.source(index + 1, type);
      singles[index] = emitWiden(decoder, paired ? emitHalfOf(decoder, source, half) : source, operation.element,
                                 operation.narrowing.flushes);
    }
    const Value single = emitInSingle(decoder, operation, singles);
    if (operation.saturates) emitSaturate(decoder, single, single, Type::F32);
    emitNarrow(decoder, halves[half], single, operation.element == Type::F16 ? kHalf : kBfloat, operation.narrowing);
  }
  if (paired) emitPairOf(decoder, result, halves[0], halves[1]);
  return true;
}

}  // namespace cupel
