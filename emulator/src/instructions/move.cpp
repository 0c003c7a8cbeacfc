// mov, cvta, isspacep and the special registers.
#include <chrono>

#include "decode/routine_builder.h"
#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

using ptx::Operand;

template <int kPlanes>
void copyPlanes(Warp& warp, const Instruction& step) {
  for (int plane = 0; plane < kPlanes; ++plane)
    warp.commit(warp.planes(step.operand[0])[plane], warp.planes(step.operand[1])[plane]);
}

void joinPlanes(Warp& warp, const Instruction& step) {
  Plane* result = warp.planes(step.operand[0]);
  for (int index = 1; index < step.operands; ++index) {
    for (int plane = 0; plane < step.planes[index]; ++plane)
      warp.commit(*result++, warp.planes(step.operand[index])[plane]);
  }
}

template <bool kSigned>
void extend(Warp& warp, const Instruction& step) {
  const Plane low = *warp.planes(step.operand[1]);
  Plane high;
  CUPEL_EACH_LANE(lane) high[lane] = kSigned ? static_cast<s32>(low[lane]) >> 31 : 0;
  warp.commit(warp.planes(step.operand[0])[0], low);
  warp.commit(warp.planes(step.operand[0])[1], high);
}

u32 field(u32 word, u32 shift, u32 mask) { return word >> (shift & 31) & mask; }
u32 pair(u32 low, u32 high, u32 shift) { return (low & ((1u << shift) - 1)) | high << shift; }
u32 inSpace(u32 upper, u32 space) {
  const auto found = static_cast<u32>(spaceOfGeneric(upper));
  return predicate(found == space ||
                   (space == static_cast<u32>(Space::Global) && found == static_cast<u32>(Space::Param)));
}
u32 upperOfGeneric(u32 lower, u32 tag) { return lower ? tag : 0; }

enum Special : u32 {
  kTid,
  kNtid = 3,
  kCtaid = 6,
  kNctaid = 9,
  kLaneId = 12,
  kWarpId,
  kLaneMaskEq,
  kLaneMaskLt,
  kLaneMaskLe,
  kLaneMaskGt,
  kLaneMaskGe,
  kSmId,
  kClock,
  kClock64,
  kGlobalTimer,
  kGlobalTimerLow,
  kGlobalTimerHigh,
  kDynamicShared,
  kTotalShared,
  kGridBarrierHigh,
  kGridBarrierLow
};

constexpr std::string_view kSpecialNames[] = {"%tid.x",           "%tid.y",
                                              "%tid.z",           "%ntid.x",
                                              "%ntid.y",          "%ntid.z",
                                              "%ctaid.x",         "%ctaid.y",
                                              "%ctaid.z",         "%nctaid.x",
                                              "%nctaid.y",        "%nctaid.z",
                                              "%laneid",          "%warpid",
                                              "%lanemask_eq",     "%lanemask_lt",
                                              "%lanemask_le",     "%lanemask_gt",
                                              "%lanemask_ge",     "%smid",
                                              "%clock",           "%clock64",
                                              "%globaltimer",     "%globaltimer_lo",
                                              "%globaltimer_hi",  "%dynamic_smem_size",
                                              "%total_smem_size", "%envreg1",
                                              "%envreg2"};

// Every cluster is one block.
constexpr std::pair<std::string_view, u32> kFixedSpecials[] = {{"%nwarpid", kThreadsPerMultiprocessor / kLanes},
                                                               {"%nsmid", kMultiprocessors},
                                                               {"%gridid", 1},
                                                               {"%envreg0", 0},
                                                               {"%cluster_ctarank", 0},
                                                               {"%cluster_nctarank", 1}};

u32 axisOf(Dim3 point, u32 axis) { return axis == 0 ? point.x : axis == 1 ? point.y : point.z; }

u64 hostNanoseconds() { return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count(); }

