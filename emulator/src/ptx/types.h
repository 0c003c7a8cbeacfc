// PTX's fundamental types and state spaces.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace cupel {

enum class Type : uint8_t {
  B8,
  B16,
  B32,
  B64,
  B128,
  U8,
  U16,
  U32,
  U64,
  S8,
  S16,
  S32,
  S64,
  F16,
  F16x2,
  BF16,
  BF16x2,
  TF32,
  F32,
  F64,
  Pred
};

enum class Space : uint8_t { Generic, Global, Shared, Local, Const, Param };

struct TypeFacts {
  std::string_view name;
  uint32_t bytes;
};

inline constexpr TypeFacts kTypes[] = {{"b8", 1},  {"b16", 2}, {"b32", 4},   {"b64", 8},  {"b128", 16},  {"u8", 1},
                                       {"u16", 2}, {"u32", 4}, {"u64", 8},   {"s8", 1},   {"s16", 2},    {"s32", 4},
                                       {"s64", 8}, {"f16", 2}, {"f16x2", 4}, {"bf16", 2}, {"bf16x2", 4}, {"tf32", 4},
                                       {"f32", 4}, {"f64", 8}, {"pred", 4}};

inline constexpr std::string_view kSpaceNames[] = {"generic", "global", "shared", "local", "const", "param"};

constexpr uint32_t bytesOf(Type type) { return kTypes[static_cast<int>(type)].bytes; }
constexpr uint32_t planesOf(Type type) { return (bytesOf(type) + 3) / 4; }
constexpr bool isInteger(Type type) { return type <= Type::S64; }
constexpr bool isSigned(Type type) { return type >= Type::S8 && type <= Type::S64; }
constexpr bool isHalf(Type type) { return type >= Type::F16 && type <= Type::BF16x2; }
constexpr std::string_view nameOf(Space space) { return kSpaceNames[static_cast<int>(space)]; }

constexpr std::optional<Type> typeNamed(std::string_view name) {
  for (int type = 0; type <= static_cast<int>(Type::Pred); ++type) {
    if (kTypes[type].name == name) return static_cast<Type>(type);
  }
  return std::nullopt;
}

constexpr std::optional<Space> spaceNamed(std::string_view name) {
  if (name == "shared::cta") return Space::Shared;
  if (name == "param::entry" || name == "param::func") return Space::Param;
  for (int space = 1; space <= static_cast<int>(Space::Param); ++space) {
    if (kSpaceNames[space] == name) return static_cast<Space>(space);
  }
  return std::nullopt;
}

constexpr uint64_t alignUp(uint64_t value, uint64_t alignment) {
  return (value + alignment - 1) / alignment * alignment;
}

template <class To, class From>
inline To bitCast(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to;
  __builtin_memcpy(&to, &from, sizeof to);
  return to;
}

}  // namespace cupel
