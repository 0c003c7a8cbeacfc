#include "execute/block.h"

#include <cstring>

#include "counters/counters.h"
#include "memory/reserved_shared.h"

namespace cupel {
namespace {

constexpr uint64_t kSliceInstructions = 1 << 16;
// A counted instruction can be much work, and the budget for that is looked at between rounds.
constexpr uint64_t kCountedSliceInstructions = 1 << 11;
constexpr uint32_t kIdleRoundsBeforeStall = 3;
// A block that polls may be waiting in a loop that looks like work, so it makes way now and then.
constexpr uint64_t kInstructionsBetweenStalls = 1 << 21;

bool canRun(const Warp& warp) {
  for (const Path& path : warp.paths) {
    if (path.state == Path::Ready || path.state == Path::Yielded) return true;
  }
  return false;
}

}  // namespace

Block::Block(Launch& launch)
    : launch(launch),
      order(launch.order),
      warps_((launch.blockSize.volume() + kLanes - 1) / kLanes),
      turns_(warps_.size()),
      shared_(launch.program->sharedWindows[0].offset + launch.dynamicSharedBytes),
      sharedUndefined_(launch.options.checks ? shared_.size() : 0),
      sharedShadow_(shared_.size()) {
  const Program& program = *launch.program;
  for (const NamedSlot& slot : program.sharedWindows) {
    const auto window = static_cast<uint32_t>(sharedWindows.size());
    Region& region = sharedWindows.emplace_back();
    region.data = shared_.data() + slot.offset;
    region.base = windowAddress(window) + (window ? slot.offset : 0);
    region.bytes = window ? slot.bytes : launch.dynamicSharedBytes;
    region.space = Space::Shared;
    region.undefinedBits = launch.options.checks ? sharedUndefined_.data() + slot.offset : nullptr;
    region.shadow = &sharedShadow_;
    region.shadowOffset = slot.offset;
    region.name = &slot.name;
  }
  Dim3 thread{0, 0, 0};
  for (uint32_t index = 0; index < warps_.size(); ++index) {
    Warp& warp = warps_[index];
    warp.index = index;
    warp.block = this;
    warp.program = &program;
    warp.counters = launch.counters;
    warp.checked = launch.options.checks;
    warp.dithers = launch.options.roundingSeed;
    warp.banks[kConstantBank] = reinterpret_cast<char*>(const_cast<Plane*>(program.constants.data()));
    for (uint32_t lane = 0; lane < kLanes; ++lane) {
      warp.threadIndex[0][lane] = thread.x;
      warp.threadIndex[1][lane] = thread.y;
      warp.threadIndex[2][lane] = thread.z;
      if (++thread.x < launch.blockSize.x) continue;
      thread = thread.y + 1 < launch.blockSize.y ? Dim3{0, thread.y + 1, thread.z} : Dim3{0, 0, thread.z + 1};
    }
  }
}

void Block::start(uint64_t linearIndex) {
  const LaunchOptions& options = launch.options;
  coordinates = linearIndex < launch.gridSize.x ? Dim3{static_cast<uint32_t>(linearIndex), 0, 0}
                                                : launch.gridSize.coordinatesOf(linearIndex);
  executed = tallied = executedAtLastStall_ = 0;
  nextTurn_ = idleRounds_ = 0;
  for (uint32_t id : Lanes{std::exchange(usedBarriers_, 0)}) barriers_[id] = {};
  // NaN as a float and -1 as an integer, so that using it shows even without the checks.
  if (!shared_.empty()) std::memset(shared_.data(), 0xFF, shared_.size());
  if (!sharedUndefined_.empty()) std::memset(sharedUndefined_.data(), 0xFF, sharedUndefined_.size());
  for (const Region& window : sharedWindows) {
    if (*window.name != kReservedSharedName) continue;
    std::memset(window.data, 0, window.bytes);
    if (window.undefinedBits) std::memset(window.undefinedBits, 0, window.bytes);
  }
  if (options.checks) order.start(linearIndex, static_cast<uint32_t>(warps_.size()));
  if (options.roundingSeed) {
    const uint64_t seed = mixBits(mixBits(options.roundingSeed) + linearIndex);
    for (uint32_t lane = 0; lane < kLanes; ++lane) random[lane] = static_cast<uint32_t>(mixBits(seed + lane)) | 1;
  }
  shuffle_ = options.scheduleSeed ? mixBits(mixBits(options.scheduleSeed) + linearIndex) : 0;
  liveWarps_ = static_cast<uint32_t>(warps_.size());
  uint64_t threads = launch.blockSize.volume();
  for (Warp& warp : warps_) {
    turns_[warp.index] = static_cast<uint8_t>(warp.index);
    warp.ranking = shuffle_ >> warp.index & 1;
    startWarp(warp, threads >= kLanes ? kAllLanes : laneBit(static_cast<uint32_t>(threads)) - 1);
    threads -= kLanes;
  }
  if (launch.counters) launch.counters->beginBlock();
}

Block::Status Block::runRound(uint64_t allowance) {
  if (nextTurn_ == 0) {
    progressed = false;
    for (size_t turn = 1; launch.options.scheduleSeed && turn < turns_.size(); ++turn) {
      shuffle_ = mixBits(shuffle_ + 1);
      std::swap(turns_[turn], turns_[shuffle_ % (turn + 1)]);
    }
  }
  const uint64_t start = executed;
  // Under a small budget every warp still gets its turn.
  const uint64_t slice =
      std::min(launch.counters ? kCountedSliceInstructions : kSliceInstructions, allowance / warps_.size() + 1);
  while (nextTurn_ < turns_.size() && liveWarps_) {
    if (executed - start >= allowance) return Status::Running;
    runWarp(warps_[turns_[nextTurn_++]], slice);
  }
  nextTurn_ = 0;
  if (liveWarps_ == 0) {
    if (launch.counters) launch.counters->endBlock();
    return Status::Finished;
  }
  bool runnable = false;
  for (const Warp& warp : warps_) runnable = runnable || canRun(warp);
  if (!runnable) breakDeadlock();
  idleRounds_ = progressed ? 0 : idleRounds_ + 1;
  const bool overdue =
      launch.program->polls && !launch.counters && executed - executedAtLastStall_ >= kInstructionsBetweenStalls;
  if (idleRounds_ < kIdleRoundsBeforeStall && !overdue) return Status::Running;
  executedAtLastStall_ = executed;
  return Status::Stalled;
}

void Block::lanesExited(Warp& warp) {
  progressed = true;
  if (warp.live) return completeArrival(warp);
  --liveWarps_;
  for (uint32_t id : Lanes{usedBarriers_}) releaseIfComplete(id);
}

void Block::failEndless() {
  const std::string text = "has not finished after the launch's budget of " +
                           std::to_string(launch.options.instructionBudget) + " warp instructions";
  const Path* chosen = nullptr;
  Warp* owner = &warps_[0];
  for (Warp& warp : warps_) {
    for (const Path& path : warp.paths) {
      const bool running = path.state == Path::Ready || path.state == Path::Yielded;
      if (chosen && !(running && (chosen->state > Path::Yielded || (owner == &warp && path.rank < chosen->rank))))
        continue;
      chosen = &path;
      owner = &warp;
    }
  }
  if (!chosen)
    throw Finding{FindingKind::Endless, "the kernel " + text, owner->placeOf(launch.program->code[0], 0), {}};
  owner->enter(*chosen->frame);
  owner->fail(launch.program->code[chosen->pc], FindingKind::Endless, firstLane(chosen->lanes),
              text + ": is this loop endless?");
}

}  // namespace cupel
