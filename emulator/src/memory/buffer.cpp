#include "memory/buffer.h"

#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <numeric>

namespace cupel {
namespace {

constexpr uint64_t kMappedFromBytes = 128 << 10;
constexpr uint64_t kHeapAlignment = 256;
// A lazy fill maps one tile of the pattern again and again; the kernel allows a process about 65,000 mappings.
constexpr uint64_t kSmallestTileBytes = 1 << 20;
constexpr uint64_t kMostTiles = 1024;

uint64_t pageBytes() { return static_cast<uint64_t>(sysconf(_SC_PAGESIZE)); }

void* mapZeros(void* at, uint64_t bytes) {
  void* mapped = mmap(at, bytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (at ? MAP_FIXED : 0), -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  return mapped;
}

}  // namespace

void repeatPattern(uint8_t* data, uint64_t bytes, const uint8_t* pattern, size_t patternBytes) {
  uint64_t done = std::min<uint64_t>(bytes, patternBytes);
  std::memcpy(data, pattern, done);
  for (; done < bytes; done *= 2) std::memcpy(data + done, data, std::min(done, bytes - done));
}

Buffer::Buffer(void* host, uint64_t bytes) : name("a buffer"), shadow(bytes) {
  region.data = static_cast<uint8_t*>(host);
  region.base = reinterpret_cast<uint64_t>(host);
  region.bytes = bytes;
  region.name = &name;
  region.shadow = &shadow;
}

Buffer::Buffer(uint64_t bytes) : Buffer(nullptr, bytes) {
  void* data = bytes >= kMappedFromBytes ? mapZeros(nullptr, bytes)
                                         : std::aligned_alloc(kHeapAlignment, alignUp(bytes + 1, kHeapAlignment));
  if (!data) throw std::bad_alloc();
  storage_ = bytes >= kMappedFromBytes ? Storage::Mapped : Storage::Heap;
  if (storage_ == Storage::Heap) std::memset(data, 0, bytes);
  region.data = static_cast<uint8_t*>(data);
  region.base = reinterpret_cast<uint64_t>(data);
}

Buffer::~Buffer() {
  if (storage_ == Storage::Mapped) munmap(region.data, region.bytes);
  if (storage_ == Storage::Heap) std::free(region.data);
}

void Buffer::fill(const uint8_t* pattern, size_t patternBytes) {
  if (storage_ != Storage::Mapped || !mapRepeatedly(pattern, patternBytes))
    repeatPattern(region.data, region.bytes, pattern, patternBytes);
}

bool Buffer::mapRepeatedly(const uint8_t* pattern, size_t patternBytes) {
  const uint64_t period = std::lcm<uint64_t>(patternBytes, pageBytes());
  const uint64_t tileBytes = alignUp(std::max(kSmallestTileBytes, region.bytes / kMostTiles), period);
  if (region.bytes < 4 * tileBytes) return false;
  const int file = memfd_create("cupel-pattern", MFD_CLOEXEC);
  if (file < 0) return false;
  void* tile = ftruncate(file, static_cast<off_t>(tileBytes)) == 0
                   ? mmap(nullptr, tileBytes, PROT_WRITE, MAP_SHARED, file, 0)
                   : MAP_FAILED;
  bool mapped = tile != MAP_FAILED;
  if (mapped) {
    repeatPattern(static_cast<uint8_t*>(tile), tileBytes, pattern, patternBytes);
    munmap(tile, tileBytes);
  }
  for (uint64_t offset = 0; mapped && offset < region.bytes; offset += tileBytes) {
    mapped = mmap(region.data + offset, std::min(tileBytes, region.bytes - offset), PROT_READ | PROT_WRITE,
                  MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE, file, 0) != MAP_FAILED;
  }
  close(file);
  if (!mapped) mapZeros(region.data, region.bytes);
  return mapped;
}

// Windows are used in turn, so that a stale pointer stays invalid for as long as possible.
bool AddressSpace::add(Buffer& buffer) {
  for (uint32_t tried = kFirstBufferWindow; tried < kBufferWindows; ++tried) {
    const uint32_t window = next_;
    next_ = window + 1 < kBufferWindows ? window + 1 : kFirstBufferWindow;
    if (windows_[window]) continue;
    buffer.region.base = (uint64_t{window} << kBufferWindowBits) + kMaxBufferBytes;
    windows_[window] = &buffer;
    return true;
  }
  return false;
}

}  // namespace cupel