u64 uniformSpecial(const Warp& warp, u32 special) {
  const Block& block = *warp.block;
  const Launch& launch = block.launch;
  if (special < kCtaid) return axisOf(launch.blockSize, special - kNtid);
  if (special < kNctaid) return axisOf(block.coordinates, special - kCtaid);
  if (special < kLaneId) return axisOf(launch.gridSize, special - kNctaid);
  switch (special) {
    case kWarpId:
      return warp.index;
    case kSmId:
      return (block.coordinates.x + u64{block.coordinates.y} * launch.gridSize.x) % kMultiprocessors;
    case kGlobalTimerHigh:
      return hostNanoseconds() >> 32;
    case kDynamicShared:
      return launch.dynamicSharedBytes;
    case kTotalShared:
      return launch.dynamicSharedBytes + warp.program->staticSharedBytes;
    case kGridBarrierHigh:
      return launch.gridBarrierAddress >> 32;
    case kGridBarrierLow:
      return launch.gridBarrierAddress;
    default:
      return hostNanoseconds();  // The clock runs at 1 GHz.
  }
}

void readSpecial(Warp& warp, const Instruction& step) {
  Plane* result = warp.planes(step.operand[0]);
  u64 uniform = 0;
  if (step.mode < kNtid) {
    warp.commit(result[0], warp.threadIndex[step.mode]);
  } else if (step.mode == kLaneId || (step.mode >= kLaneMaskEq && step.mode <= kLaneMaskGe)) {
    for (u32 lane : Lanes{warp.active}) {
      const LaneMask own = laneBit(lane);
      const u32 values[] = {lane, 0, own, own - 1, own | (own - 1), ~(own | (own - 1)), ~(own - 1)};
      result[0][lane] = values[step.mode - kLaneId];
    }
  } else {
    uniform = uniformSpecial(warp, step.mode);
    warp.commit(result[0], splat(static_cast<u32>(uniform)));
  }
  if (step.planes[0] == 2) warp.commit(result[1], splat(static_cast<u32>(uniform >> 32)));
}

bool emitSpecialInto(Decoder& decoder, Value result, std::string_view name) {
  for (const std::string_view& known : kSpecialNames) {
    if (known != name) continue;
    decoder.emit(readSpecial, {result}, {}).mode = static_cast<u32>(&known - kSpecialNames);
    return true;
  }
  return false;
}

Type elementOf(Decoder& decoder, Type type, size_t count) {
  if (!isInteger(type) || (count != 2 && count != 4) || bytesOf(type) < count) decoder.refuse();
  return static_cast<Type>(static_cast<int>(Type::B8) + __builtin_ctz(bytesOf(type) / static_cast<u32>(count)));
}

void pack(Decoder& decoder, Type type) {
  const std::vector<Operand>& items = decoder.operand(1).items;
  const Type element = elementOf(decoder, type, items.size());
  std::vector<Value> parts;
  for (const Operand& item : items) parts.push_back(decoder.source(item, element));
  const Value result = decoder.destination(0, type);
  for (u32 bits = 8 * bytesOf(element); bits < 32 && parts.size() > 1; bits *= 2) {
    for (size_t index = 0; index < parts.size(); ++index) {
      const Value joined =
          parts.size() == 2 && index == 0 && bits * 2 == 8 * bytesOf(type) ? result : decoder.temporary();
      decoder.emitMove(allLanes<pair>, {joined}, {parts[index], parts[index + 1], decoder.constant(bits)}, 0b100);
      parts[index] = joined;
      parts.erase(parts.begin() + index + 1);
    }
  }
  if (parts.size() == 1) return;
  Values sources;
  for (Value part : parts) sources.add(part);
  decoder.emitMove(joinPlanes, {result}, sources);
}

void unpack(Decoder& decoder, Type type) {
  const std::vector<Operand>& items = decoder.operand(0).items;
  const Type element = elementOf(decoder, type, items.size());
  const Value whole = decoder.source(1, type);
  for (u32 index = 0, bits = 8 * bytesOf(element); index < items.size(); ++index) {
    if (items[index].kind == Operand::Sink) continue;
    const Value result = decoder.destination(items[index], element);
    const Value word = whole.part(index * bits / 32, planesOf(element));
    if (bits >= 32) {
      decoder.copy(result, word);
    } else {
      decoder.emitMove(allLanes<field>, {result},
                       {word, decoder.constant(index * bits % 32), decoder.constant((1u << bits) - 1)}, 0b110);
    }
  }
}

