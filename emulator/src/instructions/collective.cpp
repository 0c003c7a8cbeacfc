// Shuffles, votes, matches and reductions across a warp. By the time that one of these handlers runs, every lane of
// its mask has put its operand into `warp.offered`; see execute/collectives.cpp.
#include "checks/taint.h"
#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

// All the active lanes name the same mask.
LaneMask membersOf(const Warp& warp) { return warp.members[firstLane(warp.active)] & warp.live; }

void finish(Warp& warp, const Instruction& step, int index, const Plane& result) {
  warp.commit(*warp.planes(step.operand[index]), result);
  if (warp.tainted)
    setUndefined(warp, step, index, nonZeroLanes(warp.offeredUndefined) & membersOf(warp) ? kAllLanes : 0,
                 warp.offeredOrigin);
}

enum ShuffleMode : u32 { kUp, kDown, kButterfly, kIndexed };

void trackShuffle(Warp& warp, const Instruction& step, const Plane& sources, LaneMask fromAbsent) {
  Origin origin = warp.offeredOrigin;
  if (fromAbsent) {
    const u32 lane = firstLane(fromAbsent);
    origin = beginTaint(warp, step, lane,
                        "shuffles from lane " + std::to_string(sources[lane]) +
                            ", which has exited, does not exist or is not in the mask");
  }
  if (!warp.tainted) return;
  const LaneMask lost = fromAbsent | undefinedLanes(warp, step, 3) | undefinedLanes(warp, step, 4);
  Plane bits;
  CUPEL_EACH_LANE(lane) bits[lane] = lost & kLaneBits[lane] ? ~0u : warp.offeredUndefined[sources[lane]];
  warp.commit(*undefinedBits(warp, step.operand[0]), bits);
  if (nonZeroLanes(bits) & warp.active) setOrigin(warp, step, 0, origin);
  setUndefined(warp, step, 1, 0, 0);
}

// Operands: the value and whether its lane was in range; the value, the lane or distance, the bounds, the mask.
template <ShuffleMode kMode>
void shuffle(Warp& warp, const Instruction& step) {
  const Plane& distance = *warp.planes(step.operand[3]);
  const Plane& bounds = *warp.planes(step.operand[4]);
  const LaneMask members = membersOf(warp);
  Plane sources, inRange, absent, values;
  CUPEL_EACH_LANE(lane) {
    const u32 b = distance[lane] & 31;
    const u32 segment = bounds[lane] >> 8 & 31;
    const auto limit = static_cast<s32>((lane & segment) | (bounds[lane] & 31 & ~segment));
    const auto source = static_cast<s32>(kMode == kUp          ? lane - b
                                         : kMode == kDown      ? lane + b
                                         : kMode == kButterfly ? lane ^ b
                                                               : (lane & segment) | (b & ~segment));
    inRange[lane] = predicate(kMode == kUp ? source >= limit : source <= limit);
    sources[lane] = blend(inRange[lane], source, lane);
    absent[lane] = (members >> sources[lane] & 1) - 1;
  }
  CUPEL_EACH_LANE(lane) values[lane] = blend(absent[lane], kPoison, warp.offered[0][sources[lane]]);
  if (warp.checked) trackShuffle(warp, step, sources, nonZeroLanes(absent) & warp.active);
  warp.commit(*warp.planes(step.operand[0]), values);
  warp.commit(*warp.planes(step.operand[1]), inRange);
}

enum VoteMode : u32 { kAll, kAny, kUniform, kBallot };

void vote(Warp& warp, const Instruction& step) {
  const LaneMask members = membersOf(warp);
  const LaneMask votes = nonZeroLanes(warp.offered[0]) & members;
  const u32 results[] = {predicate(votes == members), predicate(votes != 0), predicate(votes == 0 || votes == members),
                         votes};
  finish(warp, step, 0, splat(results[step.mode]));
  if (warp.tainted && step.mode == kBallot)
    warp.commit(*undefinedBits(warp, step.operand[0]), splat(nonZeroLanes(warp.offeredUndefined) & members));
}

LaneMask matching(const Warp& warp, const Instruction& step, u32 lane) {
  const Plane& upper = warp.offered[step.planes[step.destinations] - 1];
  Plane differs;
  CUPEL_EACH_LANE(other)
  differs[other] = (warp.offered[0][other] ^ warp.offered[0][lane]) | (upper[other] ^ upper[lane]);
  return ~nonZeroLanes(differs) & membersOf(warp);
}

void matchAny(Warp& warp, const Instruction& step) {
  Plane peers{};
  for (u32 lane : Lanes{warp.active}) peers[lane] = matching(warp, step, lane);
  finish(warp, step, 0, peers);
}

