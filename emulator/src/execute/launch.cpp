// Deals a launch's blocks to host threads.
#include "execute/launch.h"

#include <sched.h>

#include <deque>
#include <numeric>
#include <thread>

#include "counters/counters.h"
#include "execute/block.h"

namespace cupel {
namespace {

constexpr size_t kMaxOutputBytes = 1 << 20;
// A launch is worth a second thread once it has run for about a millisecond.
constexpr uint64_t kInstructionsBeforeThreads = 100'000;
constexpr uint64_t kInstructionsBetweenTallies = 1 << 14;

int64_t availableCores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

// The blocks to run, in the order that the schedule's seed gives them.
class BlockSequence {
 public:
  explicit BlockSequence(const Launch& launch) : count_(launch.gridSize.volume()) {
    if (launch.options.blocks) {
      for (uint64_t block : *launch.options.blocks) {
        if (block < count_) selected_.push_back(block);
      }
      count_ = selected_.size();
    }
    if (launch.options.scheduleSeed == 0 || count_ == 0) return;
    start_ = mixBits(launch.options.scheduleSeed) % count_;
    stride_ = mixBits(~launch.options.scheduleSeed) % count_;
    while (std::gcd(stride_, count_) != 1) ++stride_;
  }

  uint64_t count() const { return count_; }

  uint64_t operator[](uint64_t position) const {
    if (start_ != 0 || stride_ != 1)
      position = static_cast<uint64_t>((static_cast<unsigned __int128>(position) * stride_ + start_) % count_);
    return selected_.empty() ? position : selected_[position];
  }

 private:
  uint64_t count_;
  uint64_t start_ = 0;
  uint64_t stride_ = 1;
  std::vector<uint64_t> selected_;
};

class Dispatcher {
 public:
  explicit Dispatcher(Launch& launch) : launch_(launch), order_(launch) {
    const LaunchOptions& options = launch.options;
    threads_ = options.checks || options.counters ? 1 : options.threads ? options.threads : availableCores();
    batch_ = launch.program->polls ? 1 : std::min<uint64_t>(order_.count() / 1024 + 1, 64);
  }

  void run() {
    work(true);
    for (std::thread& helper : helpers_) helper.join();
    launch_.report.warpInstructions = executed_;
  }

 private:
  // One host thread's part. A block that waits for another stays resident while others run.
  struct Share {
    std::deque<std::unique_ptr<Block>> resident;
    std::unique_ptr<Block> spare;
    uint64_t next = 0;
    uint64_t end = 0;
    uint64_t untallied = 0;
    uint64_t blocks = 0;
    uint64_t maxBlockInstructions = 0;
  };

  void work(bool first) {
    Share share;
    std::optional<Finding> finding;
    try {
      runBlocks(share, first);
    } catch (Finding& found) {
      finding = std::move(found);
    } catch (const std::bad_alloc&) {
      finding = {FindingKind::Unsupported, "the launch needs more memory than this machine has", {}, {}};
    }
    for (const auto& block : share.resident) tally(share, *block);
    executed_ += share.untallied;
    const std::lock_guard lock(launch_.reportMutex);
    Report& report = launch_.report;
    report.blocks += share.blocks;
    report.maxBlockInstructions = std::max(report.maxBlockInstructions, share.maxBlockInstructions);
    if (!finding || stopped_.exchange(true)) return;
    if (report.finding) finding->message += ". Before that, " + report.finding->message;
    report.finding = std::move(finding);
  }

  bool startBlock(Share& share) {
    if (share.next == share.end) {
      if (claimed_.load(std::memory_order_relaxed) >= order_.count()) return false;
      share.next = std::min(claimed_.fetch_add(batch_), order_.count());
      share.end = std::min(share.next + batch_, order_.count());
      if (share.next == share.end) return false;
    }
    share.resident.push_front(share.spare ? std::move(share.spare) : std::make_unique<Block>(launch_));
    share.resident.front()->start(order_[share.next++]);
    ++share.blocks;
    return true;
  }

  void tally(Share& share, Block& block) {
    share.untallied += block.executed - std::exchange(block.tallied, block.executed);
    share.maxBlockInstructions = std::max(share.maxBlockInstructions, block.executed);
  }

