#include "counters/contention.h"

namespace cupel {

void Contention::endBlock() {
  if (inBlock_.empty()) return;
  double turns = 0;
  double squares = 0;
  for (const auto& [line, count] : inBlock_) {
    double& before = earlier_[line];
    meetings_ += before * count;
    before += count;
    turns += count;
    squares += count * count;
  }
  pairs_ += turns_ * turns;
  turns_ += turns;
  ownTurns_ += squares / turns;
  inBlock_.clear();
}

double Contention::contendedTurns() const { return pairs_ > 0 ? turns_ * meetings_ / pairs_ : 0; }

}  // namespace cupel
