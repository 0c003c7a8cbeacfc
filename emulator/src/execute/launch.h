// One launch of a kernel: what it is given, and what its blocks share.
#pragma once

#include <mutex>

#include "checks/ordering.h"
#include "execute/report.h"
#include "memory/buffer.h"

namespace cupel {

class Counters;

// What the device says of itself, and how many blocks can wait for each other.
inline constexpr uint32_t kMultiprocessors = 16;
inline constexpr uint32_t kThreadsPerMultiprocessor = 2048;
inline constexpr uint32_t kBlocksPerMultiprocessor = 32;

inline uint64_t maxResidentBlocks(Dim3 blockSize) {
  return kMultiprocessors *
         std::min<uint64_t>(kBlocksPerMultiprocessor, kThreadsPerMultiprocessor / alignUp(blockSize.volume(), kLanes));
}

// See cupel_emulator.h.
struct LaunchOptions {
  int64_t checks = 0;
  int64_t counters = 0;
  int64_t instructionBudget = 0;
  int64_t sampleBudget = 0;
  int64_t scheduleSeed = 0;
  int64_t roundingSeed = 0;
  int64_t roundingScale = 1;
  int64_t threads = 0;
  std::shared_ptr<const std::vector<uint64_t>> blocks;
};

struct Launch {
  const Program* program = nullptr;
  Dim3 gridSize;
  Dim3 blockSize;
  uint32_t dynamicSharedBytes = 0;
  std::vector<uint8_t> parameters;
  LaunchOptions options;
  const AddressSpace* memory = nullptr;
  std::vector<const Buffer*> hostBuffers;
  uint64_t gridBarrierAddress = 0;  // of a cooperative launch
  const std::atomic<bool>* cancelled = nullptr;

  Region parameterRegion;
  Counters* counters = nullptr;
  LaunchOrder order;
  std::atomic<bool> globalAtomics{false};
  std::mutex reportMutex;
  Report report;

  // Keeps a finding that does not stop the launch. A race explains an uninitialised read better than the read does.
  void note(Finding finding);
  bool raceFound() const { return report.finding && report.finding->kind == FindingKind::Race; }
  void print(std::string_view text);
};

// Runs the launch and fills in its report.
void run(Launch& launch);

constexpr uint64_t mixBits(uint64_t bits) {  // SplitMix64's finaliser
  bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
  bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
  return bits ^ bits >> 31;
}

}  // namespace cupel
