// Single and double-precision arithmetic.
#include <cfenv>

#include "instructions/rounding.h"

namespace cupel {
namespace {

// a + b - sum exactly, where sum is a + b rounded (Knuth's TwoSum).
CUPEL_INLINE double sumError(double a, double b, double sum) {
  const double fromB = sum - a;
  return (a - (sum - fromB)) + (b - fromB);
}

// Each operation gives its nearest result, and the true result minus that. For floats the residual's sign is exact.
struct Add {
  static constexpr int kSources = 2;
  template <class T>
  static T nearest(T a, T b, T) {
    return a + b;
  }
  template <class T>
  static double residual(T result, T a, T b, T) {
    const double sum = double{a} + b;
    return (sum - result) + sumError(a, b, sum);
  }
  template <class T>
  static T mirrored(T a, T b, T) {
    return -a + -b;
  }
};

struct Subtract {
  static constexpr int kSources = 2;
  template <class T>
  static T nearest(T a, T b, T) {
    return a - b;
  }
  template <class T>
  static double residual(T result, T a, T b, T c) {
    return Add::residual(result, a, -b, c);
  }
  template <class T>
  static T mirrored(T a, T b, T) {
    return -a + b;
  }
};

// a * b + c, where for floats the product is exact.
template <class T>
CUPEL_INLINE double remainderOf(T a, T b, T c) {
  return sizeof(T) == 4 ? double{a} * b + c : std::fma(double{a}, double{b}, double{c});
}

struct Multiply {
  static constexpr int kSources = 2;
  template <class T>
  static T nearest(T a, T b, T) {
    return a * b;
  }
  template <class T>
  static double residual(T result, T a, T b, T) {
    return remainderOf(a, b, -result);
  }
  template <class T>
  static T mirrored(T a, T b, T) {
    return -a * b;
  }
};

struct MultiplyAdd {
  static constexpr int kSources = 3;
  template <class T>
  static T nearest(T a, T b, T c) {
    return std::fma(a, b, c);
  }
  template <class T>
  static double residual(T result, T a, T b, T c) {
    const double product = double{a} * b;
    const double sum = product + c;
    const double lost = sizeof(T) == 4 ? 0 : std::fma(double{a}, double{b}, -product);
    return (sum - result) + (sumError(product, c, sum) + lost);
  }
  template <class T>
  static T mirrored(T a, T b, T c) {
    return std::fma(-a, b, -c);
  }
};

struct Divide {
  static constexpr int kSources = 2;
  template <class T>
  static T nearest(T a, T b, T) {
    return a / b;
  }
  template <class T>
  static double residual(T result, T a, T b, T) {
    return remainderOf(-result, b, a) / b;
  }
  template <class T>
  static T mirrored(T a, T b, T) {
    return -a / b;
  }
};

struct SquareRoot {
  static constexpr int kSources = 1;
  template <class T>
  static T nearest(T a, T, T) {
    return std::sqrt(a);
  }
  template <class T>
  static double residual(T result, T a, T, T) {
    return remainderOf(-result, result, a) / (2.0 * result);
  }
  template <class T>
  static T mirrored(T a, T, T) {
    return -a;
  }
};

template <class Operation, class T, class Round>
CUPEL_INLINE void applyRounded(Warp& warp, const Instruction& step, Round round) {
  Plane* result = warp.planes(step.operand[0]);
  const Plane* a = warp.planes(step.operand[1]);
  const Plane* b = Operation::kSources > 1 ? warp.planes(step.operand[2]) : a;
  const Plane* c = Operation::kSources > 2 ? warp.planes(step.operand[3]) : a;
  CUPEL_EACH_LANE(lane) {
    writeLane(result, lane, canonical(round(lane, readLane<T>(a, lane), readLane<T>(b, lane), readLane<T>(c, lane))),
              warp.activePlane[lane]);
  }
}

template <class Operation, class T>
__attribute__((flatten, noinline)) void roundStochastically(Warp& warp, const Instruction& step) {
  Plane& random = warp.block->random;
  const float scale = ditherOf(warp, 0).scale;
  applyRounded<Operation, T>(warp, step, [&](u32 lane, T a, T b, T c) {
    const T nearest = Operation::nearest(a, b, c);
    return dithered(nearest, static_cast<T>(Operation::residual(nearest, a, b, c)), {&random[lane], scale});
  });
}

// Mode 1 exempts the step from stochastic rounding.
template <class Operation, class T>
__attribute__((flatten)) void roundToNearest(Warp& warp, const Instruction& step) {
  if (warp.dithers && !step.mode) return roundStochastically<Operation, T>(warp, step);
  applyRounded<Operation, T>(warp, step, [](u32, T a, T b, T c) { return Operation::nearest(a, b, c); });
}

// Vectorised, because every expf has one.
template <class Operation>
__attribute__((flatten)) void roundSingleDirected(Warp& warp, const Instruction& step) {
  const u32 down = predicate(step.mode == kDown);
  const u32 up = predicate(step.mode == kUp);
  applyRounded<Operation, float>(warp, step, [=](u32, float a, float b, float c) {
    const float nearest = Operation::nearest(a, b, c);
    const double residual = Operation::residual(nearest, a, b, c);
    // An exact zero sum is negative when rounding down.
    const u32 bits = blend(down & predicate(nearest == 0), bitCast<u32>(Operation::mirrored(a, b, c)) ^ 1u << 31,
                           bitCast<u32>(nearest));
    const u32 negative = static_cast<s32>(bits) >> 31;
    const u32 above = predicate(residual > 0);
    const u32 below = predicate(residual < 0);
    const u32 outward = blend(negative, down, up);
    return bitCast<float>(bits + (blend(negative, below, above) & outward & 1) +
                          (blend(negative, above, below) & ~outward));
  });
}

template <class Operation>
void roundDoubleDirected(Warp& warp, const Instruction& step) {
  std::fesetround(step.mode == kDown ? FE_DOWNWARD : step.mode == kUp ? FE_UPWARD : FE_TOWARDZERO);
  for (u32 lane : Lanes{warp.active}) {
    // Volatile keeps the operation between the changes of mode.
    volatile double values[3] = {};
    for (int index = 0; index < Operation::kSources; ++index)
      values[index] = readLane<double>(warp.planes(step.operand[index + 1]), lane);
    values[0] = Operation::template nearest<double>(values[0], values[1], values[2]);
    writeLane<double>(warp.planes(step.operand[0]), lane, values[0]);
  }
  std::fesetround(FE_TONEAREST);
}

template <class Operation>
Handler roundedHandler(Type type, Rounding rounding) {
  if (rounding == kNearest)
    return type == Type::F32 ? roundToNearest<Operation, float> : roundToNearest<Operation, double>;
  return type == Type::F32 ? roundSingleDirected<Operation> : roundDoubleDirected<Operation>;
}

// Of the two zeros, the negative one is the lesser. A NaN loses to a number.
template <class T, bool kGreater>
T extremum(T a, T b) {
  const T tie = bitCast<T>(kGreater ? bitCast<BitsOf<T>>(a) & bitCast<BitsOf<T>>(b)
                                    : bitCast<BitsOf<T>>(a) | bitCast<BitsOf<T>>(b));
  const T chosen = (kGreater ? a > b : a < b) | (b != b) ? a : b;
  return canonical(a == b ? tie : chosen);
}

enum ExtremumMode : u32 { kGreatest = 1, kPropagatesNan = 2, kXorSign = 4, kMagnitudes = 8 };

float modifiedExtremum(float a, float b, u32 mode) {
  if (mode & kPropagatesNan && (a != a || b != b)) return canonical(a + b);
  const bool negative = mode & kXorSign && std::signbit(a) != std::signbit(b);
  if (mode & kMagnitudes) {
    a = std::fabs(a);
    b = std::fabs(b);
  }
  const float result = mode & kGreatest ? extremum<float, true>(a, b) : extremum<float, false>(a, b);
  return negative && result == result ? -result : result;
}

template <class T>
T magnitude(T a) {
  return std::fabs(a);
}
template <class T>
T negation(T a) {
  return -a;
}
template <class T>
T withSign(T sign, T size) {
  return std::copysign(size, sign);
}
template <class T>
T saturated(T a) {
  return a > 0 ? (a < 1 ? a : 1) : 0;
}

template <class T>
u32 isOfClass(T a, u32 test) {
  const bool results[] = {std::isfinite(a),
                          std::isinf(a),
                          !std::isnan(a),
                          std::isnan(a),
                          std::isnormal(a) || a == 0,
                          std::fpclassify(a) == FP_SUBNORMAL};
  return predicate(results[test]);
}

// The math library rounds to an integer by adding about 1.5 * 2^23, or 2^52; that must stay to nearest.
bool addsMagicNumber(Decoder& decoder, Type type) {
  const int fractionBits = type == Type::F32 ? 23 : 52;
  const u64 bias = type == Type::F32 ? 127 : 1023;
  for (size_t index = decoder.operandCount() == 4 ? 3 : 1; index < decoder.operandCount(); ++index) {
    const auto bits = decoder.knownBits(index, type);
    if (bits && (*bits >> fractionBits & (2 * bias + 1)) == bias + fractionBits) return true;
  }
  return false;
}

// The instruction's sources, flushed to zero if it asks for that; `finish` treats the result likewise.
class FloatOperands {
 public:
  FloatOperands(Decoder& decoder, Type type, size_t sources) : decoder_(decoder), type_(type) {
    decoder.expectOperands(sources + 1);
    flushes_ = type == Type::F32 && decoder.take("ftz");
    saturates_ = type == Type::F32 && decoder.take("sat");
    result = decoder.destination(0, type);
    for (size_t index = 1; index <= sources; ++index) {
      const Value value = decoder.source(index, type);
      values[index - 1] = flushes_ ? emitFlush(decoder, value) : value;
    }
  }

