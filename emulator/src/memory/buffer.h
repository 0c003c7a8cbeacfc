#pragma once

#include <atomic>
#include <memory>

#include "checks/shadow.h"
#include "memory/region.h"

namespace cupel {

// One allocation of device or pinned host memory. Large ones take host memory only where they are touched.
class Buffer {
 public:
  // Throws std::bad_alloc.
  explicit Buffer(uint64_t bytes);
  // Memory that the caller owns.
  Buffer(void* host, uint64_t bytes);
  Buffer(const Buffer&) = delete;
  ~Buffer();

  void fill(const uint8_t* pattern, size_t patternBytes);

  Region region;
  std::string name;
  Shadow shadow;

 private:
  bool mapRepeatedly(const uint8_t* pattern, size_t patternBytes);

  enum class Storage { Borrowed, Heap, Mapped } storage_ = Storage::Borrowed;
};

// The device buffers of the process, by address. Kernels look buffers up while the host adds others.
class AddressSpace {
 public:
  static constexpr uint64_t kMaxBufferBytes = uint64_t{1} << (kBufferWindowBits - 1);

  // Gives the buffer its address, or returns false if there is no window left.
  bool add(Buffer& buffer);
  void remove(const Buffer& buffer) { windows_[buffer.region.base >> kBufferWindowBits] = nullptr; }

  // The buffer in whose window the address lies, which it may still miss.
  Buffer* near(uint64_t address) const {
    const uint64_t window = address >> kBufferWindowBits;
    return window < kBufferWindows ? windows_[window].load(std::memory_order_acquire) : nullptr;
  }

 private:
  std::atomic<Buffer*> windows_[kBufferWindows] = {};
  uint32_t next_ = kFirstBufferWindow;
};

// Repeats a pattern over `bytes` bytes.
void repeatPattern(uint8_t* data, uint64_t bytes, const uint8_t* pattern, size_t patternBytes);

}  // namespace cupel
