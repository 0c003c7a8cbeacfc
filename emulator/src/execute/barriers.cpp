// The 16 barriers of a block. As on a GPU they count warps: a warp arrives once all its lanes have arrived or exited.
#include "counters/counters.h"
#include "execute/block.h"

namespace cupel {
namespace {

// A barrier's operands, after its destination if it reduces: its number, a thread count and a predicate.
uint32_t operandOf(const Warp& warp, const Instruction& step, int index) {
  return (*warp.planes(step.operand[step.destinations + index]))[firstLane(warp.active)];
}

[[noreturn]] void failDivergent(const Warp& warp, const Instruction& step, const Place& other) {
  const Place place = warp.placeOf(step, firstLane(warp.active));
  Finding finding =
      makeFinding(FindingKind::Barrier, place,
                  "reaches a barrier while " + other.who(&place) + " waits at another one " + other.where(place) +
                      ": all threads must reach the same __syncthreads(), so it cannot stand in divergent code");
  finding.other = other;
  throw finding;
}

}  // namespace

void Block::arrive(Warp& warp, uint32_t pc) {
  const Instruction& step = launch.program->code[pc];
  const uint32_t lane = firstLane(warp.active);
  const uint32_t id = operandOf(warp, step, 0);
  const uint32_t threads = operandOf(warp, step, 1);
  const bool counted = step.mode & kBarrierCounted;
  if (id >= std::size(barriers_))
    warp.fail(step, FindingKind::Barrier, lane, "uses barrier " + std::to_string(id) + ", but there are 16");
  if (counted && (threads % kLanes || threads == 0 || threads > warps_.size() * kLanes)) {
    warp.fail(step, FindingKind::Barrier, lane,
              "waits at a barrier for " + std::to_string(threads) +
                  " threads, which is not a number of the block's whole warps");
  }
  Barrier& barrier = barriers_[id];
  if (!barrier.first) {
    barrier.first = &step;
    barrier.firstThread = warp.index * kLanes + lane;
    barrier.expected = threads / kLanes;
    usedBarriers_ |= 1u << id;
  } else if (barrier.first != &step || barrier.expected != threads / kLanes) {
    Place other = warp.placeOf(*barrier.first, 0);
    other.thread = launch.blockSize.coordinatesOf(barrier.firstThread);
    if (!counted && step.mode & barrier.first->mode & kBarrierAligned) failDivergent(warp, step, other);
    const auto all = static_cast<uint32_t>(warps_.size());
    if ((barrier.expected ? barrier.expected : all) != (counted ? threads / kLanes : all)) {
      warp.fail(step, FindingKind::Barrier, lane,
                "gives barrier " + std::to_string(id) + " another thread count than " + other.who() + " did");
    }
  }
  if (step.mode & kBarrierReduces) {
    barrier.threads += __builtin_popcount(warp.active);
    barrier.votes += __builtin_popcount(warp.active & nonZeroLanes(*warp.planes(step.operand[step.operands - 1])));
  }
  Path path = pathAt(warp, warp.frame, pc, warp.active, Path::AtBarrier);
  path.barrier = static_cast<uint8_t>(id);
  addPath(warp, path);
  completeArrival(warp);
}

void Block::completeArrival(Warp& warp) {
  const uint32_t id = warp.paths[0].barrier;
  for (const Path& path : warp.paths) {
    if (path.state != Path::AtBarrier || path.barrier != id) return;
  }
  Barrier& barrier = barriers_[id];
  ++barrier.arrivals;
  const bool goesOn = launch.program->code[warp.paths[0].pc].mode & kBarrierArriveOnly;
  if (warp.checked && barrier.expected) barrier.known = order.share(barrier.known, warp.index);
  if (goesOn) {
    for (Path& path : warp.paths) path = pathAt(warp, path.frame, path.pc + 1, path.lanes);
  } else {
    barrier.waitingWarps |= 1u << warp.index;
  }
  releaseIfComplete(id);
}

void Block::releaseIfComplete(uint32_t id) {
  const Barrier& barrier = barriers_[id];
  if (barrier.arrivals && barrier.arrivals >= (barrier.expected ? barrier.expected : liveWarps_)) release(id);
}

void Block::release(uint32_t id) {
  const Barrier barrier = std::exchange(barriers_[id], {});
  barrierThreads = barrier.threads;
  barrierVotes = barrier.votes;
  progressed = true;
  if (launch.options.checks) {
    const bool everyone = barrier.expected
                              ? static_cast<size_t>(__builtin_popcount(barrier.waitingWarps)) == warps_.size()
                              : static_cast<uint32_t>(__builtin_popcount(barrier.waitingWarps)) == liveWarps_;
    everyone ? order.synchroniseBlock() : order.learn(barrier.waitingWarps, barrier.known);
  }
  if (launch.counters) launch.counters->barrierReleased();
  for (uint32_t index : Lanes{barrier.waitingWarps}) {
    Warp& warp = warps_[index];
    for (Path& path : warp.paths) {
      const Instruction& step = launch.program->code[path.pc];
      if (step.mode & kBarrierReduces) {
        warp.enter(*path.frame);
        warp.activate(path.lanes);
        step.run(warp, step);
      }
      path = pathAt(warp, path.frame, path.pc + 1, path.lanes);
    }
    // The warp that released the barrier waits for its turn like the others.
    for (Path& path : warp.paths) path.state = Path::Yielded;
  }
}

void Block::breakDeadlock() {
  // A barrier that waits only for warps that have exited is released.
  for (uint32_t id : Lanes{usedBarriers_}) {
    const Barrier& barrier = barriers_[id];
    if (barrier.waitingWarps && barrier.expected && barrier.arrivals + warps_.size() - liveWarps_ >= barrier.expected)
      return release(id);
  }
  for (Warp& warp : warps_) {
    for (const Path& path : warp.paths) {
      if (path.state == Path::AtCollective) failCollective(warp, path);
    }
  }
  for (Warp& warp : warps_) {
    if (warp.paths.empty()) continue;
    const Path& path = warp.paths[0];
    warp.enter(*path.frame);
    warp.fail(launch.program->code[path.pc], FindingKind::Barrier, firstLane(path.lanes),
              "waits at barrier " + std::to_string(path.barrier) +
                  " for ever: the threads that it waits for wait at other barriers");
  }
}

}  // namespace cupel
