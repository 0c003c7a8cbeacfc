#include "counters/counters.h"

#include <cmath>

namespace cupel {
namespace {

// A warp's touches wait for the other warps' until a barrier, or until there are this many.
constexpr size_t kMaxWaitingTouches = 1 << 18;
// A line costs the host about as much as this many instructions.
constexpr uint64_t kWorkPerLine = 2;
// A request that follows no pattern costs it far more, and so does each of its lines.
constexpr uint64_t kSurchargePerShape = 50;
constexpr uint64_t kSurchargePerLine = 14;

void append(std::string& list, const std::string& item) { list.append(list.empty() ? "" : ",").append(item); }

}  // namespace

Counters::Counters(const Program& program, const AddressSpace& memory)
    : program_(program), memory_(memory), counts_(program.sites.size()), byWarp_(kMaxWarps * program.sites.size()) {}

void Counters::beginBlock() {
  endBlock();
  workAtStarts_.push_back(work_);
}

void Counters::endBlock() {
  replay();
  cache_.clear();
  for (const uint32_t site : ranInBlock_) {
    Count& count = counts_[site];
    uint32_t longest = 0;
    for (size_t warp = 0; warp < warps_; ++warp) {
      longest = std::max(longest, std::exchange(byWarp_[warp * counts_.size() + site], 0));
    }
    count.longest += longest;
    count.executions += std::exchange(count.inBlock, 0);
    if (count.accesses) count.accesses->contention.endBlock();
  }
  ranInBlock_.clear();
}

void Counters::access(uint32_t site, uint32_t warp, Space space, AccessKind kind, const uint64_t* addresses,
                      LaneMask lanes, uint32_t bytesPerLane) {
  std::unique_ptr<Accesses>& slot = counts_[site].accesses;
  // An instruction that reaches several spaces, such as a copy from global to shared memory, is counted in its first.
  if (slot && slot->space != space) return;
  if (!slot) {
    slot = std::make_unique<Accesses>();
    slot->space = space;
    slot->kind = kind;
  }
  Accesses& accesses = *slot;
  const RequestShape& shape = shapes_.of(addresses, lanes, bytesPerLane);
  const unsigned laneCount = __builtin_popcount(lanes);
  if (shapes_.wasNew()) {
    surcharge_ += kSurchargePerShape + (space == Space::Global ? kSurchargePerLine * shape.lineCount : 0);
  }
  ++accesses.requests;
  accesses.bytes += uint64_t{laneCount} * bytesPerLane;
  if (space == Space::Global) return accessGlobal(accesses, site, warp, addresses[__builtin_ctz(lanes)], shape);
  if (space == Space::Shared) {
    accesses.wavefronts += shape.wavefronts;
    accesses.wavefronts8 += shape.wavefronts8;
    accesses.wavefronts16 += shape.wavefronts16;
    if (kind == AccessKind::Atomic) accesses.turns += shape.mostOnOne;
  } else if (space == Space::Local) {
    // A GPU interleaves local memory by words, so that one word of all lanes fills a line.
    const unsigned words = (bytesPerLane + 3) / 4;
    accesses.wavefronts += words * shape.addresses;
    accesses.lines += words * shape.addresses;
    accesses.sectors += words * std::min(laneCount, shape.addresses * (kLineBytes / kSectorBytes));
  } else {
    accesses.wavefronts += shape.addresses;
  }
}

void Counters::accessGlobal(Accesses& accesses, uint32_t site, uint32_t warp, uint64_t firstAddress,
                            const RequestShape& shape) {
  if (const Buffer* buffer = accesses.buffer == 0 ? memory_.near(firstAddress) : nullptr) {
    accesses.buffer = buffer->region.base;
    buffers_[buffer->region.base] = buffer->region.bytes;
  }
  accesses.sectors += shape.sectors;
  accesses.lines += shape.lineCount;
  accesses.wavefronts += shape.wavefronts;
  work_ += kWorkPerLine * shape.lineCount;
  for (unsigned index = 0; index < shape.lineCount; ++index) {
    const RequestShape::Line& part = shape.lines[index];
    const uint64_t line = firstAddress / kLineBytes + part.offset;
    touches_[warp].push_back({line, site, part.sectors, index + 1 == shape.lineCount});
    if (accesses.kind != AccessKind::Atomic) continue;
    accesses.turns += part.turns;
    accesses.contention.add(line, part.turns);
  }
  if (touches_[warp].size() >= kMaxWaitingTouches) replay();
}

// The interpreter runs one warp far ahead of the others, where a GPU keeps them abreast. The caches see the GPU's
// order.
void Counters::replay() {
  size_t next[kMaxWarps] = {};
  Misses ofStores{};
  for (bool more = true; more;) {
    more = false;
    for (uint32_t warp = 0; warp < warps_; ++warp) {
      while (next[warp] < touches_[warp].size()) {
        const Touch& touch = touches_[warp][next[warp]++];
        Accesses& accesses = *counts_[touch.site].accesses;
        cache_.fetch(touch.line, touch.sectors, accesses.kind == AccessKind::Store ? ofStores : accesses.misses);
        if (accesses.kind != AccessKind::Load) accesses.firstWrites += cache_.write(touch.sectors);
        more = true;
        if (touch.endsRequest) break;
      }
    }
  }
  for (uint32_t warp = 0; warp < warps_; ++warp) touches_[warp].clear();
}

std::string Counters::Accesses::toJson() const {
  const std::pair<const char*, uint64_t> figures[] = {{"buffer", buffer},
                                                      {"requests", requests},
                                                      {"bytes", bytes},
                                                      {"sectors", sectors},
                                                      {"lines", lines},
                                                      {"turns", turns},
                                                      {"wavefronts", wavefronts},
                                                      {"wavefronts8", wavefronts8},
                                                      {"wavefronts16", wavefronts16},
                                                      {"firstWrites", firstWrites},
                                                      {"contendedTurns", std::llround(contention.contendedTurns())},
                                                      {"ownTurns", std::llround(contention.ownTurns())}};
  std::string fields = "\"space\":" + jsonString(nameOf(space));
  for (const auto& [name, value] : figures) append(fields, jsonString(name) + ":" + std::to_string(value));
  std::string sizes;
  for (unsigned size = 0; space == Space::Global && size < kCacheSizes; ++size) {
    append(sizes, std::to_string(misses[size]));
  }
  return "{" + fields + ",\"misses\":[" + sizes + "]}";
}

std::string Counters::toJson() {
  endBlock();
  std::string work, buffers, instructions;
  for (size_t block = 0; block < workAtStarts_.size(); ++block) {
    const uint64_t end = block + 1 < workAtStarts_.size() ? workAtStarts_[block + 1] : work_;
    append(work, std::to_string(end - workAtStarts_[block]));
  }
  for (const auto& [base, bytes] : buffers_) {
    append(buffers, "[" + std::to_string(base) + "," + std::to_string(bytes) + "]");
  }
  uint64_t place = 0;
  for (size_t site = 0; site < counts_.size(); ++site) {
    const uint64_t ptxLine = program_.sites[site].ptxLine;
    place = site > 0 && program_.sites[site - 1].ptxLine == ptxLine ? place + 1 : 0;
    const Count& count = counts_[site];
    if (count.executions == 0) continue;
    std::string row;
    for (const uint64_t value : {ptxLine, place, count.executions, count.lanes, count.longest}) {
      append(row, std::to_string(value));
    }
    if (count.accesses) append(row, count.accesses->toJson());
    append(instructions, "[" + row + "]");
  }
  const std::string surcharge = surcharge_ ? ",\"surcharge\":" + std::to_string(surcharge_) : "";
  return "{\"work\":[" + work + "],\"buffers\":[" + buffers + "],\"instructions\":[" + instructions + "]" + surcharge +
         "}";
}

}  // namespace cupel
