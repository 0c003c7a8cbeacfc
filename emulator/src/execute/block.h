#pragma once

#include "execute/launch.h"
#include "execute/warp.h"

namespace cupel {

// A thread block: its warps, shared memory and barriers. One object runs many of a launch's blocks in turn.
class Block {
 public:
  enum class Status {
    Running,
    Stalled,  // All it does is wait for something outside itself.
    Finished,
  };

  explicit Block(Launch& launch);
  void start(uint64_t linearIndex);
  // Gives each warp a turn, or stops early after about `allowance` instructions.
  Status runRound(uint64_t allowance);

  // The active lanes come to the barrier instruction at `pc`.
  void arrive(Warp& warp, uint32_t pc);
  void lanesExited(Warp& warp);
  [[noreturn]] void failEndless();

  // The state of the generator for stochastic rounding.
  Plane random;
  Launch& launch;
  Dim3 coordinates;
  std::vector<Region> sharedWindows;
  BlockOrder order;
  uint64_t executed = 0;
  uint64_t tallied = 0;
  bool progressed = false;
  // For the reduction of the barrier that is being released: its threads, and those whose predicate is true.
  uint32_t barrierThreads = 0;
  uint32_t barrierVotes = 0;

 private:
  struct Barrier {
    uint32_t waitingWarps = 0;  // a bit for each
    uint32_t arrivals = 0;      // warps, also those that went on
    uint32_t expected = 0;      // warps, or 0 for all
    uint32_t threads = 0;
    uint32_t votes = 0;
    const Instruction* first = nullptr;
    uint32_t firstThread = 0;
    SyncNode known = 0;
  };

  // In barriers.cpp.
  void completeArrival(Warp& warp);
  void releaseIfComplete(uint32_t id);
  void release(uint32_t id);
  void breakDeadlock();

  std::vector<Warp> warps_;
  std::vector<uint8_t> turns_;
  std::vector<uint8_t> shared_;
  std::vector<uint8_t> sharedUndefined_;
  Shadow sharedShadow_;
  Barrier barriers_[16];
  uint32_t usedBarriers_ = 0;  // a bit for each at which some lane has arrived
  uint32_t liveWarps_ = 0;
  uint32_t nextTurn_ = 0;
  uint32_t idleRounds_ = 0;
  uint64_t executedAtLastStall_ = 0;
  uint64_t shuffle_ = 0;
};

}  // namespace cupel
