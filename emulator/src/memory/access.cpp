#include "memory/access.h"

#include <cinttypes>
#include <cstring>

#include "checks/races.h"
#include "checks/taint.h"
#include "counters/counters.h"
#include "execute/block.h"

namespace cupel {
namespace {

std::string hexadecimal(uint64_t value) {
  char text[20];
  std::snprintf(text, sizeof text, "0x%" PRIx64, value);
  return text;
}

uint32_t elementBytesOf(const Region& region, uint32_t accessElementBytes) {
  return region.elementBytes || region.space == Space::Global ? region.elementBytes : accessElementBytes;
}

}  // namespace

std::string describeElement(const Region& region, int64_t offset, uint32_t accessElementBytes) {
  const int64_t element = elementBytesOf(region, accessElementBytes);
  if (offset == 0 && !region.name->empty() && region.name->back() == ']') return *region.name;
  if (element == 0 || offset % element != 0) return "byte " + std::to_string(offset) + " of " + *region.name;
  const std::string index = std::to_string(offset / element);
  return region.name->find(' ') == std::string::npos ? *region.name + "[" + index + "]"
                                                     : "element " + index + " of " + *region.name;
}

Access::Access(Warp& warp, const Instruction& step, int index, uint32_t bytes, uint32_t elementBytes, AccessKind kind)
    : Access(warp, step, warp.planes(step.operand[index]), step.planes[index] == 2, step.offset, step.space, bytes,
             elementBytes, kind) {
  if (warp.tainted) checkAddress(warp, step, index);
}

CUPEL_INLINE uint64_t Access::addressOf(uint32_t lane, Space* space) const {
  const uint64_t address = (address_[0][lane] | (wide_ ? uint64_t{address_[1][lane]} << 32 : 0)) + offset_;
  *space = space_;
  if (space_ == Space::Generic || space_ == Space::Global) {
    const Space tagged = spaceOfGeneric(static_cast<uint32_t>(address >> 32));
    // On a GPU, constants and parameters are in global memory too.
    if (space_ == Space::Generic || tagged == Space::Const || tagged == Space::Param) *space = tagged;
  }
  return *space == Space::Global ? address : static_cast<uint32_t>(address);
}

CUPEL_INLINE const Region* Access::regionNear(Space space, uint64_t address) {
  const Launch& launch = warp.block->launch;
  if (space == Space::Global) {
    if (const Buffer* buffer = launch.memory->near(address)) return &buffer->region;
    for (const Buffer* buffer : launch.hostBuffers) {
      if (address - buffer->region.base < buffer->region.bytes) return &buffer->region;
    }
    return nullptr;
  }
  const uint32_t window = windowOf(static_cast<uint32_t>(address));
  if (space == Space::Param) return window == 0 ? &launch.parameterRegion : nullptr;
  if (space != Space::Local) {
    const std::vector<Region>& windows =
        space == Space::Shared ? warp.block->sharedWindows : warp.program->constantWindows;
    return window < windows.size() ? &windows[window] : nullptr;
  }
  Frame* frame = warp.frame;
  while (window < frame->firstWindow) frame = frame->caller;
  if (window - frame->firstWindow >= frame->routine->localWindows.size()) return nullptr;
  const NamedSlot& slot = frame->routine->localWindows[window - frame->firstWindow];
  local_.data = frame->local.data() + slot.offset;
  local_.base = windowAddress(window) + slot.offset;
  local_.bytes = slot.bytes;
  local_.space = Space::Local;
  local_.laneStride = frame->routine->localBytes;
  local_.undefinedBits = warp.checked ? frame->localUndefined.data() + slot.offset : nullptr;
  local_.name = &slot.name;
  return &local_;
}

// The first remaining lane chooses the region. The others join it if their addresses have the same upper half and a
// lower half in the range that is valid; any that do not are left for the next round.
void Access::resolve() {
  const uint32_t first = firstLane(remaining_);
  Space space;
  const uint64_t address = addressOf(first, &space);
  region = regionNear(space, address);
  if (!region || region->bytes < bytes || address - region->base > region->bytes - bytes || (address & (bytes - 1)) ||
      (region->readOnly && kind != AccessKind::Load)) {
    fail(first, space, address);
  }
  const uint64_t position = address - region->base;
  const uint32_t low = address_[0][first];
  const auto below = static_cast<uint32_t>(std::min<uint64_t>(position, low));
  const auto span = below + static_cast<uint32_t>(std::min<uint64_t>(region->bytes - bytes - position, ~low));
  origin = position - below;
  data = region->data + origin;

  const Plane& lower = address_[0];
  const Plane& upper = wide_ ? address_[1] : warp.program->constants[0];
  const uint32_t high = upper[first];
  const uint32_t lowest = low - below;
  const uint32_t misalignment = bytes - 1;
  Plane elsewhere;
  CUPEL_EACH_LANE(lane) {
    const uint32_t offset = lower[lane] - lowest;
    elsewhere[lane] = (upper[lane] ^ high) | ((lower[lane] ^ low) & misalignment) | (offset > span ? 1 : 0);
    offsets[lane] = elsewhere[lane] ? below : offset;
  }
  lanes = remaining_ & ~nonZeroLanes(elsewhere);
  if (const uint32_t stride = region->laneStride) CUPEL_EACH_LANE(lane) offsets[lane] += lane * stride;
  if (warp.counters && remaining_ == warp.active) observe();
  remaining_ &= ~lanes;
}

// One request for each space, however many regions it spans.
void Access::observe() const {
  uint64_t addresses[kLanes] = {};
  LaneMask lanesIn[std::size(kSpaceNames)] = {};
  for (uint32_t lane : Lanes{remaining_}) {
    Space space;
    addresses[lane] = addressOf(lane, &space);
    lanesIn[static_cast<int>(space)] |= laneBit(lane);
  }
  for (size_t space = 0; space < std::size(lanesIn); ++space) {
    if (lanesIn[space])
      warp.counters->access(step.site, warp.index, static_cast<Space>(space), kind, addresses, lanesIn[space], bytes);
  }
}

void Access::fail(uint32_t lane, Space space, uint64_t address) const {
  const std::string verb = kind == AccessKind::Load    ? "reads "
                           : kind == AccessKind::Store ? "writes "
                                                       : "atomically updates ";
  if (!region) {
    const std::string place =
        space == Space::Global ? "which is in no buffer" : "which is in no " + std::string(nameOf(space)) + " variable";
    warp.fail(step, FindingKind::OutOfBounds, lane, verb + "address " + hexadecimal(address) + ", " + place);
  }
  const auto offset = static_cast<int64_t>(address - region->base);
  const std::string place = describeElement(*region, offset, elementBytes);
  const uint32_t element = elementBytesOf(*region, elementBytes);
  const std::string what = verb + (bytes > element ? std::to_string(bytes) + " bytes at " : "") + place;
  if (address & (bytes - 1)) {
    warp.fail(step, FindingKind::Misaligned, lane,
              what + ", which is misaligned: the address must be a multiple of " + std::to_string(bytes));
  }
  if (offset < 0 || static_cast<uint64_t>(offset) + bytes > region->bytes) {
    const uint64_t count = region->bytes / std::max(element, 1u);
    const std::string size = std::to_string(count) + (element ? " element" : " byte") + (count == 1 ? "" : "s");
    const std::string noun = space == Space::Shared ? " in shared memory" : "";
    warp.fail(step, FindingKind::OutOfBounds, lane, what + ", out of bounds: " + *region->name + " has " + size + noun);
  }
  warp.fail(step, FindingKind::ReadOnly, lane, what + ", but " + *region->name + " is read-only");
}

void checkAddress(Warp& warp, const Instruction& step, int index) {
  if (const LaneMask lanes = undefinedLanes(warp, step, index)) {
    reportUndefined(warp, step, firstLane(lanes), "uses an address that depends on",
                    originOf(warp, step.operand[index]));
  }
}

bool checkLoad(const Access& access, LaneBytes& undefined) {
  const Region& region = *access.region;
  if (region.shadow && !region.readOnly && access.kind == AccessKind::Load) recordReads(access);
  if (!region.undefinedBits && !region.startsUndefined) return false;
  const uint32_t bytes = access.bytes;
  const auto fetch = [&](uint32_t lane, void* to, uint32_t count) {
    if (region.undefinedBits) {
      std::memcpy(to, region.undefinedBits + access.origin + access.offsets[lane], count);
    } else {
      region.shadow->unwrittenBits(access.regionOffset(lane), count, static_cast<uint8_t*>(to));
    }
  };
  if (bytes == 4) {
    uint32_t any = 0;
    for (uint32_t lane : Lanes{access.lanes}) {
      uint32_t bits;
      fetch(lane, &bits, sizeof bits);
      any |= bits;
    }
    if (!any) return false;
  }
  bool found = false;
  for (uint32_t lane : Lanes{access.lanes}) {
    uint64_t bits[2] = {};
    fetch(lane, bits, bytes);
    std::memcpy(undefined.lane[lane], bits, sizeof bits);
    if (found || !(bits[0] | bits[1])) continue;
    found = true;
    noteUndefinedRead(access, lane);
  }
  return found;
}

void checkedStore(const Access& access, const LaneBytes& values, const LaneBytes* undefined, Origin origin) {
  static constexpr uint8_t kDefined[kMaxAccessBytes] = {};
  const Region& region = *access.region;
  for (uint32_t lane : Lanes{access.lanes}) {
    if (region.shadow) recordWrite(access, lane, values.lane[lane]);
    std::memcpy(access.at(lane), values.lane[lane], access.bytes);
    const uint8_t* bits = undefined ? undefined->lane[lane] : kDefined;
    if (region.undefinedBits) {
      std::memcpy(region.undefinedBits + access.origin + access.offsets[lane], bits, access.bytes);
    } else if (undefined && std::memcmp(bits, kDefined, access.bytes) != 0 &&
               !access.warp.block->launch.report.finding) {
      reportUndefined(access.warp, access.step, lane, "writes to " + access.describe(lane) + " what depends on",
                      origin);
    }
  }
}

}  // namespace cupel
