// Finds races: two accesses to a byte, of which one changes it, that nothing orders and that are not both atomic.
#pragma once

#include "memory/access.h"

namespace cupel {

void recordReads(const Access& access);
// Call before the bytes are stored: a store that changes nothing races only with one that does.
void recordWrite(const Access& access, uint32_t lane, const uint8_t* value);
void recordAtomic(const Access& access, uint32_t lane, bool changes);
// An asynchronous copy writes at some time between its issue and its wait, so it is stamped again at the wait.
void recordLanding(Warp& warp, const PendingCopy& copy);

}  // namespace cupel
