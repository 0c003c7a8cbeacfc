// Calls. Arguments and results are copied between the local memory of the caller's frame and the callee's.
#include <cstring>

#include "execute/warp.h"

namespace cupel {
namespace {

constexpr uint32_t kMaxCallDepth = 1024;
constexpr uint64_t kMaxStackBytes = 64 << 20;

uint64_t frameBytes(const Routine& routine) {
  return routine.planes * sizeof(Plane) + uint64_t{routine.localBytes} * kLanes;
}

void copySlots(LaneMask lanes, const Frame& from, const std::vector<Slot>& fromSlots, Frame& to,
               const std::vector<Slot>& toSlots) {
  for (size_t index = 0; index < fromSlots.size() && index < toSlots.size(); ++index) {
    const uint32_t bytes = std::min(fromSlots[index].bytes, toSlots[index].bytes);
    if (bytes == 0) continue;
    for (uint32_t lane : Lanes{lanes}) {
      const size_t source = size_t{lane} * from.routine->localBytes + fromSlots[index].offset;
      const size_t target = size_t{lane} * to.routine->localBytes + toSlots[index].offset;
      std::memcpy(&to.local[target], &from.local[source], bytes);
      if (!to.localUndefined.empty()) std::memcpy(&to.localUndefined[target], &from.localUndefined[source], bytes);
    }
  }
}

const Routine& calleeAt(const Warp& warp, const Instruction& step, uint32_t lane, uint64_t address) {
  const std::vector<Routine>& routines = warp.program->routines;
  for (size_t index = 1; index < routines.size(); ++index) {
    if (functionAddress(routines[index].function) == address) return routines[index];
  }
  warp.fail(step, FindingKind::OutOfBounds, lane, "calls through a pointer that is not a function's");
}

}  // namespace

Frame& pushFrame(Warp& warp, const Routine& routine, Frame* caller, LaneMask lanes) {
  auto unused = warp.frames.begin();
  while (unused != warp.frames.end() && unused->lanes) ++unused;
  Frame& frame = unused == warp.frames.end() ? warp.frames.emplace_back() : *unused;
  frame.routine = &routine;
  frame.caller = caller;
  frame.lanes = lanes;
  frame.depth = caller ? caller->depth + 1 : 0;
  frame.firstWindow = caller ? caller->firstWindow + static_cast<uint32_t>(caller->routine->localWindows.size()) : 0;
  frame.stackBytes = (caller ? caller->stackBytes : 0) + frameBytes(routine);
  frame.registers.resize(routine.planes);
  frame.local.assign(size_t{routine.localBytes} * kLanes, 0xFF);
  if (warp.checked) frame.localUndefined.assign(frame.local.size(), 0xFF);
  if (warp.tainted) {
    frame.registersUndefined.assign(routine.planes, Plane{});
    frame.origins.assign(routine.planes, 0);
  }
  return frame;
}

void call(Warp& warp, uint32_t pc) {
  const Instruction& step = warp.program->code[pc];
  const Plane* target = warp.planes(step.operand[0]);
  const auto addressOf = [&](uint32_t lane) { return uint64_t{target[1][lane]} << 32 | target[0][lane]; };
  Frame& caller = *warp.frame;
  for (LaneMask remaining = warp.active; remaining;) {
    const uint32_t first = firstLane(remaining);
    LaneMask lanes = 0;
    for (uint32_t lane : Lanes{remaining}) lanes |= addressOf(lane) == addressOf(first) ? laneBit(lane) : 0;
    remaining &= ~lanes;
    const Routine& routine = calleeAt(warp, step, first, addressOf(first));
    const size_t windows = caller.firstWindow + caller.routine->localWindows.size() + routine.localWindows.size();
    if (caller.depth >= kMaxCallDepth || windows > kMaxWindows ||
        caller.stackBytes + frameBytes(routine) > kMaxStackBytes) {
      warp.fail(step, FindingKind::OutOfBounds, first,
                "overflows its stack, " + std::to_string(caller.depth) + " calls deep");
    }
    Frame& callee = pushFrame(warp, routine, &caller, lanes);
    callee.callPc = pc;
    copySlots(lanes, caller, warp.program->calls[step.mode].arguments, callee, routine.parameters);
    addPath(warp, pathAt(warp, &callee, routine.entry, lanes));
  }
}

void returnToCaller(Warp& warp) {
  Frame& callee = *warp.frame;
  const CallSite& site = warp.program->calls[warp.program->code[callee.callPc].mode];
  copySlots(warp.active, callee, callee.routine->results, *callee.caller, site.results);
  callee.lanes &= ~warp.active;
  addPath(warp, pathAt(warp, callee.caller, callee.callPc + 1, warp.active));
}

}  // namespace cupel