  // How many instructions a block may run before the budgets are looked at again.
  uint64_t allowance(uint64_t executed) const {
    uint64_t allowed = INT64_MAX;
    for (const uint64_t budget : {launch_.options.instructionBudget, launch_.options.sampleBudget}) {
      if (budget) allowed = std::min(allowed, budget >= executed ? budget - executed + 1 : 1);
    }
    return allowed;
  }

  void runBlocks(Share& share, bool first) {
    const auto instructionBudget = static_cast<uint64_t>(launch_.options.instructionBudget);
    const auto sampleBudget = static_cast<uint64_t>(launch_.options.sampleBudget);
    uint64_t executed = executed_;
    size_t stalls = 0;
    while (!share.resident.empty() || startBlock(share)) {
      Block& block = *share.resident.front();
      const Block::Status status = block.runRound(allowance(executed));
      tally(share, block);
      if (share.untallied >= kInstructionsBetweenTallies) executed_ += std::exchange(share.untallied, 0);
      executed = executed_.load(std::memory_order_relaxed) + share.untallied;
      if (stopped_.load(std::memory_order_relaxed) || *launch_.cancelled) return;
      if (instructionBudget && executed > instructionBudget) block.failEndless();
      if (status == Block::Status::Finished) {
        share.spare = std::move(share.resident.front());
        share.resident.pop_front();
      }
      const uint64_t spent = launch_.counters ? launch_.counters->effort() : executed;
      if (sampleBudget && spent >= sampleBudget && (!share.resident.empty() || share.blocks < order_.count())) {
        const std::lock_guard lock(launch_.reportMutex);
        stopped_ = launch_.report.truncated = true;
        return;
      }
      stalls = status == Block::Status::Stalled ? stalls + 1 : 0;
      if (stalls) makeWay(share, stalls);
      if (first && executed >= kInstructionsBeforeThreads) addHelpers();
    }
  }

  void makeWay(Share& share, size_t stalls) {
    share.resident.push_back(std::move(share.resident.front()));
    share.resident.pop_front();
    if (share.resident.size() < maxResidentBlocks(launch_.blockSize) && startBlock(share)) return;
    // All wait for the host or for another thread's block.
    if (stalls > share.resident.size() && (!launch_.hostBuffers.empty() || threads_ > 1)) std::this_thread::yield();
  }

  void addHelpers() {
    while (static_cast<int64_t>(helpers_.size()) + 1 < threads_ && claimed_ < order_.count() && !cannotSpawn_) {
      try {
        helpers_.emplace_back([this] { work(false); });
      } catch (const std::system_error&) {
        cannotSpawn_ = true;
      }
    }
  }

  Launch& launch_;
  const BlockSequence order_;
  int64_t threads_;
  uint64_t batch_;
  bool cannotSpawn_ = false;
  std::vector<std::thread> helpers_;
  std::atomic<bool> stopped_{false};
  alignas(64) std::atomic<uint64_t> claimed_{0};
  alignas(64) std::atomic<uint64_t> executed_{0};
};

}  // namespace

void Launch::note(Finding finding) {
  if (!report.finding || (finding.kind == FindingKind::Race && !raceFound())) report.finding = std::move(finding);
}

void Launch::print(std::string_view text) {
  const std::lock_guard lock(reportMutex);
  report.output += text.substr(0, kMaxOutputBytes - report.output.size());
}

void run(Launch& launch) {
  static const std::string kParametersName = "the kernel's parameters";
  Region& parameters = launch.parameterRegion;
  parameters.data = launch.parameters.data();
  parameters.base = windowAddress(0);
  parameters.bytes = launch.parameters.size();
  parameters.space = Space::Param;
  parameters.readOnly = true;
  parameters.name = &kParametersName;

  if (launch.program->needsClusters) {
    launch.report.finding = {
        FindingKind::Unsupported, "the kernel needs clusters of blocks, which the emulator does not support", {}, {}};
    return;
  }
  if (launch.options.roundingScale == 0) launch.options.roundingScale = 1;
  std::optional<Counters> counters;
  if (launch.options.counters) launch.counters = &counters.emplace(*launch.program, *launch.memory);
  if (launch.options.checks) Shadow::beginLaunch();
  Dispatcher(launch).run();
  launch.report.globalAtomics = launch.globalAtomics;
  if (counters) launch.report.counters = counters->toJson();
  launch.counters = nullptr;
}

}  // namespace cupel
