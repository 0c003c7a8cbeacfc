// cp.async. A copy's bytes are read when it is issued, and arrive only when it is waited for.
#include <cstring>

#include "checks/races.h"
#include "checks/taint.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

// A lane that issues copies for ever without waiting must not use up the host's memory.
constexpr size_t kMaxPendingCopies = 1 << 16;

// Reads each lane's bytes into `values`. A lane that asks for fewer than all may stand at the end of its buffer.
void readSources(Warp& warp, const Instruction& step, LaneBytes& values, LaneBytes& undefined) {
  const Plane& wanted = *warp.planes(step.operand[2]);
  const LaneMask issuing = warp.active;
  const auto read = [&](LaneMask lanes, u32 start, u32 bytes) {
    warp.activate(lanes);
    for (Access access(warp, step, warp.planes(step.operand[1]), true, start, Space::Global, bytes, 0,
                       AccessKind::Load);
         access.next();) {
      LaneBytes bits;
      const bool any = warp.checked && checkLoad(access, bits);
      for (u32 lane : Lanes{access.lanes}) {
        std::memcpy(values.lane[lane] + start, access.at(lane), bytes);
        if (any) std::memcpy(undefined.lane[lane] + start, bits.lane[lane], bytes);
      }
    }
  };
  LaneMask whole = 0;
  LaneMask partial = 0;
  for (u32 lane : Lanes{issuing}) {
    if (wanted[lane] > step.mode)
      warp.fail(step, FindingKind::OutOfBounds, lane, "asks cp.async for more source bytes than it copies");
    (wanted[lane] == step.mode ? whole : partial) |= laneBit(lane);
  }
  read(whole, 0, step.mode);
  for (u32 byte = 0; partial; ++byte) {
    for (u32 lane : Lanes{partial}) partial &= wanted[lane] > byte ? kAllLanes : ~laneBit(lane);
    read(partial, byte, 1);
  }
  warp.activate(issuing);
}

// Operands: the shared address, the global address, and how many bytes to read; the rest of `mode` bytes are zeros.
void issue(Warp& warp, const Instruction& step) {
  if (warp.pendingCopies.empty()) warp.committedGroups = Plane{};
  if (warp.pendingCopies.size() > kMaxPendingCopies) landCopies(warp, std::nullopt);
  if (warp.tainted) checkAddress(warp, step, 1);
  LaneBytes values{};
  LaneBytes undefined{};
  readSources(warp, step, values, undefined);
  for (Access access(warp, step, 0, step.mode, 0, AccessKind::Store); access.next();) {
    for (u32 lane : Lanes{access.lanes}) {
      PendingCopy copy{{},
                       {},
                       access.region,
                       &step,
                       static_cast<u32>(access.regionOffset(lane)),
                       step.mode,
                       lane,
                       warp.committedGroups[lane]};
      std::memcpy(copy.bytes, values.lane[lane], kMaxAccessBytes);
      std::memcpy(copy.undefined, undefined.lane[lane], kMaxAccessBytes);
      warp.pendingCopies.push_back(copy);
    }
    if (!warp.checked) continue;
    LaneBytes inFlight;
    std::memset(&inFlight, 0xFF, sizeof inFlight);
    checkedStore(access, values, &inFlight);
  }
}

void commitGroup(Warp& warp, const Instruction&) {
  CUPEL_EACH_LANE(lane) warp.committedGroups[lane] += warp.activePlane[lane] & 1;
}

void waitForGroups(Warp& warp, const Instruction& step) { landCopies(warp, step.mode); }

void waitForAll(Warp& warp, const Instruction&) { landCopies(warp, std::nullopt); }

u32 unlessIgnored(u32 ignored, u32 bytes) { return bytes & ~ignored; }

void decodeIssue(Decoder& decoder) {
  const size_t operands = decoder.operandCount() - decoder.has("L2::cache_hint");
  takeCacheHints(decoder);
  if (decoder.takeSpace() != Space::Shared || decoder.takeSpace() != Space::Global) decoder.refuse();
  const u64 bytes = decoder.immediate(2);
  if (bytes != 4 && bytes != 8 && bytes != 16) decoder.refuse("it must copy 4, 8 or 16 bytes");
  const Address to = decoder.address(0, Space::Shared);
  const Address from = decoder.address(1, Space::Global);
  Value wanted = decoder.constant(bytes);
  if (operands > 3 && decoder.isPredicate(3)) {
    wanted = decoder.compute(allLanes<unlessIgnored>, {decoder.source(3, Type::Pred), wanted});
  } else if (operands > 3) {
    wanted = decoder.source(3, Type::U32);
  }
  Instruction& step = decoder.emit(issue, {}, {to.base, emitSum(decoder, from.base, from.offset), wanted}, Taint::Own);
  step.offset = to.offset;
  step.space = Space::Shared;
  step.mode = static_cast<u32>(bytes);
}

}  // namespace

void landCopies(Warp& warp, std::optional<u32> groupsLeft) {
  size_t kept = 0;
  for (const PendingCopy& copy : warp.pendingCopies) {
    if (!(warp.active & laneBit(copy.lane)) ||
        (groupsLeft && warp.committedGroups[copy.lane] - copy.group <= *groupsLeft)) {
      warp.pendingCopies[kept++] = copy;
      continue;
    }
    std::memcpy(copy.region->data + copy.offset, copy.bytes, copy.count);
    if (!warp.checked) continue;
    std::memcpy(copy.region->undefinedBits + copy.offset, copy.undefined, copy.count);
    recordLanding(warp, copy);
  }
  warp.pendingCopies.resize(kept);
}

bool decodeAsyncCopy(Decoder& decoder) {
  if (decoder.name() != "cp" || decoder.has("mbarrier") || !decoder.take("async")) return false;
  if (decoder.has("bulk")) decoder.refuse();
  if (decoder.take("commit_group")) {
    decoder.emit(commitGroup, {}, {});
  } else if (decoder.take("wait_group")) {
    const auto groupsLeft = static_cast<u32>(decoder.immediate(0));
    decoder.emit(waitForGroups, {}, {}).mode = groupsLeft;
  } else if (decoder.take("wait_all")) {
    decoder.emit(waitForAll, {}, {});
  } else {
    decodeIssue(decoder);
  }
  return true;
}

}  // namespace cupel
