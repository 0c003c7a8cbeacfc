#include "counters/request_shape.h"

#include <algorithm>

#include "execute/lanes.h"

namespace cupel {
namespace {

constexpr unsigned kBanks = 32;
constexpr unsigned kSlotBits = 11;

constexpr uint64_t mixed(uint64_t value) {
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

constexpr auto kMultipliers = [] {
  std::array<uint64_t, kLanes> multipliers{};
  for (unsigned lane = 0; lane < kLanes; lane++) multipliers[lane] = mixed(lane + 1) | 1;
  return multipliers;
}();

bool isActive(uint32_t mask, unsigned lane) { return (mask >> lane) & 1; }

// Whether each active lane has the address of the one whose index differs in `bit`.
bool pairsUp(const uint64_t* addresses, uint32_t mask, unsigned bit) {
  for (unsigned lane = 0; lane < kLanes; lane++) {
    if (isActive(mask, lane) && isActive(mask, lane ^ bit) && addresses[lane] != addresses[lane ^ bit]) return false;
  }
  return true;
}

// A wide access is served a half or a quarter of the warp at a time, or twice that if its lanes pair up. Each such
// group takes as many passes as there are distinct words in its fullest bank.
unsigned wavefrontsOf(const uint64_t* addresses, uint32_t mask, unsigned bytes) {
  const unsigned unitBytes = std::clamp(bytes, 4u, 16u);
  unsigned groups = unitBytes / 4;
  if (groups > 1 && (pairsUp(addresses, mask, 1) || pairsUp(addresses, mask, 2))) groups /= 2;
  const unsigned unitBanks = kBanks * 4 / unitBytes;
  unsigned wavefronts = 0;
  for (unsigned first = 0; first < kLanes; first += kLanes / groups) {
    uint64_t units[kBanks][kLanes];
    unsigned counts[kBanks] = {};
    unsigned fullest = 0;
    for (unsigned lane = first; lane < first + kLanes / groups; lane++) {
      if (!isActive(mask, lane)) continue;
      const uint64_t unit = addresses[lane] >> __builtin_ctz(unitBytes);
      const unsigned bank = unit & (unitBanks - 1);
      uint64_t* end = units[bank] + counts[bank];
      if (std::find(units[bank], end, unit) != end) continue;
      *end = unit;
      fullest = std::max(fullest, ++counts[bank]);
    }
    wavefronts += fullest;
  }
  return wavefronts;
}

void measure(RequestShape& shape, const uint64_t* addresses, uint32_t mask, unsigned bytes) {
  uint64_t sorted[kLanes];
  unsigned count = 0;
  for (unsigned lane = 0; lane < kLanes; lane++) {
    if (isActive(mask, lane)) sorted[count++] = addresses[lane];
  }
  const uint64_t firstLine = sorted[0] / kLineBytes;
  std::sort(sorted, sorted + count);

  shape.lineCount = shape.sectors = shape.addresses = shape.mostOnOne = 0;
  unsigned onAddress = 0;
  unsigned sectorTurns = 0;
  for (unsigned i = 0; i < count; i++) {
    const auto begins = [&](unsigned unit) { return i == 0 || sorted[i] / unit != sorted[i - 1] / unit; };
    if (begins(kLineBytes)) shape.lines[shape.lineCount++] = {int64_t(sorted[i] / kLineBytes - firstLine), 0, 0};
    RequestShape::Line& line = shape.lines[shape.lineCount - 1];
    if (begins(kSectorBytes)) {
      line.sectors |= uint8_t(1u << (sorted[i] % kLineBytes / kSectorBytes));
      shape.sectors++;
      sectorTurns = 0;
    }
    if (begins(1)) {
      shape.addresses++;
      onAddress = 0;
    }
    shape.mostOnOne = std::max(shape.mostOnOne, ++onAddress);
    if (onAddress > sectorTurns) {
      sectorTurns++;
      line.turns++;
    }
  }
  shape.wavefronts = wavefrontsOf(addresses, mask, bytes);
  shape.wavefronts8 = bytes >= 8 ? shape.wavefronts : wavefrontsOf(addresses, mask, 8);
  shape.wavefronts16 = bytes >= 16 ? shape.wavefronts : wavefrontsOf(addresses, mask, 16);
}

}  // namespace

RequestShapes::RequestShapes() : hashes_(1u << kSlotBits), places_(1u << kSlotBits) {}

const RequestShape& RequestShapes::of(const uint64_t* addresses, uint32_t mask, unsigned bytes) {
  const uint64_t origin = addresses[__builtin_ctz(mask)] / kLineBytes * kLineBytes;
  uint64_t sum = mixed(uint64_t(bytes) << 32 | mask);
  for (unsigned lane = 0; lane < kLanes; lane++) {
    sum += ((addresses[lane] - origin) & -uint64_t(isActive(mask, lane))) * kMultipliers[lane];
  }
  const uint64_t hash = mixed(sum) | 1;
  const size_t slot = hash >> (64 - kSlotBits);
  if (hashes_[slot] == 0) {
    places_[slot] = uint16_t(shapes_.size());
    shapes_.emplace_back();
  }
  RequestShape& shape = shapes_[places_[slot]];
  wasNew_ = hashes_[slot] != hash;
  if (wasNew_) measure(shape, addresses, mask, bytes);
  hashes_[slot] = hash;
  return shape;
}

}  // namespace cupel
