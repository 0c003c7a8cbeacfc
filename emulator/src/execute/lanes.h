// The 32 lanes of a warp, in forms that the host compiler turns into vector instructions.
#pragma once

#include <cstdint>

namespace cupel {

using LaneMask = uint32_t;

inline constexpr uint32_t kLanes = 32;
inline constexpr LaneMask kAllLanes = ~0u;

// What a register holds when PTX leaves it undefined: a NaN as float, half or the top of a double, and a wild index.
inline constexpr uint32_t kPoison = 0x7FFF7FAD;

// 32 bits of each lane. A 64-bit register is two planes, low then high; a predicate is 0 or all ones.
struct alignas(64) Plane {
  uint32_t lane[kLanes];

  uint32_t& operator[](uint32_t index) { return lane[index]; }
  const uint32_t& operator[](uint32_t index) const { return lane[index]; }
};

// A loop over all lanes in which no lane reads what another writes.
#if defined(__clang__)
#define CUPEL_EACH_LANE(lane) \
  _Pragma("clang loop vectorize(assume_safety)") for (uint32_t lane = 0; lane < kLanes; ++lane)
#else
#define CUPEL_EACH_LANE(lane) _Pragma("GCC ivdep") for (uint32_t lane = 0; lane < kLanes; ++lane)
#endif

#define CUPEL_INLINE inline __attribute__((always_inline))

constexpr LaneMask laneBit(uint32_t lane) { return 1u << lane; }
inline uint32_t firstLane(LaneMask lanes) { return __builtin_ctz(lanes); }

// for (uint32_t lane : Lanes{mask})
struct Lanes {
  LaneMask mask;

  Lanes begin() const { return *this; }
  Lanes end() const { return {0}; }
  bool operator!=(Lanes other) const { return mask != other.mask; }
  void operator++() { mask &= mask - 1; }
  uint32_t operator*() const { return firstLane(mask); }
};

inline constexpr Plane kLaneBits = [] {
  Plane bits{};
  for (uint32_t lane = 0; lane < kLanes; ++lane) bits.lane[lane] = laneBit(lane);
  return bits;
}();

CUPEL_INLINE Plane splat(uint32_t value) {
  Plane plane;
  CUPEL_EACH_LANE(lane) plane[lane] = value;
  return plane;
}

CUPEL_INLINE void expand(LaneMask lanes, Plane& plane) {
  CUPEL_EACH_LANE(lane) plane[lane] = lanes & kLaneBits[lane] ? ~0u : 0;
}

CUPEL_INLINE uint32_t blend(uint32_t mask, uint32_t ones, uint32_t zeros) { return (ones & mask) | (zeros & ~mask); }

// The builtins are used directly because <immintrin.h> would add most of a second to the build of every file.
CUPEL_INLINE LaneMask nonZeroLanes(const Plane& plane) {
  LaneMask lanes = 0;
#if defined(__AVX512F__) && !defined(__clang__)
  using Words = int __attribute__((vector_size(64)));
  for (uint32_t lane = 0; lane < kLanes; lane += 16) {
    const Words words = *reinterpret_cast<const Words*>(&plane[lane]);
    lanes |= LaneMask{__builtin_ia32_ptestmd512(words, words, 0xFFFF)} << lane;
  }
#elif defined(__AVX2__)
  using Words = int __attribute__((vector_size(32)));
  using Signs = float __attribute__((vector_size(32)));
  for (uint32_t lane = 0; lane < kLanes; lane += 8) {
    const Words set = *reinterpret_cast<const Words*>(&plane[lane]) != 0;
    lanes |= static_cast<LaneMask>(__builtin_ia32_movmskps256(reinterpret_cast<Signs>(set))) << lane;
  }
#else
  CUPEL_EACH_LANE(lane) lanes |= plane[lane] ? kLaneBits[lane] : 0;
#endif
  return lanes;
}

}  // namespace cupel