  void finish() {
    if (flushes_) decoder_.emit(allLanes<flushed>, {result}, {result});
    if (saturates_) emitSaturate(decoder_, result, result, type_);
  }

  Value result;
  Value values[3];

 private:
  Decoder& decoder_;
  Type type_;
  bool flushes_;
  bool saturates_;
};

template <class Operation>
void decodeRounded(Decoder& decoder, Type type) {
  const bool reciprocal = decoder.name() == "rcp";
  const Rounding rounding = takeRounding(decoder).value_or(kNearest);
  FloatOperands operands(decoder, type, reciprocal ? 1 : Operation::kSources);
  Values sources;
  if (reciprocal)
    sources.add(type == Type::F32 ? decoder.constant(bitCast<u32>(1.0f)) : decoder.constant(bitCast<u64>(1.0), 2));
  for (size_t index = 1; index < decoder.operandCount(); ++index) sources.add(operands.values[index - 1]);
  const bool adds = decoder.name() == "add" || decoder.name() == "sub" || Operation::kSources == 3;
  decoder.emit(roundedHandler<Operation>(type, rounding), {operands.result}, sources).mode =
      rounding != kNearest ? u32{rounding} : adds && addsMagicNumber(decoder, type);
  operands.finish();
}

void decodeUnrounded(Decoder& decoder, Type type) {
  const std::string_view name = decoder.name();
  const bool single = type == Type::F32;
  const bool unary = name == "abs" || name == "neg";
  FloatOperands operands(decoder, type, unary ? 1 : 2);
  if (unary) {
    decoder.emit(name == "abs" ? (single ? allLanes<magnitude<float>> : allLanes<magnitude<double>>)
                               : (single ? allLanes<negation<float>> : allLanes<negation<double>>),
                 {operands.result}, {operands.values[0]});
  } else if (name == "copysign") {
    decoder.emit(single ? allLanes<withSign<float>> : allLanes<withSign<double>>, {operands.result},
                 {operands.values[0], operands.values[1]});
  } else if (single) {
    emitExtremum(decoder, operands.result, operands.values[0], operands.values[1], takeExtremumMode(decoder));
  } else {
    decoder.emit(name == "max" ? allLanes<extremum<double, true>> : allLanes<extremum<double, false>>,
                 {operands.result}, {operands.values[0], operands.values[1]});
  }
  operands.finish();
}

}  // namespace

Value emitFlush(Decoder& decoder, Value value) { return decoder.compute(allLanes<flushed>, {value}); }

void emitSaturate(Decoder& decoder, Value result, Value value, Type type) {
  decoder.emit(type == Type::F64 ? allLanes<saturated<double>> : allLanes<saturated<float>>, {result}, {value});
}

u32 takeExtremumMode(Decoder& decoder) {
  u32 mode = decoder.name() == "max" ? u32{kGreatest} : 0;
  if (decoder.take("NaN")) mode |= kPropagatesNan;
  if (decoder.take("xorsign")) mode |= kXorSign;
  if (decoder.take("abs")) mode |= kMagnitudes;
  return mode;
}

void emitExtremum(Decoder& decoder, Value result, Value a, Value b, u32 mode) {
  if (mode > kGreatest) {
    decoder.emit(activeLanes<modifiedExtremum>, {result}, {a, b, decoder.constant(mode)});
  } else {
    decoder.emit(mode ? allLanes<extremum<float, true>> : allLanes<extremum<float, false>>, {result}, {a, b});
  }
}

bool decodeFloat(Decoder& decoder) {
  if (decoder.lastType() != Type::F32 && decoder.lastType() != Type::F64) return false;
  const std::string_view name = decoder.name();
  if (name == "add") {
    decodeRounded<Add>(decoder, decoder.takeType());
  } else if (name == "sub") {
    decodeRounded<Subtract>(decoder, decoder.takeType());
  } else if (name == "mul") {
    decodeRounded<Multiply>(decoder, decoder.takeType());
  } else if (name == "fma" || name == "mad") {
    decodeRounded<MultiplyAdd>(decoder, decoder.takeType());
  } else if (name == "div" || name == "rcp") {
    decodeRounded<Divide>(decoder, decoder.takeType());
  } else if (name == "sqrt") {
    decodeRounded<SquareRoot>(decoder, decoder.takeType());
  } else if (name == "abs" || name == "neg" || name == "min" || name == "max" || name == "copysign") {
    decodeUnrounded(decoder, decoder.takeType());
  } else if (name == "testp") {
    const Value test =
        decoder.constant(decoder.requireOneOf({"finite", "infinite", "number", "notanumber", "normal", "subnormal"}));
    const Type type = decoder.takeType();
    decoder.emit(type == Type::F32 ? activeLanes<isOfClass<float>> : activeLanes<isOfClass<double>>,
                 {decoder.destination(0, Type::Pred)}, {decoder.source(1, type), test});
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
