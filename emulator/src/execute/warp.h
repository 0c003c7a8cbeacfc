// The state of one warp, as the handler of an instruction sees it.
#pragma once

#include <list>

#include "decode/program.h"
#include "execute/report.h"

namespace cupel {

class Block;
class Counters;

enum class AccessKind : uint8_t { Load, Store, Atomic };

// Where an undefined value came from: an index into the warp's `origins`, plus one.
using Origin = uint32_t;

// One call of a function, by some of a warp's lanes.
struct Frame {
  const Routine* routine = nullptr;
  Frame* caller = nullptr;
  uint32_t callPc = 0;
  uint32_t depth = 0;
  uint32_t firstWindow = 0;
  uint64_t stackBytes = 0;  // of the host, for this frame and its callers
  LaneMask lanes = 0;       // that have not returned
  std::vector<Plane> registers;
  std::vector<uint8_t> local;
  // For checked launches: which bits are undefined. Those of the registers are kept only once the warp is tainted.
  std::vector<uint8_t> localUndefined;
  std::vector<Plane> registersUndefined;
  std::vector<Origin> origins;
};

// Lanes that are at the same step of the same call.
struct Path {
  enum State : uint8_t { Ready, Yielded, AtBarrier, AtCollective };
  Frame* frame;
  uint32_t pc;
  LaneMask lanes;
  uint32_t rank;
  State state = Ready;
  uint8_t barrier = 0;
};

// A cp.async that has been issued and not yet waited for.
struct PendingCopy {
  uint8_t bytes[16];
  uint8_t undefined[16];
  const Region* region;
  const Instruction* step;
  uint32_t offset;
  uint32_t count;
  uint32_t lane;
  uint32_t group;
};

struct UndefinedSource {
  const Instruction* step;
  uint32_t lane;
  std::string what;  // "reads s[3] before anything is written there"
};

struct Warp {
  Plane activePlane;  // `active`, as all ones or zeros
  char* banks[3] = {};
  LaneMask active = 0;
  LaneMask live = 0;  // that exist and have not exited
  bool checked = false;
  bool tainted = false;   // Some register may hold undefined bits.
  bool dithers = false;   // Rounding is stochastic.
  bool spinning = false;  // It keeps reading the same value from memory that others may change.
  uint8_t ranking = 0;
  uint32_t index = 0;
  uint32_t slices = 0;  // used up since it last waited
  Frame* frame = nullptr;
  Block* block = nullptr;
  const Program* program = nullptr;
  Counters* counters = nullptr;

  Plane threadIndex[3];
  // What each lane brought to the collective in progress, and which lanes it named.
  Plane offered[2];
  Plane offeredUndefined;
  Plane members;
  Origin offeredOrigin = 0;

  struct Poll {
    uint64_t seen;
    uint32_t repeats;
  } polls[4] = {};
  std::vector<Path> paths;
  std::list<Frame> frames;
  std::vector<PendingCopy> pendingCopies;
  Plane committedGroups;
  std::vector<UndefinedSource> origins;

  Plane* planes(uint32_t operand) const {
    return reinterpret_cast<Plane*>(banks[operand & kBankMask] + (operand & ~kBankMask));
  }

  CUPEL_INLINE void commit(Plane& destination, const Plane& result) const {
    CUPEL_EACH_LANE(lane) destination[lane] = blend(activePlane[lane], result[lane], destination[lane]);
  }

  void activate(LaneMask lanes) {
    active = lanes;
    expand(lanes, activePlane);
  }

  void enter(Frame& next) {
    frame = &next;
    banks[kRegisterBank] = reinterpret_cast<char*>(next.registers.data());
    banks[kShadowBank] = reinterpret_cast<char*>(next.registersUndefined.data());
  }

  // Notes what a volatile or atomic access saw, so that a warp which waits for another lets it run.
  void poll(const Instruction& step, uint64_t seen);

  Place placeOf(const Instruction& step, uint32_t lane) const;
  [[noreturn]] void fail(const Instruction& step, FindingKind kind, uint32_t lane, const std::string& text) const;
};

// Makes the warp ready to run the kernel from its start.
void startWarp(Warp& warp, LaneMask lanes);
// Runs the warp until all its lanes wait or exit, or for about `slice` instructions.
void runWarp(Warp& warp, uint64_t slice);

// In calls.cpp.
Frame& pushFrame(Warp& warp, const Routine& routine, Frame* caller, LaneMask lanes);
void call(Warp& warp, uint32_t pc);
void returnToCaller(Warp& warp);

// In collectives.cpp. `joinCollective` returns false if the lanes must wait for others, and are now a waiting path.
bool joinCollective(Warp& warp, uint32_t pc);
void completeCollectives(Warp& warp);
[[noreturn]] void failCollective(Warp& warp, const Path& waiting);

// Adds lanes to the warp's paths, merging them with any at the same step.
void addPath(Warp& warp, const Path& path);
inline Path pathAt(const Warp& warp, Frame* frame, uint32_t pc, LaneMask lanes, Path::State state = Path::Ready) {
  return {frame, pc, lanes, warp.program->code[pc].rank[warp.ranking], state};
}

}  // namespace cupel