void matchAll(Warp& warp, const Instruction& step) {
  const bool same = matching(warp, step, firstLane(warp.active)) == membersOf(warp);
  finish(warp, step, 0, splat(same ? membersOf(warp) : 0));
  finish(warp, step, 1, splat(predicate(same)));
}

enum ReduceMode : u32 { kAdd, kMin, kMax, kAnd, kOr, kXor, kSigned = 8 };

void reduce(Warp& warp, const Instruction& step) {
  const LaneMask members = membersOf(warp);
  const u32 sign = step.mode & kSigned ? 1u << 31 : 0;
  u32 total = warp.offered[0][firstLane(members)];
  for (u32 lane : Lanes{members & (members - 1)}) {
    const u32 value = warp.offered[0][lane];
    const bool less = (value ^ sign) < (total ^ sign);
    const u32 results[] = {total + value, less ? value : total, less ? total : value,
                           total & value, total | value,        total ^ value};
    total = results[step.mode & ~kSigned];
  }
  finish(warp, step, 0, splat(total));
}

void elect(Warp& warp, const Instruction& step) {
  const u32 leader = firstLane(membersOf(warp));
  Plane elected;
  expand(laneBit(leader), elected);
  warp.commit(*warp.planes(step.operand[0]), splat(leader));
  warp.commit(*warp.planes(step.operand[1]), elected);
  for (int index = 0; warp.tainted && index < 2; ++index) setUndefined(warp, step, index, 0, 0);
}

void synchronise(Warp& warp, const Instruction&) {
  const LaneMask members = membersOf(warp);
  if (warp.checked)
    warp.block->order.synchroniseWarp(warp.index,
                                      members == warp.live ? kAllLanes : warp.members[firstLane(warp.active)]);
}

void activeMask(Warp& warp, const Instruction& step) { warp.commit(*warp.planes(step.operand[0]), splat(warp.active)); }

// d|p, of which p may be left out.
Values valueAndPredicate(Decoder& decoder) {
  const ptx::Operand& results = decoder.operand(0);
  if (results.kind != ptx::Operand::Pair) return {decoder.destination(0, Type::B32), decoder.temporary()};
  return {decoder.destination(results.items[0], Type::B32), decoder.destination(results.items[1], Type::Pred)};
}

// The sources have these types, and are followed by the mask.
void emitCollective(Decoder& decoder, Handler handler, u32 mode, const Values& results,
                    std::initializer_list<Type> types) {
  decoder.requireOneOf({"sync"});
  size_t index = results.begin() != results.end();
  decoder.expectOperands(index + types.size() + 1);
  Values sources;
  for (Type type : types) sources.add(decoder.source(index++, type));
  sources.add(decoder.source(index, Type::B32));
  Instruction& step = decoder.emit(handler, results, sources, Taint::Own);
  step.flow = Flow::Collective;
  step.mode = mode;
}

}  // namespace

bool decodeCollective(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "shfl") {
    static constexpr Handler kShuffles[] = {shuffle<kUp>, shuffle<kDown>, shuffle<kButterfly>, shuffle<kIndexed>};
    const Type type = decoder.takeType({Type::B32});
    emitCollective(decoder, kShuffles[decoder.requireOneOf({"up", "down", "bfly", "idx"})], 0,
                   valueAndPredicate(decoder), {type, type, type});
  } else if (name == "vote") {
    const u32 mode = decoder.requireOneOf({"all", "any", "uni", "ballot"});
    emitCollective(decoder, vote, mode,
                   {decoder.destination(0, decoder.takeType({mode == kBallot ? Type::B32 : Type::Pred}))},
                   {Type::Pred});
  } else if (name == "match") {
    const Type type = decoder.takeType({Type::B32, Type::B64});
    const bool all = decoder.requireOneOf({"any", "all"});
    emitCollective(decoder, all ? matchAll : matchAny, planesOf(type),
                   all ? valueAndPredicate(decoder) : Values{decoder.destination(0, Type::B32)}, {type});
  } else if (name == "redux") {
    const u32 mode = decoder.requireOneOf({"add", "min", "max", "and", "or", "xor"});
    const Type type = decoder.takeType({Type::U32, Type::S32, Type::B32});
    emitCollective(decoder, reduce, isSigned(type) ? mode | kSigned : mode, {decoder.destination(0, type)}, {type});
  } else if (name == "elect") {
    emitCollective(decoder, elect, 0, valueAndPredicate(decoder), {});
  } else if (name == "bar" && decoder.take("warp")) {
    emitCollective(decoder, synchronise, 0, {}, {});
  } else if (name == "activemask") {
    decoder.emit(activeMask, {decoder.destination(0, decoder.takeType({Type::B32}))}, {});
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
