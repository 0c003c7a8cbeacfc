#include "counters/block_cache.h"

namespace cupel {
namespace {

constexpr auto kCapacities = [] {
  std::array<uint32_t, kCacheSizes> lines{};
  for (unsigned size = 0; size < kCacheSizes; size++) lines[size] = size + 1 < kCacheSizes ? 16u << size : ~0u;
  return lines;
}();

// Without a table or an instruction of its own, so that the loop over the sizes becomes vector code.
constexpr uint32_t countOfFour(uint32_t bits) { return (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3); }

}  // namespace

BlockCache::BlockCache() : slots_(1024) {}

void BlockCache::fetch(uint64_t line, unsigned sectors, Misses& misses) {
  last_ = &find(line);
  std::array<uint32_t, kCacheSizes> stamps = last_->stamps;
  std::array<uint32_t, kCacheSizes> arrivals = arrivals_;
  Misses sum = misses;
  for (unsigned size = 0; size < kCacheSizes; size++) {
    const uint32_t stamp = stamps[size];
    const uint32_t present = (stamp != 0) & (arrivals[size] - (stamp >> 4) < kCapacities[size]);
    arrivals[size] += 1 - present;
    const uint32_t kept = present ? stamp : arrivals[size] << 4;
    sum[size] += countOfFour(sectors & ~kept);
    stamps[size] = kept | sectors;
  }
  last_->stamps = stamps;
  arrivals_ = arrivals;
  misses = sum;
}

unsigned BlockCache::write(unsigned sectors) {
  const unsigned first = countOfFour(sectors & ~last_->written);
  last_->written |= sectors;
  return first;
}

void BlockCache::clear() {
  for (const Entry& entry : entries_) slots_[entry.slot] = 0;
  entries_.clear();
  arrivals_ = {};
}

uint32_t& BlockCache::slotOf(uint64_t line) {
  size_t slot = (line * 0x9e3779b97f4a7c15) >> 32;
  while (slots_[slot &= slots_.size() - 1] != 0 && entries_[slots_[slot] - 1].line != line) slot++;
  return slots_[slot];
}

BlockCache::Entry& BlockCache::find(uint64_t line) {
  if (2 * entries_.size() >= slots_.size()) {
    slots_.assign(4 * slots_.size(), 0);
    for (size_t i = 0; i < entries_.size(); i++) {
      uint32_t& slot = slotOf(entries_[i].line);
      slot = uint32_t(i + 1);
      entries_[i].slot = uint32_t(&slot - slots_.data());
    }
  }
  uint32_t& slot = slotOf(line);
  if (slot == 0) {
    entries_.push_back({{}, line, uint32_t(&slot - slots_.data()), 0});
    slot = uint32_t(entries_.size());
  }
  return entries_[slot - 1];
}

}  // namespace cupel
