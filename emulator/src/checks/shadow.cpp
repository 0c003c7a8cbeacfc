#include "checks/shadow.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>

namespace cupel {
namespace {

// Hands out zeroed memory that lasts until the next checked launch. Those run one at a time, on one thread.
class Arena {
 public:
  void* allocate(size_t bytes) {
    if (used_ + bytes > kSlabBytes) {
      if (next_ == slabs_.size()) addSlab();
      ++next_;
      used_ = 0;
    }
    void* memory = slabs_[next_ - 1] + used_;
    used_ += bytes;
    return std::memset(memory, 0, bytes);
  }

  void rewind() {
    for (; slabs_.size() > kSlabsKept; slabs_.pop_back()) munmap(slabs_.back(), kSlabBytes);
    next_ = 0;
    used_ = kSlabBytes;
  }

 private:
  static constexpr size_t kSlabBytes = 16 << 20;
  static constexpr size_t kSlabsKept = 8;

  void addSlab() {
    void* slab = mmap(nullptr, kSlabBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (slab == MAP_FAILED) throw std::bad_alloc();
    madvise(slab, kSlabBytes, MADV_HUGEPAGE);
    slabs_.push_back(static_cast<char*>(slab));
  }

  std::vector<char*> slabs_;
  size_t next_ = 0;
  size_t used_ = kSlabBytes;
};

Arena& arena = *new Arena;

}  // namespace

Shadow::~Shadow() { std::free(table_); }

void Shadow::beginLaunch() {
  ++currentLaunch_;
  arena.rewind();
}

void Shadow::reset() {
  // A large calloc is untouched zero pages.
  if (!table_) table_ = static_cast<Chunk**>(std::calloc(chunkCount_, sizeof(Chunk*)));
  if (!table_) throw std::bad_alloc();
  for (uint64_t index : touched_) table_[index] = nullptr;
  touched_.clear();
  launch_ = currentLaunch_;
}

Shadow::Chunk& Shadow::refine(uint64_t offset, uint32_t accessBytes) {
  Chunk*& chunk = table_[offset / kChunkBytes];
  if (!chunk) {
    touched_.push_back(offset / kChunkBytes);
    chunk = static_cast<Chunk*>(arena.allocate(sizeof(Chunk)));
  }
  const uint32_t shift = std::min(2, __builtin_ctz(accessBytes));
  auto* cells = static_cast<Cell*>(arena.allocate(sizeof(Cell) * (kChunkBytes >> shift)));
  for (uint32_t cell = 0; chunk->cells && cell < kChunkBytes >> shift; ++cell)
    cells[cell] = *chunk->cellAt(cell << shift);
  chunk->cells = cells;
  chunk->cellShift = shift;
  return *chunk;
}

void Shadow::unwrittenBits(uint64_t offset, uint32_t bytes, uint8_t* bits) const {
  const Chunk* chunk = launch_ == currentLaunch_ ? table_[offset / kChunkBytes] : nullptr;
  const uint64_t written = chunk ? chunk->written[offset % kChunkBytes / 64] >> offset % 64 : 0;
  for (uint32_t byte = 0; byte < bytes; ++byte) bits[byte] = written >> byte & 1 ? 0 : 0xFF;
}

std::vector<uint64_t> Shadow::writtenRanges() const {
  std::vector<uint64_t> ranges;
  if (launch_ != currentLaunch_) return ranges;
  const auto add = [&](uint64_t begin, uint64_t end) {
    if (ranges.empty() || ranges.back() != begin) {
      ranges.push_back(begin);
      ranges.push_back(end);
    }
    ranges.back() = end;
  };
  std::vector<uint64_t> chunks = touched_;
  std::sort(chunks.begin(), chunks.end());
  for (uint64_t index : chunks) {
    uint64_t offset = index * kChunkBytes;
    for (uint64_t bits : table_[index]->written) {
      if (bits == ~uint64_t{0}) {
        add(offset, offset + 64);
      } else {
        for (; bits; bits &= bits - 1) add(offset + __builtin_ctzll(bits), offset + __builtin_ctzll(bits) + 1);
      }
      offset += 64;
    }
  }
  return ranges;
}

}  // namespace cupel
