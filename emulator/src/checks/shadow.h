// What a checked launch remembers of each byte of memory: who accessed it last, and whether it has been written.
#pragma once

#include <memory>
#include <vector>

#include "execute/lanes.h"

namespace cupel {

// Accesses by some lanes of one warp, between two of its synchronisations.
struct Record {
  uint32_t time;   // 0 for none
  uint32_t agent;  // 32 * the block's serial number + the warp
  LaneMask lanes;
  uint32_t tag;  // the step and the manner of the access; see races.cpp
};

struct Cell {
  Record write;
  // The latest other access, and the earlier one that is most likely to race with a later one.
  Record others[2];
};

// Its memory, and the time to reset or read it, are in proportion to what a launch touches.
class Shadow {
 public:
  static constexpr uint32_t kChunkBytes = 256;

  // A cell stands for a word, until a narrower access splits the cells of its chunk.
  struct Chunk {
    Cell* cells;
    uint32_t cellShift;
    uint64_t written[kChunkBytes / 64];

    Cell* cellAt(uint64_t offset) const { return cells + (offset % kChunkBytes >> cellShift); }
  };

  explicit Shadow(uint64_t bytes) : chunkCount_(bytes / kChunkBytes + 1) {}
  Shadow(const Shadow&) = delete;
  ~Shadow();

  // Makes every shadow forget the last launch, and reuses their memory.
  static void beginLaunch();

  // Call before the first `chunkFor` of an access.
  void prepare() {
    if (launch_ != currentLaunch_) reset();
  }

  Chunk& chunkFor(uint64_t offset, uint32_t accessBytes) {
    Chunk* chunk = table_[offset / kChunkBytes];
    return chunk && accessBytes >> chunk->cellShift ? *chunk : refine(offset, accessBytes);
  }

  // Sets each of `bytes` bytes to 0xFF if this launch has not written it, and else to 0.
  void unwrittenBits(uint64_t offset, uint32_t bytes, uint8_t* bits) const;
  // Ascending offsets: begin, end, begin, end...
  std::vector<uint64_t> writtenRanges() const;

 private:
  void reset();
  Chunk& refine(uint64_t offset, uint32_t accessBytes);

  static inline uint64_t currentLaunch_ = 1;
  uint64_t launch_ = 0;
  uint64_t chunkCount_;
  Chunk** table_ = nullptr;
  std::vector<uint64_t> touched_;
};

}  // namespace cupel
