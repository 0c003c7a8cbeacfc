// What a profiler would count. The interpreter tells one object of everything that a launch does, on one thread.
// cupel_emulator.h describes the result.
#pragma once

#include <algorithm>
#include <map>
#include <memory>

#include "counters/block_cache.h"
#include "counters/contention.h"
#include "counters/request_shape.h"
#include "execute/warp.h"
#include "memory/buffer.h"

namespace cupel {

class Counters {
 public:
  Counters(const Program& program, const AddressSpace& memory);

  // Blocks follow one another, except that one which spins on another block is set aside until that has run. What it
  // does afterwards is counted for the latest block.
  void beginBlock();
  void endBlock();
  void barrierReleased() { replay(); }

  // Every PTX instruction that a warp issues; `site` indexes the program's sites.
  void instruction(uint32_t site, uint32_t warp, LaneMask active) {
    Count& count = counts_[site];
    if (count.inBlock++ == 0) ranInBlock_.push_back(site);
    count.lanes += __builtin_popcount(active);
    ++byWarp_[size_t{warp} * counts_.size() + site];
    warps_ = std::max(warps_, warp + 1);
    ++work_;
  }

  // A shared address modulo 128 gives its bank; a local address is the same for every lane that uses the same element.
  // The arguments of calls are in local memory.
  void access(uint32_t site, uint32_t warp, Space space, AccessKind kind, const uint64_t* addresses, LaneMask lanes,
              uint32_t bytesPerLane);

  // About what the launch has cost the host so far, in instructions.
  uint64_t effort() const { return work_ + surcharge_; }

  std::string toJson();

 private:
  static constexpr uint32_t kMaxWarps = 32;

  struct Accesses {
    Space space;
    AccessKind kind;
    uint64_t buffer = 0;
    uint64_t requests = 0, bytes = 0, sectors = 0, lines = 0, turns = 0, firstWrites = 0;
    uint64_t wavefronts = 0, wavefronts8 = 0, wavefronts16 = 0;
    Misses misses{};
    Contention contention;

    std::string toJson() const;
  };

  struct Count {
    uint64_t inBlock = 0;
    uint64_t lanes = 0;
    uint64_t executions = 0;
    uint64_t longest = 0;
    std::unique_ptr<Accesses> accesses;
  };

  // One line of a global request.
  struct Touch {
    uint64_t line;
    uint32_t site;
    uint8_t sectors;
    bool endsRequest;
  };

  void accessGlobal(Accesses& accesses, uint32_t site, uint32_t warp, uint64_t firstAddress, const RequestShape& shape);
  void replay();

  const Program& program_;
  const AddressSpace& memory_;
  std::vector<Count> counts_;
  std::vector<uint32_t> byWarp_;
  std::vector<uint32_t> ranInBlock_;
  uint32_t warps_ = 0;
  uint64_t work_ = 0;
  uint64_t surcharge_ = 0;
  std::vector<uint64_t> workAtStarts_;
  std::map<uint64_t, uint64_t> buffers_;
  std::vector<Touch> touches_[kMaxWarps];
  RequestShapes shapes_;
  BlockCache cache_;
};

}  // namespace cupel
