// What one block's global accesses would miss in caches of many sizes, all simulated at once.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace cupel {

// Cache i holds 2 KiB << i, and the last has no limit. Each replaces its oldest line, and fills sectors one by one.
inline constexpr unsigned kCacheSizes = 16;
using Misses = std::array<uint32_t, kCacheSizes>;

class BlockCache {
 public:
  BlockCache();

  // Brings in the sectors of a line, and adds those that were absent to `misses`.
  void fetch(uint64_t line, unsigned sectors, Misses& misses);

  // The number of these sectors that the block had not written before. The line must just have been fetched.
  unsigned write(unsigned sectors);

  void clear();

 private:
  struct Entry {
    // For each cache, when the line came in, above four bits for the sectors that it holds.
    std::array<uint32_t, kCacheSizes> stamps;
    uint64_t line;
    uint32_t slot;
    uint32_t written;
  };

  uint32_t& slotOf(uint64_t line);
  Entry& find(uint64_t line);

  std::vector<Entry> entries_;
  std::vector<uint32_t> slots_;  // An open hash table of entries, counted from 1.
  std::array<uint32_t, kCacheSizes> arrivals_{};
  Entry* last_ = nullptr;
};

}  // namespace cupel
