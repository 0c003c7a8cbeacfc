// From a warp's addresses to host memory, with the checks that are always on: bounds, alignment and read-only.
#pragma once

#include "execute/warp.h"

namespace cupel {

// The most that one lane moves in one access.
inline constexpr uint32_t kMaxAccessBytes = 16;

// Visits the active lanes a region at a time; nearly always they all fall in one.
//
//   for (Access access(warp, step, index, bytes, kind); access.next();) { ... access.at(lane) ... }
class Access {
 public:
  Access(Warp& warp, const Instruction& step, const Plane* address, bool wide, uint64_t offset, Space space,
         uint32_t bytes, uint32_t elementBytes, AccessKind kind)
      : warp(warp),
        step(step),
        bytes(bytes),
        elementBytes(elementBytes),
        kind(kind),
        address_(address),
        offset_(offset),
        remaining_(warp.active),
        space_(space),
        wide_(wide) {}
  // The address is operand `index` plus the step's offset, in the step's space.
  Access(Warp& warp, const Instruction& step, int index, uint32_t bytes, uint32_t elementBytes, AccessKind kind);

  bool next() {
    if (!remaining_) return false;
    resolve();
    return true;
  }

  uint8_t* at(uint32_t lane) const { return data + offsets[lane]; }
  uint64_t regionOffset(uint32_t lane) const { return origin + offsets[lane] - uint64_t{region->laneStride} * lane; }
  std::string describe(uint32_t lane) const {
    return describeElement(*region, static_cast<int64_t>(regionOffset(lane)), elementBytes);
  }

  Plane offsets;  // from `data`; lanes outside `lanes` repeat one that is inside
  Warp& warp;
  const Instruction& step;
  const uint32_t bytes;
  const uint32_t elementBytes;
  const AccessKind kind;
  LaneMask lanes = 0;
  const Region* region = nullptr;
  uint8_t* data = nullptr;
  uint64_t origin = 0;  // the offset of `data` in the region

 private:
  void resolve();
  const Region* regionNear(Space space, uint64_t address);
  uint64_t addressOf(uint32_t lane, Space* space) const;
  void observe() const;
  [[noreturn]] void fail(uint32_t lane, Space space, uint64_t address) const;

  const Plane* address_;
  uint64_t offset_;
  LaneMask remaining_;
  Space space_;
  bool wide_;
  Region local_;
};

// Reports an address in operand `index` that comes from undefined bits.
void checkAddress(Warp& warp, const Instruction& step, int index);

// Each lane's bytes of one access, side by side.
struct LaneBytes {
  uint8_t lane[kLanes][kMaxAccessBytes];
};

// Checks a load for races. Returns whether any bit that it reads is undefined; only then does it fill in `undefined`.
bool checkLoad(const Access& access, LaneBytes& undefined);
// Checks a store for races and carries it out. `undefined` is null if all of its bits are defined.
void checkedStore(const Access& access, const LaneBytes& values, const LaneBytes* undefined, Origin origin = {});

}  // namespace cupel
