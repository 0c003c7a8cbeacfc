#include "checks/races.h"

#include <cstring>

#include "execute/block.h"

namespace cupel {
namespace {

// A record's tag is the step's index, then two bits of Strength and two of Effect.
enum Effect : uint32_t { kReads, kRewrites, kChanges };
constexpr uint32_t kMannerBits = 15;

Effect effectOf(const Record& record) { return static_cast<Effect>(record.tag & 3); }
Strength strengthOf(const Record& record) { return static_cast<Strength>(record.tag >> 2 & 3); }

// Checks and records the accesses of one step of one warp.
class Recorder {
 public:
  Recorder(Warp& warp, const Instruction& step, const Region& region, uint32_t elementBytes)
      : warp_(warp),
        step_(step),
        region_(region),
        order_(warp.block->order),
        elementBytes_(elementBytes),
        now_(order_.now(warp.index)),
        agent_(order_.agent(warp.index)),
        tag_(static_cast<uint32_t>(&step - warp.program->code.data()) << 4 | static_cast<uint32_t>(step.strength) << 2),
        // No other block sees this one's shared memory, so what came before its last barrier is of no account.
        floor_(region.space == Space::Shared ? order_.barrierTime() : 1) {
    region.shadow->prepare();
  }

  // Calls `visit` with each cell of the bytes at `offset`, their position in the access, and their number.
  template <class Visit>
  CUPEL_INLINE void forEachCell(uint64_t offset, uint32_t bytes, bool writes, Visit visit) {
    offset_ = offset;
    offset += region_.shadowOffset;
    for (uint32_t done = 0; done < bytes;) {
      Shadow::Chunk& chunk = region_.shadow->chunkFor(offset + done, bytes);
      const uint32_t cellBytes = 1u << chunk.cellShift;
      visit(*chunk.cellAt(offset + done), done, cellBytes);
      if (writes)
        chunk.written[(offset + done) % Shadow::kChunkBytes / 64] |= ((uint64_t{1} << cellBytes) - 1)
                                                                     << (offset + done) % 64;
      done += cellBytes;
    }
  }

  CUPEL_INLINE void read(Cell& cell, LaneMask lanes) {
    if (cell.write.time >= floor_ || (cell.others[0].tag | cell.others[1].tag) & kChanges) {
      for (uint32_t lane : Lanes{lanes}) checkRead(cell, lane);
    }
    remember(cell, {now_, agent_, lanes, tag_ | kReads});
  }

  void write(Cell& cell, uint32_t lane, bool sameBytes) {
    const bool hadValue = region_.space == Space::Shared ? cell.write.time >= order_.startTime()
                                                         : cell.write.time || !region_.startsUndefined;
    if (sameBytes && hadValue) return rewrite(cell, lane);
    const Record record = recordOf(lane, kChanges);
    check(cell.write, record);
    for (const Record& other : cell.others) check(other, record);
    cell.write = record;
    if (step_.strength == Strength::Plain) cell.others[0] = cell.others[1] = {};
  }

  void update(Cell& cell, uint32_t lane, bool changes) {
    const Record record = recordOf(lane, changes ? kChanges : kReads);
    check(cell.write, record);
    for (const Record& other : cell.others) {
      if (changes || effectOf(other) == kChanges) check(other, record);
    }
    remember(cell, record);
  }

  void land(Cell& cell, uint32_t lane) {
    if (cell.write.time == now_ && cell.write.agent == agent_) {
      cell.write.lanes |= laneBit(lane);
    } else {
      cell.write = recordOf(lane, kChanges);
    }
  }

 private:
  Record recordOf(uint32_t lane, Effect effect) const { return {now_, agent_, laneBit(lane), tag_ | effect}; }

  LaneMask unordered(const Record& earlier, uint32_t lane) const {
    return earlier.time < floor_ ? 0 : order_.unordered(earlier, effectOf(earlier) == kReads, warp_.index, lane);
  }

  bool mayOverlap(const Record& earlier) const {
    const Strength weaker = std::min(strengthOf(earlier), step_.strength);
    const Strength stronger = std::max(strengthOf(earlier), step_.strength);
    if (weaker == Strength::Plain || stronger == Strength::Volatile) return false;
    return (weaker != Strength::BlockAtomic && stronger != Strength::BlockAtomic) ||
           earlier.agent / kLanes == order_.serial();
  }

  void check(const Record& earlier, const Record& current) {
    if (earlier.time < floor_ || mayOverlap(earlier)) return;
    if (const LaneMask lanes = unordered(earlier, firstLane(current.lanes))) report(earlier, firstLane(lanes), current);
  }

  // Several threads may have stored the same value; it is enough to come after one of them.
  void checkRead(const Cell& cell, uint32_t lane) {
    const Record current = recordOf(lane, kReads);
    if (step_.nonCoherent) {
      for (const Record& store : {cell.write, cell.others[0], cell.others[1]}) {
        if (store.time && effectOf(store) == kChanges) return report(store, firstLane(store.lanes), current);
      }
    }
    const auto follows = [&](const Record& store) { return unordered(store, lane) != store.lanes; };
    bool settled = cell.write.time < floor_ || mayOverlap(cell.write) || follows(cell.write);
    for (const Record& other : cell.others) {
      if (effectOf(other) == kChanges) check(other, current);
      settled = settled || (effectOf(other) == kRewrites && other.time >= order_.startTime() && follows(other));
    }
    if (!settled) report(cell.write, firstLane(cell.write.lanes), current);
  }

