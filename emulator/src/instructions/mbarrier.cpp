// Barriers that live in shared memory, as cuda::barrier and cuda::pipeline use them.
#include <cstring>

#include "checks/races.h"
#include "checks/taint.h"
#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

// The barrier's eight bytes, which are also the state that an arrival returns.
struct State {
  u64 pending : 24;
  u64 expected : 24;
  u64 phase : 16;
};

constexpr u32 kMaxCount = (1 << 20) - 1;

enum Action : u32 { kInit, kArrive, kArriveAndDrop, kTestState, kTestParity };

// Arrivals release to a location of their phase's own, so that a waiter learns nothing of the phase after its own.
const void* releasePoint(const u8* barrier, u32 phase) { return barrier + phase % 2; }

u64 apply(const Access& access, u32 lane, State& state, u64 operand) {
  Warp& warp = access.warp;
  BlockOrder& order = warp.block->order;
  const u32 action = access.step.mode;
  const State before = state;
  if (action >= kTestState) {
    const u32 phase = action == kTestParity ? static_cast<u32>(operand) : bitCast<State>(operand).phase;
    const bool complete = (phase ^ state.phase) & 1;
    if (complete && warp.checked) order.acquire(warp.index, lane, releasePoint(access.at(lane), phase));
    warp.spinning |= !complete;
    return predicate(complete);
  }
  if (operand > kMaxCount || (action != kInit && operand > state.pending)) {
    warp.fail(access.step, FindingKind::Barrier, lane,
              "gives the mbarrier at " + access.describe(lane) + " a count that it cannot take");
  }
  warp.block->progressed = true;
  if (action == kInit) {
    state = {operand, operand, 0};
    return 0;
  }
  if (warp.checked) order.release(warp.index, lane, releasePoint(access.at(lane), state.phase), false);
  if (action == kArriveAndDrop) state.expected -= operand;
  state.pending -= operand;
  if (state.pending == 0) {
    state.pending = state.expected;
    ++state.phase;
  }
  return bitCast<u64>(before);
}

// Operands: the result, the address, and a count, state or parity.
void operate(Warp& warp, const Instruction& step) {
  for (Access access(warp, step, 1, sizeof(State), sizeof(State), AccessKind::Atomic); access.next();) {
    for (u32 lane : Lanes{access.lanes}) {
      State state;
      std::memcpy(&state, access.at(lane), sizeof state);
      u8* undefined =
          access.region->undefinedBits ? access.region->undefinedBits + access.origin + access.offsets[lane] : nullptr;
      if (step.mode != kInit && (access.region->space != Space::Shared || state.expected > kMaxCount)) {
        warp.fail(step, FindingKind::Barrier, lane,
                  "uses the mbarrier at " + access.describe(lane) + ", which has not been initialised");
      }
      if (undefined) std::memset(undefined, 0, sizeof state);
      const Plane* operand = warp.planes(step.operand[2]);
      const u64 result =
          apply(access, lane, state, step.planes[2] == 2 ? readLane<u64>(operand, lane) : readLane<u32>(operand, lane));
      std::memcpy(access.at(lane), &state, sizeof state);
      Plane* destination = warp.planes(step.operand[0]);
      step.planes[0] == 2 ? writeLane(destination, lane, result)
                          : writeLane(destination, lane, static_cast<u32>(result));
    }
  }
  if (warp.tainted) setUndefined(warp, step, 0, 0, 0);
}

void landAll(Warp& warp, const Instruction&) { landCopies(warp, std::nullopt); }

u32 pendingCount(u64 state) { return bitCast<State>(state).pending; }

void emitAction(Decoder& decoder, Action action, Value result, const Address& address, Value operand) {
  if (action == kArrive || action == kArriveAndDrop) emitFence(decoder, false);
  Instruction& step = decoder.emit(operate, {result}, {address.base, operand}, Taint::Own);
  step.mode = action;
  step.offset = address.offset;
  step.space = address.space;
}

}  // namespace

bool decodeMbarrier(Decoder& decoder) {
  const bool forCopies = decoder.name() == "cp" && decoder.take("async") && decoder.take("mbarrier");
  if (!forCopies && decoder.name() != "mbarrier") return false;
  decoder.takeOneOf({"release", "acquire", "relaxed"});
  decoder.take("cta");
  const Space space = decoder.takeSpace();
  decoder.takeType({Type::B64});
  if (forCopies) {
    // The copies complete at once. Without .noinc their arrival was not counted on, so it counts for nothing.
    decoder.requireOneOf({"arrive"});
    decoder.emit(landAll, {}, {});
    emitAction(decoder, kArrive, decoder.temporary(2), decoder.address(0, space),
               decoder.constant(decoder.take("noinc")));
  } else if (decoder.take("init")) {
    emitAction(decoder, kInit, decoder.temporary(), decoder.address(0, space), decoder.source(1, Type::U32));
  } else if (const int drops = decoder.takeOneOf({"arrive", "arrive_drop"}); drops >= 0) {
    decoder.take("noComplete");
    const Value count = decoder.operandCount() > 2 ? decoder.source(2, Type::U32) : decoder.constant(1);
    emitAction(decoder, drops ? kArriveAndDrop : kArrive, decoder.destination(0, Type::B64), decoder.address(1, space),
               count);
  } else if (decoder.takeOneOf({"test_wait", "try_wait"}) >= 0) {
    const bool parity = decoder.take("parity");
    emitAction(decoder, parity ? kTestParity : kTestState, decoder.destination(0, Type::Pred),
               decoder.address(1, space), decoder.source(2, parity ? Type::U32 : Type::B64));
  } else if (decoder.take("pending_count")) {
    emitPlain(decoder, activeLanes<pendingCount>, Type::U32, {Type::B64});
  } else {
    decoder.requireOneOf({"inval"});
  }
  return true;
}

}  // namespace cupel
