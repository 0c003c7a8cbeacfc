// Follows undefined bits through a warp's registers. Reading them is no fault; it is one when they reach a global
// store, an address, a branch or an atomic. Until a warp reads its first undefined bit, all this costs nothing.
#pragma once

#include "memory/access.h"

namespace cupel {

// Makes the warp tainted, and returns the origin of values that this lane leaves undefined.
Origin beginTaint(Warp& warp, const Instruction& step, uint32_t lane, std::string what);
// As `beginTaint`, for a load; the origin is `latestOrigin`.
void noteUndefinedRead(const Access& access, uint32_t lane);
inline Origin latestOrigin(const Warp& warp) { return static_cast<Origin>(warp.origins.size()); }

// The rest need a tainted warp.

// Runs a step, and works out which bits of its results are undefined.
void runTainted(Warp& warp, const Instruction& step);
// Reports a guard, branch target or mask that is undefined.
void checkControl(Warp& warp, const Instruction& step);

inline Plane* undefinedBits(const Warp& warp, uint32_t operand) {
  return warp.planes(operand & kConstantBank ? uint32_t{kConstantBank} : operand | kShadowBank);
}
// The active lanes in which any bit of operand `index` is undefined.
LaneMask undefinedLanes(const Warp& warp, const Instruction& step, int index);
Origin originOf(const Warp& warp, uint32_t operand);
void setOrigin(Warp& warp, const Instruction& step, int index, Origin origin);
// Makes all of operand `index` undefined in `lanes`, and defined in the other active lanes.
void setUndefined(Warp& warp, const Instruction& step, int index, LaneMask lanes, Origin origin);
void offerUndefined(Warp& warp, const Instruction& step, int index);

// `use` continues with "an uninitialised value".
void reportUndefined(Warp& warp, const Instruction& step, uint32_t lane, const std::string& use, Origin origin);

}  // namespace cupel
