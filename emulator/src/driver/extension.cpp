// cupel_emulator.h.
#include <algorithm>

#include "driver/driver.h"

namespace cupel {
namespace {

struct Option {
  std::string_view name;
  int64_t LaunchOptions::* field;
  int64_t least;
  int64_t most;
};

constexpr Option kOptions[] = {
    {"checks", &LaunchOptions::checks, 0, 1},
    {"counters", &LaunchOptions::counters, 0, 1},
    {"instructionBudget", &LaunchOptions::instructionBudget, 0, INT64_MAX},
    {"sampleBudget", &LaunchOptions::sampleBudget, 0, INT64_MAX},
    {"scheduleSeed", &LaunchOptions::scheduleSeed, INT64_MIN, INT64_MAX},
    {"roundingSeed", &LaunchOptions::roundingSeed, INT64_MIN, INT64_MAX},
    {"roundingScale", &LaunchOptions::roundingScale, 0, 1 << 16},
    {"threads", &LaunchOptions::threads, 0, 1024},
};

template <class Body>
CUresult extension(const Body& body) {
  return entryPoint([&](Driver& state) {
    require(state.switches.pose.empty(), CUDA_ERROR_NOT_SUPPORTED);
    body(state);
  });
}

Buffer& idleBuffer(Driver& state, CUdeviceptr address) {
  state.queue.drain();
  const Allocation* allocation = state.allocationAt(address);
  require(allocation);
  return *allocation->buffer;
}

int64_t countLive(const Driver& state, std::string_view kind) {
  if (kind == "modules") return state.modules.objects.size();
  if (kind == "streams") return state.streams.objects.size();
  if (kind == "events") return state.events.objects.size();
  int64_t count = 0;
  if (kind == "contexts") {
    for (const auto& [handle, context] : state.contexts.objects) count += context->retains > 0;
  } else if (kind == "bytes") {
    for (const auto& [device, bytes] : state.usedBytes) count += bytes;
  } else {
    require(kind == "allocations" || kind == "hostAllocations");
    for (const auto& [address, allocation] : state.allocations) {
      const bool onHost = allocation.kind == Allocation::Pinned || allocation.kind == Allocation::Registered;
      count += allocation.kind != Allocation::Variable && onHost == (kind == "hostAllocations");
    }
  }
  return count;
}

}  // namespace
}  // namespace cupel

using namespace cupel;

int cupelEmulatorVersion() {
  int version = 0;
  entryPoint(
      [&](Driver& state) { version = (state.initialised ? state.switches : Switches::fromEnvironment()).pose.empty(); },
      false);
  return version;
}

CUresult cupelSetOption(const char* name, int64_t value) {
  return extension([&](Driver& state) {
    require(name);
    const Option* option =
        std::find_if(std::begin(kOptions), std::end(kOptions), [&](const Option& known) { return known.name == name; });
    require(option != std::end(kOptions) && value >= option->least && value <= option->most);
    state.options.*option->field = value;
  });
}

CUresult cupelSelectBlocks(const uint64_t* blocks, size_t count) {
  return extension([&](Driver& state) {
    require(blocks || count == 0);
    std::vector<uint64_t> selected(blocks, blocks + count);
    std::sort(selected.begin(), selected.end());
    selected.erase(std::unique(selected.begin(), selected.end()), selected.end());
    state.options.blocks = count ? std::make_shared<std::vector<uint64_t>>(std::move(selected)) : nullptr;
  });
}

CUresult cupelDescribeBuffer(CUdeviceptr address, const char* name, size_t elementBytes, unsigned flags) {
  return extension([&](Driver& state) {
    require(name && elementBytes <= UINT32_MAX && flags <= (CUPEL_BUFFER_READ_ONLY | CUPEL_BUFFER_UNDEFINED));
    Buffer& buffer = idleBuffer(state, address);
    buffer.name = name;
    buffer.region.elementBytes = static_cast<uint32_t>(elementBytes);
    buffer.region.readOnly = flags & CUPEL_BUFFER_READ_ONLY;
    buffer.region.startsUndefined = flags & CUPEL_BUFFER_UNDEFINED;
  });
}

CUresult cupelFillBuffer(CUdeviceptr address, const void* pattern, size_t patternBytes) {
  return extension([&](Driver& state) {
    Buffer& buffer = idleBuffer(state, address);
    require(pattern && patternBytes && address == buffer.region.base);
    buffer.fill(static_cast<const uint8_t*>(pattern), patternBytes);
  });
}

CUresult cupelWrittenRanges(CUdeviceptr address, uint64_t* ranges, size_t capacity, size_t* count) {
  return extension([&](Driver& state) {
    require(ranges || capacity == 0);
    const std::vector<uint64_t> written = idleBuffer(state, address).shadow.writtenRanges();
    give(count, written.size() / 2);
    std::copy_n(written.begin(), 2 * std::min(capacity, *count), ranges);
  });
}

const char* cupelLastReport() {
  static std::string json;
  const CUresult status = extension([](Driver& state) {
    state.queue.drain();
    json = state.lastReport.toJson();
  });
  return status == CUDA_SUCCESS ? json.c_str() : nullptr;
}

CUresult cupelLiveObjects(const char* kind, int64_t* count) {
  return entryPoint([&](Driver& state) {
    require(kind);
    give(count, countLive(state, kind));
  });
}