  // A store of the value that is already there.
  void rewrite(Cell& cell, uint32_t lane) {
    const Record record = recordOf(lane, kRewrites);
    for (const Record& other : cell.others) {
      if (effectOf(other) == kChanges) check(other, record);
    }
    if (!cell.write.time || unordered(cell.write, lane) != cell.write.lanes) return remember(cell, record);
    if (cell.write.time != now_ || cell.write.agent != agent_) {
      Record displaced = cell.write;
      displaced.tag = (displaced.tag & ~3u) | kRewrites;
      remember(cell, displaced);
    }
    land(cell, lane);
  }

  // How likely an access is to race with one that is still to come.
  CUPEL_INLINE uint32_t threat(const Record& record) const {
    if (record.time < floor_) return 0;
    const uint32_t distance = record.agent / kLanes != order_.serial() ? 4
                              : record.time < order_.barrierTime()     ? 1
                              : record.agent != agent_                 ? 3
                                                                       : 2;
    return 2 * distance + (effectOf(record) != kReads);
  }

  CUPEL_INLINE void remember(Cell& cell, const Record& record) const {
    Record& latest = cell.others[0];
    if (latest.time == record.time && latest.agent == record.agent && ((latest.tag ^ record.tag) & kMannerBits) == 0) {
      latest.lanes |= record.lanes;
      return;
    }
    if (threat(latest) >= threat(cell.others[1])) cell.others[1] = latest;
    latest = record;
  }

  const Instruction& stepOf(const Record& record) const { return warp_.program->code[record.tag >> 4]; }

  std::string verbOf(const Record& record) const {
    const std::string& opcode = warp_.program->sites[stepOf(record).site].opcode;
    if (opcode.rfind("atom", 0) == 0 || opcode.rfind("red", 0) == 0) return "atomically updates";
    return effectOf(record) == kReads ? "reads" : "writes";
  }

  const char* lackAfter(const Record& earlier) const {
    if (step_.nonCoherent) {
      return ", but __ldg() and const __restrict__ pointers are only for data that the kernel never writes, and may "
             "give the old value";
    }
    if (earlier.agent == agent_)
      return " with no __syncwarp() or barrier between: the lanes of a warp do not run in lockstep";
    return earlier.agent / kLanes == order_.serial() ? " with no barrier between"
                                                     : ", and nothing orders the two blocks";
  }

  __attribute__((noinline)) void report(const Record& earlier, uint32_t earlierLane, const Record& current) const {
    Launch& launch = warp_.block->launch;
    if (launch.raceFound()) return;
    const Place place = warp_.placeOf(step_, firstLane(current.lanes));
    Place other = warp_.placeOf(stepOf(earlier), 0);
    other.block = launch.gridSize.coordinatesOf(launch.order.blockIndices[earlier.agent / kLanes]);
    other.thread = launch.blockSize.coordinatesOf(earlier.agent % kLanes * kLanes + earlierLane);
    Finding finding = makeFinding(
        FindingKind::Race, place,
        verbOf(current) + " " + describeElement(region_, static_cast<int64_t>(offset_), elementBytes_) + ", which " +
            other.who(&place) + " " + verbOf(earlier) + " " + other.where(place) + lackAfter(earlier) + " (a race)");
    finding.other = other;
    launch.note(std::move(finding));
  }

  Warp& warp_;
  const Instruction& step_;
  const Region& region_;
  BlockOrder& order_;
  const uint32_t elementBytes_;
  const uint32_t now_;
  const uint32_t agent_;
  const uint32_t tag_;
  const uint32_t floor_;
  uint64_t offset_ = 0;
};

}  // namespace

void recordReads(const Access& access) {
  if (access.warp.block->launch.raceFound()) return;
  Recorder recorder(access.warp, access.step, *access.region, access.elementBytes);
  // Lanes that read the same address are recorded together.
  for (LaneMask remaining = access.lanes; remaining;) {
    const uint32_t offset = access.offsets[firstLane(remaining)];
    Plane differs;
    CUPEL_EACH_LANE(lane) differs[lane] = access.offsets[lane] ^ offset;
    const LaneMask lanes = remaining & ~nonZeroLanes(differs);
    remaining &= ~lanes;
    recorder.forEachCell(access.origin + offset, access.bytes, false,
                         [&](Cell& cell, uint32_t, uint32_t) { recorder.read(cell, lanes); });
  }
}

void recordWrite(const Access& access, uint32_t lane, const uint8_t* value) {
  Recorder recorder(access.warp, access.step, *access.region, access.elementBytes);
  const uint8_t* present = access.at(lane);
  recorder.forEachCell(access.regionOffset(lane), access.bytes, true, [&](Cell& cell, uint32_t start, uint32_t bytes) {
    bool same = true;
    for (uint32_t byte = start; same && byte < start + bytes; ++byte) same = present[byte] == value[byte];
    recorder.write(cell, lane, same);
  });
}

void recordAtomic(const Access& access, uint32_t lane, bool changes) {
  Recorder recorder(access.warp, access.step, *access.region, access.elementBytes);
  recorder.forEachCell(access.regionOffset(lane), access.bytes, true,
                       [&](Cell& cell, uint32_t, uint32_t) { recorder.update(cell, lane, changes); });
}

void recordLanding(Warp& warp, const PendingCopy& copy) {
  Recorder recorder(warp, *copy.step, *copy.region, 0);
  recorder.forEachCell(copy.offset, copy.count, true,
                       [&](Cell& cell, uint32_t, uint32_t) { recorder.land(cell, copy.lane); });
}

}  // namespace cupel
