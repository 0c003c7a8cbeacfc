// The .approx instructions. They are as accurate as the host's functions, unless rounding is stochastic: then an
// inexact result moves by up to the error that the PTX manual allows it.
#include "instructions/rounding.h"

namespace cupel {
namespace {

// Each is computed in double precision. Its error is at most kRelative * |result| + kAbsolute.
struct Exponential {
  static constexpr double kRelative = 0x1p-22, kAbsolute = 0;
  static constexpr bool kVectorised = true;
  // A polynomial, since softmax spends its time here: e^t for |t| <= ln(2) / 2, to 1e-14.
  static double of(float x, float) {
    const double limited = x < -200 ? -200 : x > 200 ? 200 : x;
    const double shifted = limited + 0x1.8p52;
    const double t = (limited - (shifted - 0x1.8p52)) * 0.6931471805599453;
    double series = 1 / 39916800.0;
#pragma GCC unroll 11
    for (const double factorial : {3628800.0, 362880.0, 40320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0})
      series = series * t + 1 / factorial;
    return series * bitCast<double>((bitCast<u64>(shifted) + 1023) << 52);
  }
};

struct Logarithm {
  static constexpr double kRelative = 0x1p-23, kAbsolute = 0x1p-22;
  static constexpr bool kVectorised = false;
  static double of(float x, float) { return std::log2(double{x}); }
};

struct Sine {
  static constexpr double kRelative = 0, kAbsolute = 0x1.6ap-21;
  static constexpr bool kVectorised = false;
  static double of(float x, float) { return std::sin(double{x}); }
};

struct Cosine : Sine {
  static double of(float x, float) { return std::cos(double{x}); }
};

struct HyperbolicTangent {
  static constexpr double kRelative = 0x1p-11, kAbsolute = 0;
  static constexpr bool kVectorised = false;
  static double of(float x, float) { return std::tanh(double{x}); }
};

struct Reciprocal {
  static constexpr double kRelative = 0x1p-23, kAbsolute = 0;
  static constexpr bool kVectorised = true;
  static double of(float x, float) { return 1 / double{x}; }
};

struct Root : Reciprocal {
  static double of(float x, float) { return std::sqrt(double{x}); }
};

struct ReciprocalRoot : Reciprocal {
  static double of(float x, float) { return 1 / std::sqrt(double{x}); }
};

struct FullQuotient {
  static constexpr double kRelative = 0x1p-22, kAbsolute = 0;
  static constexpr bool kVectorised = true;
  static double of(float a, float b) { return double{a} / b; }
};

// div.approx multiplies by a reciprocal that is flushed to zero.
struct Quotient : FullQuotient {
  static double of(float a, float b) { return double{a} / (std::fabs(b) > 0x1p126f ? b * INFINITY : b); }
};

template <class Function>
__attribute__((flatten)) void approximate(Warp& warp, const Instruction& step) {
  const Plane* a = warp.planes(step.operand[1]);
  const Plane* b = warp.planes(step.operand[step.operands - 1]);
  double exact[kLanes] = {};
  if constexpr (Function::kVectorised) {
    CUPEL_EACH_LANE(lane) exact[lane] = Function::of(readLane<float>(a, lane), readLane<float>(b, lane));
  } else {
    for (u32 lane : Lanes{warp.active}) exact[lane] = Function::of(readLane<float>(a, lane), 0);
  }
  if (warp.dithers) {
    Plane& random = warp.block->random;
    const float scale = ditherOf(warp, 0).scale;
    CUPEL_EACH_LANE(lane) {
      const double bound = std::fabs(exact[lane]) * Function::kRelative + Function::kAbsolute;
      const double error = (2 * Dither{&random[lane]}.next() - 1) * scale * bound;
      exact[lane] = static_cast<float>(exact[lane]) == exact[lane] ? exact[lane] : exact[lane] + error;
    }
  }
  Plane* result = warp.planes(step.operand[0]);
  CUPEL_EACH_LANE(lane) writeLane(result, lane, canonical(static_cast<float>(exact[lane])), warp.activePlane[lane]);
}

double flushedDouble(double x) { return std::fpclassify(x) == FP_SUBNORMAL ? std::copysign(0.0, x) : x; }
double reciprocalRoot(double x) { return 1 / std::sqrt(x); }

// These seed Newton's iteration. They look at the upper word only, and give an upper word.
double coarse(double x, u32 root) {
  constexpr u64 kUpperWord = ~u64{0} << 32;
  const double upper = std::isnan(x) ? x : flushedDouble(bitCast<double>(bitCast<u64>(x) & kUpperWord));
  const double result = flushedDouble(root ? reciprocalRoot(upper) : 1 / upper);
  return bitCast<double>((std::isnan(result) ? kDouble.nan() : bitCast<u64>(result)) & kUpperWord);
}

}  // namespace

Handler approximateHandler(std::string_view name) {
  static constexpr std::pair<std::string_view, Handler> kFunctions[] = {
      {"ex2", approximate<Exponential>}, {"lg2", approximate<Logarithm>},          {"sin", approximate<Sine>},
      {"cos", approximate<Cosine>},      {"tanh", approximate<HyperbolicTangent>}, {"rcp", approximate<Reciprocal>},
      {"sqrt", approximate<Root>},       {"rsqrt", approximate<ReciprocalRoot>},   {"div", approximate<Quotient>}};
  for (const auto& [known, handler] : kFunctions) {
    if (known == name) return handler;
  }
  return nullptr;
}

bool decodeApproximate(Decoder& decoder) {
  const bool full = decoder.name() == "div" && decoder.take("full");
  if (!full && !decoder.take("approx")) return false;
  const Handler handler = full ? approximate<FullQuotient> : approximateHandler(decoder.name());
  const bool flushes = decoder.take("ftz");
  const Type type = decoder.takeType({Type::F32, Type::F64});
  if (!handler) decoder.refuse();
  decoder.expectOperands(decoder.name() == "div" ? 3 : 2);
  const Value result = decoder.destination(0, type);
  if (type == Type::F64) {
    const bool root = decoder.name() == "rsqrt";
    if (!root && !(flushes && decoder.name() == "rcp")) decoder.refuse();
    decoder.emit(flushes ? activeLanes<coarse> : activeLanes<reciprocalRoot>, {result},
                 {decoder.source(1, type), decoder.constant(root)});
    return true;
  }
  Values sources;
  for (size_t index = 1; index < decoder.operandCount(); ++index) {
    sources.add(flushes ? emitFlush(decoder, decoder.source(index, type)) : decoder.source(index, type));
  }
  decoder.emit(handler, {result}, sources);
  if (flushes) decoder.emit(allLanes<flushed>, {result}, {result});
  return true;
}

}  // namespace cupel
