// Floating-point formats and the ways of rounding to them.
#pragma once

#include <cmath>

#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {

// The first four are in the order .rn, .rz, .rm, .rp.
enum Rounding : u32 { kNearest, kTowardZero, kDown, kUp, kNearestAway };

struct Format {
  int exponentBits;
  int fractionBits;
  bool hasInfinity = true;

  constexpr u64 signBit() const { return u64{1} << (exponentBits + fractionBits); }
  constexpr u64 nan() const { return signBit() - 1; }
  constexpr u64 largest() const { return hasInfinity ? signBit() - (u64{1} << fractionBits) - 1 : nan() - 1; }
};

inline constexpr Format kHalf{5, 10}, kBfloat{8, 7}, kTensorFloat{8, 10}, kSingle{8, 23}, kDouble{11, 52},
    kE4M3{4, 3, false}, kE5M2{5, 2};

// Stochastic rounding, for one lane.
struct Dither {
  u32* state = nullptr;  // null for none
  float scale = 1;

  // Uniform in [0, 1).
  CUPEL_INLINE float next() const {
    u32 bits = *state;  // xorshift32
    bits ^= bits << 13;
    bits ^= bits >> 17;
    *state = bits ^= bits << 5;
    return static_cast<float>(static_cast<s32>(bits >> 8)) * 0x1p-24f;
  }

  // How many places to move an inexact result whose true value lies `fraction` of a place above it, in (-1, 1). The
  // mean is `fraction`. A scale above 1 widens the interval from which the place is drawn.
  CUPEL_INLINE s32 places(float fraction) const {
    const float spread = 2 * scale - 1;
    const float bias = scale + 1;  // makes truncation a floor
    return static_cast<s32>(fraction + 0.5f + (next() - 0.5f) * spread + bias) - static_cast<s32>(bias);
  }
};

inline Dither ditherOf(Warp& warp, u32 lane) {
  return {warp.dithers ? &warp.block->random[lane] : nullptr,
          static_cast<float>(warp.block->launch.options.roundingScale)};
}

template <class T>
using BitsOf = std::conditional_t<sizeof(T) == 8, u64, u32>;

// Rounds stochastically, given the nearest value and the true value minus that.
template <class T, class Residual>
CUPEL_INLINE T dithered(T nearest, Residual residual, Dither dither) {
  using Bits = BitsOf<T>;
  using Signed = std::make_signed_t<Bits>;
  constexpr Bits kSign = Bits{1} << (8 * sizeof(T) - 1);
  constexpr Bits kLargest = sizeof(T) == 8 ? kDouble.largest() : kSingle.largest();
  const Bits sign = bitCast<Bits>(nearest) & kSign;
  const Bits size = bitCast<Bits>(nearest) ^ sign;
  const Residual outward = sign ? -residual : residual;
  const Residual place =
      std::fabs(static_cast<Residual>(bitCast<T>(outward < 0 ? size - 1 : size + 1)) - bitCast<T>(size));
  const auto fraction = static_cast<float>(outward / place);
  const bool inexact = (std::fabs(fraction) < 1) & (residual != 0) & (size < kLargest);
  const Bits moved = size + static_cast<Bits>(Signed{dither.places(inexact ? fraction : 0)});
  return inexact & (moved <= kLargest) ? bitCast<T>(moved | sign) : nearest;
}

// GPUs give this NaN for every invalid operation.
CUPEL_INLINE float canonical(float value) { return value == value ? value : bitCast<float>(0x7FFFFFFFu); }
CUPEL_INLINE double canonical(double value) { return value; }

CUPEL_INLINE float flushed(float value) { return std::fabs(value) < 0x1p-126f ? std::copysign(0.0f, value) : value; }

CUPEL_INLINE float fromBfloat(u32 bits) { return bitCast<float>(bits << 16); }

CUPEL_INLINE float fromHalf(u32 bits) {
  const u32 size = bits & 0x7FFF;
  const u32 normal = (size << 13) + (size >= 0x7C00 ? 224u << 23 : 112u << 23);
  const u32 subnormal = bitCast<u32>(static_cast<float>(static_cast<s32>(size)) * 0x1p-24f);
  return bitCast<float>((size < 0x400 ? subnormal : normal) | (bits & 0x8000) << 16);
}

// The bits, in `format`, of (-1)^negative * significand * 2^exponent.
u64 encode(Format format, bool negative, u64 significand, int exponent, Rounding rounding, Dither dither = {});
u64 encode(Format format, double value, Rounding rounding, Dither dither = {});

// Takes .rn, .rz, .rm or .rp.
std::optional<Rounding> takeRounding(Decoder& decoder);

// Steps on single-precision values, of which the half-precision instructions are built too.
Value emitFlush(Decoder& decoder, Value value);
void emitSaturate(Decoder& decoder, Value result, Value value, Type type);
Value emitWiden(Decoder& decoder, Value half, Type type, bool flushes = false);
struct Narrowing {
  Rounding rounding = kNearest;
  bool relu = false;
  bool finite = false;
  bool flushes = false;
};
void emitNarrow(Decoder& decoder, Value result, Value single, Format format, Narrowing narrowing = {});
u32 takeExtremumMode(Decoder& decoder);
void emitExtremum(Decoder& decoder, Value result, Value a, Value b, u32 mode);
// The function of an .approx instruction, for a single-precision value; null if there is none.
Handler approximateHandler(std::string_view name);

}  // namespace cupel
