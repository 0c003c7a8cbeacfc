// What a profiler would count. The interpreter tells one object of everything that a launch does, on one thread.
#pragma once

#include "execute/warp.h"
#include "memory/buffer.h"

namespace cupel {

class Counters {
 public:
  // `memory.near(address)->region` gives the base and size of a global address's allocation.
  Counters(const Program& program, const AddressSpace& memory);

  // Blocks follow one another, except that one which spins on another block is set aside until that has run.
  void beginBlock(uint64_t linearIndex);
  void endBlock();
  void barrierReleased();
  // Every PTX instruction that a warp issues; `site` indexes the program's sites. Of a branch, `passing` takes it.
  void instruction(uint32_t site, uint32_t warp, LaneMask active, LaneMask passing);
  // A shared address modulo 128 gives its bank; a local address is the same for every lane that uses the same element.
  // The arguments of calls are in local memory.
  void access(uint32_t site, uint32_t warp, Space space, AccessKind kind, const uint64_t* addresses, LaneMask lanes,
              uint32_t bytesPerLane);

  std::string toJson() const;

 private:
  struct Count {
    uint64_t executions = 0;
    uint64_t lanes = 0;
    uint64_t bytes = 0;
  };

  const Program& program_;
  std::vector<Count> counts_;
};

}  // namespace cupel
