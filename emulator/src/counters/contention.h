// How much global atomics queue for the same lines. The busiest line of a sample says little about the whole launch,
// so this goes by the chance that two turns meet on one line, which a sample estimates without bias.
#pragma once

#include <cstdint>
#include <unordered_map>

namespace cupel {

// Of one instruction.
class Contention {
 public:
  void add(uint64_t line, unsigned turns) { inBlock_[line] += turns; }
  void endBlock();

  // All turns, times the chance that two of different blocks share a line.
  double contendedTurns() const;
  // For each block, its turns times the chance that two of its own share a line.
  double ownTurns() const { return ownTurns_; }

 private:
  std::unordered_map<uint64_t, double> inBlock_;
  std::unordered_map<uint64_t, double> earlier_;
  double turns_ = 0;
  double ownTurns_ = 0;
  double pairs_ = 0;
  double meetings_ = 0;
};

}  // namespace cupel
