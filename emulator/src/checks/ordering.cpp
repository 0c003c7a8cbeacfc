#include "checks/ordering.h"

#include <algorithm>

namespace cupel {

SyncNode LaunchOrder::cover(SyncNode known, uint32_t agent, LaneMask lanes, uint32_t time) {
  nodes_.push_back({std::max(time, nodes_[known].latest), time, agent, lanes, {known, 0}, 0});
  return static_cast<SyncNode>(nodes_.size() - 1);
}

SyncNode LaunchOrder::join(SyncNode a, SyncNode b) {
  if (a < b) std::swap(a, b);
  if (b == 0 || a == b || nodes_[a].parents[0] == b || nodes_[a].parents[1] == b) return a;
  if (lastJoin_[0] == a && lastJoin_[1] == b) return lastJoin_[2];
  nodes_.push_back({std::max(nodes_[a].latest, nodes_[b].latest), 0, 0, 0, {a, b}, 0});
  lastJoin_[0] = a;
  lastJoin_[1] = b;
  return lastJoin_[2] = static_cast<SyncNode>(nodes_.size() - 1);
}

void LaunchOrder::enqueue(SyncNode node) {
  if (node == 0 || nodes_[node].search == search_) return;
  nodes_[node].search = search_;
  frontier_.emplace_back(nodes_[node].latest, node);
  std::push_heap(frontier_.begin(), frontier_.end());
}

LaneMask LaunchOrder::uncovered(SyncNode known, const Record& record, LaneMask lanes) {
  if (known != root_) {
    root_ = known;
    ++search_;
    frontier_.clear();
    if (!found_.empty()) found_ = {};
    enqueue(known);
  }
  const uint32_t block = record.agent / kLanes;
  const auto apply = [&](const Node& node) {
    if (record.time < node.time && (node.agent == record.agent || node.agent == (block * kLanes | kWholeBlock)))
      lanes &= ~node.lanes;
  };
  if (const auto seen = found_.find(block); seen != found_.end()) {
    for (auto node = seen->second.begin(); lanes && node != seen->second.end(); ++node) apply(nodes_[*node]);
  }
  while (lanes && !frontier_.empty() && frontier_[0].first > record.time) {
    const SyncNode next = frontier_[0].second;
    std::pop_heap(frontier_.begin(), frontier_.end());
    frontier_.pop_back();
    const Node& node = nodes_[next];
    if (node.lanes) found_[(node.agent & ~kWholeBlock) / kLanes].push_back(next);
    apply(node);
    for (SyncNode parent : node.parents) enqueue(parent);
  }
  return lanes;
}

void LaneOrder::synchronise(LaneMask lanes, uint32_t time) {
  if (lanes == kAllLanes) return synchroniseAll(time);
  if (!partial_) std::fill(std::begin(pairs_), std::end(pairs_), splat(all_));
  partial_ = true;
  Plane merged;
  CUPEL_EACH_LANE(other) merged[other] = lanes & kLaneBits[other] ? time : 0;
  for (uint32_t lane : Lanes{lanes})
    CUPEL_EACH_LANE(other) merged[other] = std::max(merged[other], pairs_[lane][other]);
  for (uint32_t lane : Lanes{lanes}) pairs_[lane] = merged;
}

void BlockOrder::start(uint64_t linearIndex, uint32_t warps) {
  serial_ = static_cast<uint32_t>(launch_.blockIndices.size() % (LaunchOrder::kWholeBlock / kLanes));
  launch_.blockIndices.push_back(linearIndex);
  warps_.resize(warps);
  usesGraph_ = false;
  synchroniseBlock();
  startTime_ = barrierTime_;
}

void BlockOrder::beginGraph() {
  if (usesGraph_) return;
  usesGraph_ = true;
  for (WarpOrder& warp : warps_) warp.known = warp.fencedForBlock = warp.fencedForDevice = Plane{};
}

void BlockOrder::pool(Plane WarpOrder::* nodes, uint32_t firstWarp, uint32_t endWarp, LaneMask lanes) {
  SyncNode sum = 0;
  SyncNode last = 0;
  for (uint32_t warp = firstWarp; warp < endWarp; ++warp) {
    for (uint32_t lane : Lanes{lanes}) {
      const SyncNode node = (warps_[warp].*nodes)[lane];
      if (node != last) sum = launch_.join(sum, last = node);
    }
  }
  for (uint32_t warp = firstWarp; sum && warp < endWarp; ++warp) {
    for (uint32_t lane : Lanes{lanes}) (warps_[warp].*nodes)[lane] = sum;
  }
}

// Fences are pooled too: all threads may write and fence, and after a barrier one of them raises the flag.
void BlockOrder::poolAll(uint32_t firstWarp, uint32_t endWarp, LaneMask lanes) {
  if (!usesGraph_) return;
  for (const auto nodes : {&WarpOrder::known, &WarpOrder::fencedForBlock, &WarpOrder::fencedForDevice})
    pool(nodes, firstWarp, endWarp, lanes);
}

void BlockOrder::synchroniseBlock() {
  barrierTime_ = launch_.tick();
  for (WarpOrder& warp : warps_) {
    warp.now = barrierTime_;
    warp.memory.synchroniseAll(barrierTime_);
    warp.execution.synchroniseAll(barrierTime_);
  }
  poolAll(0, static_cast<uint32_t>(warps_.size()), kAllLanes);
}

void BlockOrder::synchroniseWarp(uint32_t warp, LaneMask lanes) {
  meet(warp, lanes);
  warps_[warp].memory.synchronise(lanes, warps_[warp].now);
  poolAll(warp, warp + 1, lanes);
}

void BlockOrder::meet(uint32_t warp, LaneMask lanes) {
  warps_[warp].execution.synchronise(lanes, warps_[warp].now = launch_.tick());
}

SyncNode BlockOrder::share(SyncNode known, uint32_t warp) {
  beginGraph();
  synchroniseWarp(warp, kAllLanes);
  return launch_.cover(launch_.join(known, warps_[warp].known[0]), agent(warp), kAllLanes, warps_[warp].now);
}

void BlockOrder::learn(uint32_t warps, SyncNode known) {
  for (uint32_t warp : Lanes{warps}) warps_[warp].known = splat(known);
}

void BlockOrder::fence(uint32_t warp, LaneMask lanes, bool deviceWide) {
  beginGraph();
  WarpOrder& own = warps_[warp];
  own.now = launch_.tick();
  const SyncNode block = launch_.cover(0, agent(0) | LaunchOrder::kWholeBlock, kAllLanes, barrierTime_);
  for (uint32_t lane : Lanes{lanes}) {
    SyncNode node = launch_.join(own.known[lane], block);
    for (LaneMask others = kAllLanes; others;) {
      const uint32_t time = own.memory.knownTime(lane, firstLane(others));
      LaneMask same = 0;
      for (uint32_t other : Lanes{others}) same |= own.memory.knownTime(lane, other) == time ? laneBit(other) : 0;
      if (time > barrierTime_) node = launch_.cover(node, agent(warp), same, time);
      others &= ~same;
    }
    own.fencedForBlock[lane] = launch_.cover(node, agent(warp), laneBit(lane), own.now);
    if (deviceWide) own.fencedForDevice[lane] = own.fencedForBlock[lane];
  }
}

void BlockOrder::release(uint32_t warp, uint32_t lane, const void* location, bool replaces) {
  if (replaces) launch_.released.erase(location);
  if (!usesGraph_ || !warps_[warp].fencedForBlock[lane]) return;
  LaunchOrder::Released& released = launch_.released[location];
  released.toDevice = launch_.join(released.toDevice, warps_[warp].fencedForDevice[lane]);
  released.toBlock = launch_.join(released.block == serial_ ? released.toBlock : 0, warps_[warp].fencedForBlock[lane]);
  released.block = serial_;
}

// Any atomic read acquires, fence or no fence: the published idioms leave the second fence out.
void BlockOrder::acquire(uint32_t warp, uint32_t lane, const void* location) {
  const auto found = launch_.released.find(location);
  if (found == launch_.released.end()) return;
  beginGraph();
  const LaunchOrder::Released& released = found->second;
  SyncNode& known = warps_[warp].known[lane];
  known = launch_.join(
      known, released.block == serial_ ? launch_.join(released.toDevice, released.toBlock) : released.toDevice);
}

}  // namespace cupel
