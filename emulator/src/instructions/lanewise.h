// Makes a handler from a function of one lane's values.
#pragma once

#include <type_traits>
#include <utility>

#include "execute/warp.h"
#include "instructions/families.h"

namespace cupel {

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;

// A value of fewer than 32 bits is read from the low bits of its plane; the others mean nothing.
template <class T>
CUPEL_INLINE T readLane(const Plane* planes, u32 lane) {
  if constexpr (sizeof(T) == 8) {
    return bitCast<T>(u64{planes[1][lane]} << 32 | planes[0][lane]);
  } else if constexpr (std::is_same_v<T, float>) {
    return bitCast<float>(planes[0][lane]);
  } else {
    return static_cast<T>(planes[0][lane]);
  }
}

template <class T>
CUPEL_INLINE void writeLane(Plane* planes, u32 lane, T value, u32 enabled = ~0u) {
  u32 low;
  if constexpr (sizeof(T) == 8) {
    low = static_cast<u32>(bitCast<u64>(value));
    planes[1][lane] = blend(enabled, static_cast<u32>(bitCast<u64>(value) >> 32), planes[1][lane]);
  } else if constexpr (std::is_same_v<T, float>) {
    low = bitCast<u32>(value);
  } else {
    low = static_cast<u32>(value);
  }
  planes[0][lane] = blend(enabled, low, planes[0][lane]);
}

constexpr u32 predicate(bool holds) { return holds ? ~0u : 0; }

template <auto kFunction>
struct Lanewise;

template <class Result, class... Arguments, Result (*kFunction)(Arguments...)>
struct Lanewise<kFunction> {
  template <bool kVectorised, size_t... kIndex>
  static CUPEL_INLINE void apply(Warp& warp, const Instruction& step, std::index_sequence<kIndex...>) {
    Plane* const result = warp.planes(step.operand[0]);
    const Plane* const sources[] = {warp.planes(step.operand[kIndex + 1])...};
    if constexpr (kVectorised) {
      const Plane& enabled = warp.activePlane;
      CUPEL_EACH_LANE(lane)
      writeLane(result, lane, kFunction(readLane<Arguments>(sources[kIndex], lane)...), enabled[lane]);
    } else {
      for (u32 lane : Lanes{warp.active})
        writeLane(result, lane, kFunction(readLane<Arguments>(sources[kIndex], lane)...));
    }
  }
  using Indices = std::index_sequence_for<Arguments...>;
};

// For a function that the host has vector instructions for. It is computed in inactive lanes too, and thrown away.
template <auto kFunction>
__attribute__((flatten)) void allLanes(Warp& warp, const Instruction& step) {
  Lanewise<kFunction>::template apply<true>(warp, step, typename Lanewise<kFunction>::Indices{});
}

template <auto kFunction>
void activeLanes(Warp& warp, const Instruction& step) {
  Lanewise<kFunction>::template apply<false>(warp, step, typename Lanewise<kFunction>::Indices{});
}

template <class T>
struct Tag {
  using Type = T;
};

// Calls `choose` with a Tag of the C++ type of a 16, 32 or 64-bit integer type.
template <class Choose>
Handler forInteger(Decoder& decoder, Type type, Choose choose) {
  if (!isInteger(type)) decoder.refuse();
  switch (bytesOf(type)) {
    case 2:
      return isSigned(type) ? choose(Tag<s16>{}) : choose(Tag<u16>{});
    case 4:
      return isSigned(type) ? choose(Tag<s32>{}) : choose(Tag<u32>{});
    case 8:
      return isSigned(type) ? choose(Tag<s64>{}) : choose(Tag<u64>{});
    default:
      decoder.refuse();
  }
}

// The handler `each<function<T>>` for the T of an integer type.
#define CUPEL_FOR_INTEGER(decoder, type, each, function) \
  forInteger(decoder, type, [](auto tag) -> Handler { return each<function<typename decltype(tag)::Type>>; })

// Emits the instruction as one step, with these types for its destination and sources.
Instruction& emitPlain(Decoder& decoder, Handler handler, Type result, std::initializer_list<Type> sources,
                       Taint taint = Taint::Any);

}  // namespace cupel
