// The address spaces. Every buffer, shared array and local array has a window of addresses to itself, with nothing
// near it, so that an overrun never lands in a neighbour.
#pragma once

#include <string>
#include <utility>

#include "ptx/types.h"

namespace cupel {

class Shadow;

// A global buffer starts in the middle of a 256 GiB window. These lie above all host addresses, and below 2^53.
inline constexpr uint32_t kBufferWindowBits = 38;
inline constexpr uint32_t kFirstBufferWindow = 1 << 10;
inline constexpr uint32_t kBufferWindows = 1 << 15;

// Shared, local, constant and parameter addresses have 32 bits, in windows of 1 MiB.
inline constexpr uint32_t kWindowBits = 20;
inline constexpr uint32_t kMaxWindows = 4094;
constexpr uint64_t windowAddress(uint32_t window) { return (uint64_t{window + 1} << kWindowBits) + (1 << 18); }
constexpr uint32_t windowOf(uint32_t address) { return (address >> kWindowBits) - 1; }

// The upper half of a generic address names its space, unless that is global.
inline constexpr uint32_t kGenericTag = 0x00F00000;
constexpr uint32_t genericTag(Space space) { return kGenericTag + static_cast<uint32_t>(space); }
constexpr Space spaceOfGeneric(uint32_t upper) {
  return upper >= genericTag(Space::Shared) && upper <= genericTag(Space::Param)
             ? static_cast<Space>(upper - kGenericTag)
             : Space::Global;
}
constexpr uint64_t functionAddress(uint32_t function) { return uint64_t{kGenericTag} << 32 | function; }

// A range of addresses that may be accessed.
struct Region {
  uint8_t* data = nullptr;
  uint64_t base = 0;
  uint64_t bytes = 0;
  Space space = Space::Global;
  bool readOnly = false;
  bool startsUndefined = false;
  uint32_t elementBytes = 0;
  uint32_t laneStride = 0;           // Each lane has a local array of its own.
  uint8_t* undefinedBits = nullptr;  // beside `data`, for shared and local memory in a checked launch
  Shadow* shadow = nullptr;          // for the memory in which threads can race
  uint32_t shadowOffset = 0;
  const std::string* name = nullptr;
};

// "A[12]", or "byte 48 of A".
std::string describeElement(const Region& region, int64_t offset, uint32_t accessElementBytes);

}  // namespace cupel
