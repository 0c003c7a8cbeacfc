#include "instructions/rounding.h"

#include <algorithm>

namespace cupel {

u64 encode(Format format, bool negative, u64 significand, int exponent, Rounding rounding, Dither dither) {
  const u64 sign = negative ? format.signBit() : 0;
  if (significand == 0) return sign;
  const int leading = __builtin_clzll(significand);
  significand <<= leading;
  const int biased = exponent + 63 - leading + (1 << (format.exponentBits - 1)) - 1;
  const int dropped = 63 - format.fractionBits + std::max(0, 1 - biased);
  // `rest` is the part of a place that is dropped, in units of 2^-64.
  const u64 kept = dropped < 64 ? significand >> dropped : 0;
  const u64 rest = dropped <= 64   ? significand << (64 - dropped)
                   : dropped < 128 ? significand >> (dropped - 64) | 1
                                   : 1;
  // The leading one carries into the exponent field.
  const u64 truncated =
      (static_cast<u64>(std::clamp(biased, 1, 1 << format.exponentBits) - 1) << format.fractionBits) + kept;
  constexpr u64 kHalfway = u64{1} << 63;
  const bool nearest = rounding == kNearest || rounding == kNearestAway;
  const bool outward = rounding == (negative ? kDown : kUp);
  u64 size = truncated + (nearest ? rest > kHalfway || (rest == kHalfway && (kept & 1 || rounding == kNearestAway))
                                  : outward && rest);
  if (size > format.largest()) return sign | (format.largest() + (nearest || outward));
  if (dither.state && nearest && rest) {
    const u64 moved = truncated + dither.places(std::min(static_cast<float>(rest >> 1) * 0x1p-63f, 0x1.fffffep-1f));
    if (moved <= format.largest()) size = moved;
  }
  return sign | size;
}

u64 encode(Format format, double value, Rounding rounding, Dither dither) {
  if (std::isnan(value)) return format.nan();
  if (std::isinf(value)) return (value < 0 ? format.signBit() : 0) | (format.largest() + 1);
  const u64 bits = bitCast<u64>(value);
  const int biased = static_cast<int>(bits >> 52 & 0x7FF);
  const u64 significand = (bits & ((u64{1} << 52) - 1)) | (biased ? u64{1} << 52 : 0);
  return encode(format, bits >> 63, significand, std::max(biased, 1) - 1075, rounding, dither);
}

std::optional<Rounding> takeRounding(Decoder& decoder) {
  const int found = decoder.takeOneOf({"rn", "rz", "rm", "rp"});
  return found < 0 ? std::nullopt : std::optional(static_cast<Rounding>(found));
}

}  // namespace cupel
