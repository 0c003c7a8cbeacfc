// The interpreter's loop, and the scheduling of a warp's divergent paths.
#include "execute/warp.h"

#include "checks/taint.h"
#include "counters/counters.h"
#include "execute/block.h"

namespace cupel {
namespace {

// How often a poll sees the same value before its lanes make way for others.
constexpr uint32_t kPatience = 4;
// A path that has used this many slices in a row makes way too, in case it waits in a manner that polls do not show.
constexpr uint32_t kSlicesBeforeYield = 16;

bool runsBefore(const Path& a, const Path& b) {
  return a.frame->depth != b.frame->depth ? a.frame->depth > b.frame->depth : a.rank < b.rank;
}

// Removes the ready path that runs first. `limit` is the rank at which it must let another one catch up.
bool takeNextPath(Warp& warp, Path& next, uint32_t& limit) {
  Path* best = nullptr;
  for (Path& path : warp.paths) {
    if (path.state == Path::Ready && (!best || runsBefore(path, *best))) best = &path;
  }
  if (!best) return false;
  next = *best;
  *best = warp.paths.back();
  warp.paths.pop_back();
  limit = ~0u;
  for (const Path& path : warp.paths) {
    if (path.state == Path::Ready && path.frame == next.frame) limit = std::min(limit, path.rank);
  }
  return true;
}

CUPEL_INLINE LaneMask passingGuard(const Warp& warp, const Instruction& step) {
  const LaneMask set = nonZeroLanes(*warp.planes(step.guard));
  return warp.active & (step.guardNegated ? ~set : set);
}

Path pathAlong(const Warp& warp, const Edge& edge, LaneMask lanes) {
  return {warp.frame, edge.pc, lanes, edge.rank[warp.ranking]};
}

void takeSwitch(Warp& warp, const Instruction& step) {
  for (uint32_t lane : Lanes{warp.active}) {
    const uint32_t choice = (*warp.planes(step.operand[0]))[lane];
    if (choice >= step.offset) warp.fail(step, FindingKind::Trap, lane, "branches to a case that does not exist");
    addPath(warp, pathAlong(warp, warp.program->edges[step.mode + choice], laneBit(lane)));
  }
}

void exitLanes(Warp& warp) {
  warp.live &= ~warp.active;
  for (Frame* frame = warp.frame; frame; frame = frame->caller) frame->lanes &= ~warp.active;
  if (!warp.paths.empty()) completeCollectives(warp);
  warp.block->lanesExited(warp);
}

// Adds the instructions that a path executed to its block's, also when a finding ends it.
struct Tally {
  uint64_t& total;
  uint64_t count = 0;
  ~Tally() { total += count; }
};

void watch(Warp& warp, const Instruction& step) {
  if (warp.tainted && step.flow != Flow::Next) checkControl(warp, step);
  if (warp.counters && step.weight) warp.counters->instruction(step.site, warp.index, warp.active);
}

template <bool kWatched>
CUPEL_INLINE void execute(Warp& warp, const Instruction& step) {
  kWatched&& warp.tainted ? runTainted(warp, step) : step.run(warp, step);
}

// Runs the active lanes from `pc` until they split, wait, exit, reach `limit` or use up the slice.
template <bool kWatched>
void runPath(Warp& warp, uint32_t pc, uint32_t limit, uint64_t slice) {
  const Instruction* const code = warp.program->code.data();
  const Edge* const edges = warp.program->edges.data();
  Tally executed{warp.block->executed};
  for (const Instruction* step = code + pc;; ++step) {
    executed.count += step->weight;
    if (kWatched && (warp.tainted || warp.counters)) watch(warp, *step);
    if (__builtin_expect(step->flow == Flow::Next, 1)) {
      execute<kWatched>(warp, *step);
      continue;
    }
    const LaneMask lanes = warp.active;
    const Edge* edge = nullptr;
    pc = static_cast<uint32_t>(step - code);
    switch (step->flow) {
      case Flow::Next:
      case Flow::Guarded:
        if (const LaneMask passing = passingGuard(warp, *step); passing == lanes) {
          execute<kWatched>(warp, *step);
        } else if (passing) {
          warp.activate(passing);
          execute<kWatched>(warp, *step);
          warp.activate(lanes);
        }
        continue;
      case Flow::Collective:
        if (joinCollective(warp, pc)) continue;
        return;
      case Flow::Jump:
        edge = edges + step->mode;
        break;
      case Flow::Branch: {
        const LaneMask taken = passingGuard(warp, *step);
        edge = edges + step->mode;
        if (taken == 0) {
          ++edge;
        } else if (taken != lanes) {
          addPath(warp, pathAlong(warp, edge[0], taken));
          return addPath(warp, pathAlong(warp, edge[1], lanes & ~taken));
        }
        break;
      }
      case Flow::Switch:
        return takeSwitch(warp, *step);
      case Flow::Call:
        return call(warp, pc);
      case Flow::Return:
        return returnToCaller(warp);
      case Flow::Exit:
        return exitLanes(warp);
      case Flow::Barrier:
        return warp.block->arrive(warp, pc);
    }
    if (edge->rank[warp.ranking] >= limit || (edge->backward && (warp.spinning || executed.count >= slice))) {
      Path path = pathAlong(warp, *edge, lanes);
      if (edge->backward && std::exchange(warp.spinning, false)) path.state = Path::Yielded;
      return addPath(warp, path);
    }
    step = code + edge->pc - 1;
  }
}

}  // namespace

void addPath(Warp& warp, const Path& path) {
  for (Path& other : warp.paths) {
    if (other.pc != path.pc || other.frame != path.frame || other.state != path.state || other.barrier != path.barrier)
      continue;
    other.lanes |= path.lanes;
    other.rank = std::min(other.rank, path.rank);
    return;
  }
  warp.paths.push_back(path);
}

void startWarp(Warp& warp, LaneMask lanes) {
  const Routine& kernel = warp.program->routines[0];
  warp.live = lanes;
  warp.tainted = warp.spinning = false;
  warp.slices = 0;
  warp.pendingCopies.clear();
  warp.origins.clear();
  warp.paths.assign(1, pathAt(warp, &pushFrame(warp, kernel, nullptr, lanes), kernel.entry, lanes));
}

void runWarp(Warp& warp, uint64_t slice) {
  for (size_t index = 0; index < warp.paths.size();) {
    Path path = warp.paths[index];
    if (path.state != Path::Yielded) {
      ++index;
      continue;
    }
    warp.paths.erase(warp.paths.begin() + index);
    path.state = Path::Ready;
    addPath(warp, path);
  }
  Block& block = *warp.block;
  const uint64_t end = block.executed + slice;
  Path path;
  for (uint32_t limit; takeNextPath(warp, path, limit);) {
    if (block.executed >= end) {
      block.progressed = true;
      // Sending the path to the back of the ranking lets the warp's other paths run next time.
      if (++warp.slices % kSlicesBeforeYield == 0) path.rank = ~0u - 1;
      return addPath(warp, path);
    }
    warp.enter(*path.frame);
    warp.activate(path.lanes);
    (warp.checked || warp.counters ? runPath<true> : runPath<false>)(warp, path.pc, limit, end - block.executed);
  }
  warp.slices = 0;
}

void Warp::poll(const Instruction& step, uint64_t seen) {
  Poll& last = polls[step.site % std::size(polls)];
  if (last.seen != seen) {
    last = {seen, 0};
    block->progressed = true;
  } else if (++last.repeats >= kPatience) {
    spinning = true;
  }
}

Place Warp::placeOf(const Instruction& step, uint32_t lane) const {
  const Site* site = &program->sites[step.site];
  for (const Frame* callee = frame; !site->users && callee && callee->caller; callee = callee->caller) {
    const Site& caller = program->sites[program->code[callee->callPc].site];
    if (caller.line) site = &caller;
  }
  return {site->file, site->line, block->coordinates, block->launch.blockSize.coordinatesOf(index * kLanes + lane)};
}

void Warp::fail(const Instruction& step, FindingKind kind, uint32_t lane, const std::string& text) const {
  throw makeFinding(kind, placeOf(step, lane), text);
}

}  // namespace cupel