void decodeMov(Decoder& decoder) {
  const int vector = decoder.takeOneOf({"v2", "v4"});
  const Type type = decoder.takeType();
  decoder.expectOperands(2);
  const Operand& from = decoder.operand(1);
  if (vector >= 0) {
    const size_t count = 2 << vector;
    Value copies[4];
    for (size_t index = 0; index < count; ++index) {
      decoder.copy(copies[index] = decoder.temporary(planesOf(type)),
                   decoder.source(decoder.elements(1, count)[index], type));
    }
    for (size_t index = 0; index < count; ++index)
      decoder.copy(decoder.destination(decoder.elements(0, count)[index], type), copies[index]);
  } else if (decoder.operand(0).kind == Operand::List) {
    unpack(decoder, type);
  } else if (from.items.size() > 1) {
    pack(decoder, type);
  } else {
    const Value result = decoder.destination(0, type);
    if (from.kind != Operand::Name || result.planes > 2 || !emitSpecialInto(decoder, result, from.name))
      decoder.copy(result, decoder.source(1, type));
  }
}

void decodeCvta(Decoder& decoder) {
  const bool toSpace = decoder.take("to");
  const Space space = decoder.takeSpace();
  const Type type = decoder.takeType({Type::U64});
  decoder.expectOperands(2);
  if (space == Space::Generic) decoder.refuse();
  const Value address = decoder.source(1, type);
  const Value result = decoder.destination(0, type);
  if (space == Space::Global) return decoder.copy(result, address);
  const Space held = space == Space::Param && !decoder.routine().function().kernel ? Space::Local : space;
  // A null pointer stays null in every space.
  const Value upper =
      toSpace ? decoder.constant(0)
              : decoder.compute(allLanes<upperOfGeneric>, {address.part(0), decoder.constant(genericTag(held))});
  decoder.emitMove(joinPlanes, {result}, {address.part(0), upper});
}

}  // namespace

Handler copyHandler(u32 planes) { return planes == 1 ? copyPlanes<1> : planes == 2 ? copyPlanes<2> : copyPlanes<4>; }

Handler extendHandler(bool isSigned) { return isSigned ? extend<true> : extend<false>; }

Value emitHalfOf(Decoder& decoder, Value both, u32 half) {
  const Value result = decoder.temporary();
  decoder.emitMove(allLanes<field>, {result}, {both, decoder.constant(16 * half), decoder.constant(0xFFFF)}, 0b110);
  return result;
}

void emitPairOf(Decoder& decoder, Value both, Value low, Value high) {
  decoder.emitMove(allLanes<pair>, {both}, {low, high, decoder.constant(16)}, 0b100);
}

Value emitSpecialRegister(Decoder& decoder, std::string_view name) {
  if (name == "%reserved_smem_offset_1") return decoder.constant(decoder.routine().reservedSharedAddress(), 2);
  for (const auto& [known, value] : kFixedSpecials) {
    if (known == name) return decoder.constant(value, 2);
  }
  const Value result = decoder.temporary(2);
  if (!emitSpecialInto(decoder, result, name)) throw Unsupported{std::string(name) + " is not known"};
  return result;
}

Instruction& emitPlain(Decoder& decoder, Handler handler, Type result, std::initializer_list<Type> sources,
                       Taint taint) {
  decoder.expectOperands(sources.size() + 1);
  Values values;
  size_t index = 1;
  for (Type type : sources) values.add(decoder.source(index++, type));
  return decoder.emit(handler, {decoder.destination(0, result)}, values, taint);
}

bool decodeMove(Decoder& decoder) {
  if (decoder.name() == "mov") {
    decodeMov(decoder);
  } else if (decoder.name() == "cvta") {
    decodeCvta(decoder);
  } else if (decoder.name() == "isspacep") {
    const Value space = decoder.constant(static_cast<u32>(decoder.takeSpace()));
    decoder.emit(activeLanes<inSpace>, {decoder.destination(0, Type::Pred)},
                 {decoder.source(1, Type::U64).part(1), space});
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
