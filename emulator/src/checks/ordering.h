// Which accesses happen before which: the happens-before order of a checked launch.
//
// One clock ticks at every synchronisation, and an access is stamped with the time of its warp's last one. Whole-block
// barriers and a warp's own synchronisations are kept as times. All else (named barriers, fences with atomics, release
// and acquire, mbarriers) builds a graph, in which each thread points to what it has learnt.
#pragma once

#include <unordered_map>

#include "checks/shadow.h"

namespace cupel {

using SyncNode = uint32_t;  // 0 for nothing

class LaunchOrder {
 public:
  static constexpr uint32_t kWholeBlock = 1u << 31;

  uint32_t tick() { return ++clock_; }
  // A node that adds, to `known`, what these lanes of `agent` did before `time`; or, with kWholeBlock, all its block.
  SyncNode cover(SyncNode known, uint32_t agent, LaneMask lanes, uint32_t time);
  SyncNode join(SyncNode a, SyncNode b);
  // The lanes of the record that `known` does not cover.
  LaneMask uncovered(SyncNode known, const Record& record, LaneMask lanes);

  // What was released to a location: for all, and for the block that last did so with a narrower fence.
  struct Released {
    SyncNode toDevice = 0;
    SyncNode toBlock = 0;
    uint32_t block = 0;
  };
  std::unordered_map<const void*, Released> released;
  std::vector<uint64_t> blockIndices;  // by serial number

 private:
  struct Node {
    uint32_t latest;  // of the times in it and below it
    uint32_t time;
    uint32_t agent;
    LaneMask lanes;
    SyncNode parents[2];
    uint32_t search;
  };

  void enqueue(SyncNode node);

  uint32_t clock_ = 0;
  std::vector<Node> nodes_{Node{}};
  SyncNode lastJoin_[3] = {};
  // The search from the last root that was asked about is kept, and continued only as far back as a question needs.
  SyncNode root_ = 0;
  uint32_t search_ = 0;
  std::vector<std::pair<uint32_t, SyncNode>> frontier_;
  std::unordered_map<uint32_t, std::vector<SyncNode>> found_;  // by block
};

// For each pair of a warp's lanes, the time before which one's accesses are ordered before the other's.
class LaneOrder {
 public:
  void synchroniseAll(uint32_t time) {
    all_ = time;
    partial_ = false;
  }
  void synchronise(LaneMask lanes, uint32_t time);
  uint32_t knownTime(uint32_t lane, uint32_t other) const { return partial_ ? pairs_[lane][other] : all_; }

  // The lanes whose accesses at `time` are ordered before what `lane` does now.
  LaneMask before(uint32_t lane, uint32_t time) const {
    if (time < all_) return kAllLanes;
    if (!partial_) return laneBit(lane);
    Plane known;
    CUPEL_EACH_LANE(other) known[other] = time < pairs_[lane][other];
    return nonZeroLanes(known) | laneBit(lane);
  }

 private:
  Plane pairs_[kLanes];
  uint32_t all_ = 0;
  bool partial_ = false;
};

class BlockOrder {
 public:
  explicit BlockOrder(LaunchOrder& launch) : launch_(launch) {}
  void start(uint64_t linearIndex, uint32_t warps);

  uint32_t serial() const { return serial_; }
  uint32_t startTime() const { return startTime_; }
  uint32_t barrierTime() const { return barrierTime_; }
  uint32_t agent(uint32_t warp) const { return serial_ * kLanes + warp; }
  uint32_t now(uint32_t warp) const { return warps_[warp].now; }

  // The lanes of `earlier` that are not ordered before what this lane does now.
  LaneMask unordered(const Record& earlier, bool isRead, uint32_t warp, uint32_t lane) {
    if (earlier.agent / kLanes == serial_ && earlier.time < barrierTime_) return 0;
    const WarpOrder& own = warps_[warp];
    LaneMask lanes = earlier.lanes;
    if (earlier.agent == agent(warp)) lanes &= ~(isRead ? own.execution : own.memory).before(lane, earlier.time);
    return lanes && usesGraph_ && own.known[lane] ? launch_.uncovered(own.known[lane], earlier, lanes) : lanes;
  }

  void synchroniseBlock();
  // __syncwarp. `lanes` includes those that have exited.
  void synchroniseWarp(uint32_t warp, LaneMask lanes);
  // A shuffle or vote is no memory barrier, but the lanes' earlier reads are over by then.
  void meet(uint32_t warp, LaneMask lanes);

  // A named barrier: each warp adds what it did and knows, and those that wait learn the sum.
  SyncNode share(SyncNode known, uint32_t warp);
  void learn(uint32_t warps, SyncNode known);

  // After a fence, a thread's atomic stores release what it did and knew before it.
  void fence(uint32_t warp, LaneMask lanes, bool deviceWide);
  void release(uint32_t warp, uint32_t lane, const void* location, bool replaces);
  void acquire(uint32_t warp, uint32_t lane, const void* location);

 private:
  struct WarpOrder {
    LaneOrder memory;
    LaneOrder execution;
    Plane known;
    Plane fencedForBlock;
    Plane fencedForDevice;
    uint32_t now;
  };

  void beginGraph();
  void pool(Plane WarpOrder::* nodes, uint32_t firstWarp, uint32_t endWarp, LaneMask lanes);
  void poolAll(uint32_t firstWarp, uint32_t endWarp, LaneMask lanes);

  LaunchOrder& launch_;
  std::vector<WarpOrder> warps_;
  uint32_t serial_ = 0;
  uint32_t startTime_ = 0;
  uint32_t barrierTime_ = 0;
  bool usesGraph_ = false;
};

}  // namespace cupel
