// Allocations, copies and fills.
#include <cstring>

#include "driver/driver.h"

namespace cupel {
namespace {

constexpr uint64_t kAllocationGranularity = 512;

bool countsAsDeviceMemory(Allocation::Kind kind) {
  return kind != Allocation::Pinned && kind != Allocation::Registered;
}

uint64_t addressOf(const void* host) { return reinterpret_cast<uint64_t>(host); }

uint8_t* deviceBytes(Driver& state, CUdeviceptr address, uint64_t bytes) {
  const Allocation* allocation = state.allocationAt(address, bytes);
  require(allocation);
  return allocation->buffer->region.data + (address - allocation->buffer->region.base);
}

void freeAllocation(Driver& state, uint64_t address, std::initializer_list<Allocation::Kind> kinds,
                    CUresult otherwise = CUDA_ERROR_INVALID_VALUE) {
  state.synchronise();
  const auto found = state.allocations.find(address);
  for (Allocation::Kind kind : kinds) {
    if (found != state.allocations.end() && found->second.kind == kind) return state.release(address);
  }
  require(address == 0, otherwise);
}

enum class Side { Host, Device, Either };

// A copy from or to memory that is not pinned is over by the time that the call returns.
CUresult copy(uint64_t to, Side toSide, uint64_t from, Side fromSide, size_t bytes, std::optional<CUstream> stream) {
  return entryPoint([&](Driver& state) {
    state.context();
    if (bytes == 0) return;
    bool waits = !stream;
    const auto resolve = [&](uint64_t address, Side side) {
      const bool isDevice = address >> kBufferWindowBits >= kFirstBufferWindow;
      require(address && !(isDevice && side == Side::Host));
      if (isDevice || side == Side::Device || state.allocationAt(address)) return deviceBytes(state, address, bytes);
      waits = true;
      return reinterpret_cast<uint8_t*>(address);
    };
    uint8_t* target = resolve(to, toSide);
    const uint8_t* source = resolve(from, fromSide);
    state.submit(stream.value_or(nullptr), [=] { std::memmove(target, source, bytes); });
    if (waits) state.synchronise();
  });
}

template <class T>
CUresult fill(CUdeviceptr address, T value, size_t count, CUstream stream) {
  return entryPoint([&](Driver& state) {
    state.context();
    if (count == 0) return;
    require(address % sizeof(T) == 0 && count <= AddressSpace::kMaxBufferBytes);
    uint8_t* data = deviceBytes(state, address, count * sizeof(T));
    state.submit(stream, [=] {
      repeatPattern(data, count * sizeof(T), reinterpret_cast<const uint8_t*>(&value), sizeof value);
    });
  });
}

}  // namespace

// Memory that the host can reach has the same address on the device.
Buffer& Driver::allocate(Allocation::Kind kind, uint64_t bytes) {
  Context& owner = context();
  require(bytes <= AddressSpace::kMaxBufferBytes, CUDA_ERROR_OUT_OF_MEMORY);
  const uint64_t charged = countsAsDeviceMemory(kind) ? alignUp(bytes, kAllocationGranularity) : 0;
  require(usedBytes[owner.device] + charged <= switches.memoryBytes, CUDA_ERROR_OUT_OF_MEMORY);
  auto buffer = std::make_unique<Buffer>(bytes);
  if (kind == Allocation::Device || kind == Allocation::Variable)
    require(addresses.add(*buffer), CUDA_ERROR_OUT_OF_MEMORY);
  usedBytes[owner.device] += charged;
  const uint64_t address = buffer->region.base;
  return *(allocations[address] = {&owner, kind, std::move(buffer)}).buffer;
}

void Driver::release(uint64_t address) {
  const Allocation& allocation = allocations.at(address);
  if (addresses.near(address)) addresses.remove(*allocation.buffer);
  if (countsAsDeviceMemory(allocation.kind))
    usedBytes[allocation.context->device] -= alignUp(allocation.buffer->region.bytes, kAllocationGranularity);
  allocations.erase(address);
}

Allocation* Driver::allocationAt(uint64_t address, uint64_t bytes) {
  auto after = allocations.upper_bound(address);
  if (after == allocations.begin()) return nullptr;
  Allocation& allocation = (--after)->second;
  const Region& region = allocation.buffer->region;
  return bytes <= region.bytes && address - region.base <= region.bytes - bytes ? &allocation : nullptr;
}

}  // namespace cupel

using namespace cupel;

CUresult cuMemGetInfo(size_t* available, size_t* total) {
  return entryPoint([&](Driver& state) {
    const uint64_t used = state.usedBytes[state.context().device];
    if (available) *available = state.switches.memoryBytes - used;
    if (total) *total = state.switches.memoryBytes;
  });
}

CUresult cuMemAlloc(CUdeviceptr* address, size_t bytes) {
  return entryPoint([&](Driver& state) {
    require(address && bytes);
    *address = state.allocate(Allocation::Device, bytes).region.base;
  });
}

