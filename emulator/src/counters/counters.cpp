#include "counters/counters.h"

namespace cupel {

Counters::Counters(const Program& program, const AddressSpace&) : program_(program), counts_(program.sites.size()) {}

void Counters::beginBlock(uint64_t) {}
void Counters::endBlock() {}
void Counters::barrierReleased() {}

void Counters::instruction(uint32_t site, uint32_t, LaneMask, LaneMask passing) {
  ++counts_[site].executions;
  counts_[site].lanes += __builtin_popcount(passing);
}

void Counters::access(uint32_t site, uint32_t, Space, AccessKind, const uint64_t*, LaneMask lanes,
                      uint32_t bytesPerLane) {
  counts_[site].bytes += __builtin_popcount(lanes) * bytesPerLane;
}

std::string Counters::toJson() const {
  std::string rows;
  for (size_t index = 0; index < counts_.size(); ++index) {
    const Count& count = counts_[index];
    const Site& site = program_.sites[index];
    if (!count.executions) continue;
    rows += std::string(rows.empty() ? "" : ",") + "{\"opcode\":" + jsonString(site.opcode) +
            ",\"file\":" + jsonString(site.file) + ",\"line\":" + std::to_string(site.line) +
            ",\"ptxLine\":" + std::to_string(site.ptxLine) + ",\"executions\":" + std::to_string(count.executions) +
            ",\"lanes\":" + std::to_string(count.lanes) + ",\"bytes\":" + std::to_string(count.bytes) + "}";
  }
  return "{\"instructions\":[" + rows + "]}";
}

}  // namespace cupel
