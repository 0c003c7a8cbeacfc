// How one warp's access falls on sectors, lines and banks.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

namespace cupel {

inline constexpr unsigned kLineBytes = 128;
inline constexpr unsigned kSectorBytes = 32;

struct RequestShape {
  struct Line {
    int64_t offset;   // In lines, from that of the first active lane.
    uint8_t sectors;  // A bit for each of its four.
    uint8_t turns;    // For each sector, the most lanes on one address, summed.
  };
  std::array<Line, 32> lines;
  unsigned lineCount;
  unsigned sectors;
  unsigned addresses;    // Distinct ones.
  unsigned mostOnOne;    // The most lanes that have one address.
  unsigned wavefronts;   // Passes over the 32 banks,
  unsigned wavefronts8;  // and the same if each lane accessed 8 or 16 bytes.
  unsigned wavefronts16;
};

// Most requests repeat a pattern of offsets that has been seen before, so shapes are remembered by a hash of it.
class RequestShapes {
 public:
  RequestShapes();

  // Valid until the next call. `mask` must not be empty.
  const RequestShape& of(const uint64_t* addresses, uint32_t mask, unsigned bytes);

  // Whether the last shape had to be worked out.
  bool wasNew() const { return wasNew_; }

 private:
  std::vector<uint64_t> hashes_;
  std::vector<uint16_t> places_;
  std::vector<RequestShape> shapes_;
  bool wasNew_ = false;
};

}  // namespace cupel