CUresult cuMemAllocManaged(CUdeviceptr* address, size_t bytes, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(address && bytes && (flags == CU_MEM_ATTACH_GLOBAL || flags == CU_MEM_ATTACH_HOST));
    *address = state.allocate(Allocation::Managed, bytes).region.base;
  });
}

CUresult cuMemFree(CUdeviceptr address) {
  return entryPoint([&](Driver& state) { freeAllocation(state, address, {Allocation::Device, Allocation::Managed}); });
}

CUresult cuMemGetAddressRange(CUdeviceptr* base, size_t* bytes, CUdeviceptr address) {
  return entryPoint([&](Driver& state) {
    state.context();
    const Allocation* allocation = state.allocationAt(address);
    require(allocation, CUDA_ERROR_NOT_FOUND);
    if (base) *base = allocation->buffer->region.base;
    if (bytes) *bytes = allocation->buffer->region.bytes;
  });
}

CUresult cuMemHostAlloc(void** host, size_t bytes, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(host && flags <= (CU_MEMHOSTALLOC_PORTABLE | CU_MEMHOSTALLOC_DEVICEMAP | CU_MEMHOSTALLOC_WRITECOMBINED));
    *host = state.allocate(Allocation::Pinned, bytes).region.data;
  });
}

CUresult cuMemAllocHost(void** host, size_t bytes) { return cuMemHostAlloc(host, bytes, 0); }

CUresult cuMemFreeHost(void* host) {
  return entryPoint([&](Driver& state) { freeAllocation(state, addressOf(host), {Allocation::Pinned}); });
}

CUresult cuMemHostRegister(void* host, size_t bytes, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(host && bytes && flags <= 0xF);
    const auto next = state.allocations.lower_bound(addressOf(host));
    require(!state.allocationAt(addressOf(host)) &&
                (next == state.allocations.end() || next->first - addressOf(host) >= bytes),
            CUDA_ERROR_HOST_MEMORY_ALREADY_REGISTERED);
    Allocation allocation{&state.context(), Allocation::Registered, std::make_unique<Buffer>(host, bytes)};
    state.allocations[addressOf(host)] = std::move(allocation);
  });
}

CUresult cuMemHostUnregister(void* host) {
  return entryPoint([&](Driver& state) {
    freeAllocation(state, addressOf(host), {Allocation::Registered}, CUDA_ERROR_HOST_MEMORY_NOT_REGISTERED);
  });
}

CUresult cuMemHostGetDevicePointer(CUdeviceptr* address, void* host, unsigned flags) {
  return entryPoint([&](Driver& state) {
    state.context();
    const Allocation* allocation = state.allocationAt(addressOf(host));
    require(flags == 0 && allocation && !countsAsDeviceMemory(allocation->kind));
    give(address, addressOf(host));
  });
}

CUresult cuMemcpy(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return copy(to, Side::Either, from, Side::Either, bytes, {});
}
CUresult cuMemcpyHtoD(CUdeviceptr to, const void* from, size_t bytes) {
  return copy(to, Side::Device, addressOf(from), Side::Host, bytes, {});
}
CUresult cuMemcpyDtoH(void* to, CUdeviceptr from, size_t bytes) {
  return copy(addressOf(to), Side::Host, from, Side::Device, bytes, {});
}
CUresult cuMemcpyDtoD(CUdeviceptr to, CUdeviceptr from, size_t bytes) {
  return cuMemcpyDtoDAsync(to, from, bytes, nullptr);
}
CUresult cuMemcpyAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(to, Side::Either, from, Side::Either, bytes, stream);
}
CUresult cuMemcpyHtoDAsync(CUdeviceptr to, const void* from, size_t bytes, CUstream stream) {
  return copy(to, Side::Device, addressOf(from), Side::Host, bytes, stream);
}
CUresult cuMemcpyDtoHAsync(void* to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(addressOf(to), Side::Host, from, Side::Device, bytes, stream);
}
CUresult cuMemcpyDtoDAsync(CUdeviceptr to, CUdeviceptr from, size_t bytes, CUstream stream) {
  return copy(to, Side::Device, from, Side::Device, bytes, stream);
}

CUresult cuMemsetD8(CUdeviceptr address, unsigned char value, size_t count) {
  return fill(address, value, count, nullptr);
}
CUresult cuMemsetD16(CUdeviceptr address, unsigned short value, size_t count) {
  return fill(address, value, count, nullptr);
}
CUresult cuMemsetD32(CUdeviceptr address, unsigned value, size_t count) { return fill(address, value, count, nullptr); }
CUresult cuMemsetD8Async(CUdeviceptr address, unsigned char value, size_t count, CUstream stream) {
  return fill(address, value, count, stream);
}
CUresult cuMemsetD16Async(CUdeviceptr address, unsigned short value, size_t count, CUstream stream) {
  return fill(address, value, count, stream);
}
CUresult cuMemsetD32Async(CUdeviceptr address, unsigned value, size_t count, CUstream stream) {
  return fill(address, value, count, stream);
}
