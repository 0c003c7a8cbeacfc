// ld and st in every space, and the fences.
#include <cstring>

#include "checks/taint.h"
#include "decode/routine_builder.h"
#include "execute/block.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

// An access moves up to four parts, each an 8, 16 or 32-bit T in a plane of its own. `mode` is the element's size.

constexpr Plane kLaneBytesOffsets = [] {
  Plane offsets{};
  for (u32 lane = 0; lane < kLanes; ++lane) offsets.lane[lane] = lane * kMaxAccessBytes;
  return offsets;
}();

template <class T>
CUPEL_INLINE u32 loadPart(const u8* from) {
  T part;
  std::memcpy(&part, from, sizeof part);
  return static_cast<u32>(part);
}

template <class T>
CUPEL_INLINE void storePart(u8* to, u32 value) {
  const auto part = static_cast<T>(value);
  std::memcpy(to, &part, sizeof part);
}

constexpr u32 kHalfWarp = kLanes / 2;

// The lanes whose offsets are not `stride` bytes a lane after that of the first lane of their half of the warp.
CUPEL_INLINE LaneMask breakingStride(const Plane& offsets, u32 stride) {
  Plane differs;
#pragma GCC unroll 2
  for (u32 first = 0; first < kLanes; first += kHalfWarp) {
    for (u32 lane = 0; lane < kHalfWarp; ++lane)
      differs[first + lane] = offsets[first + lane] - offsets[first] - lane * stride;
  }
  return nonZeroLanes(differs);
}

CUPEL_INLINE bool halvesAgree(const Plane& offsets) {
  Plane differs{};
  for (u32 lane = 0; lane < kHalfWarp; ++lane) differs[lane] = offsets[lane] ^ offsets[kHalfWarp + lane];
  return nonZeroLanes(differs) == 0;
}

// Most loads are consecutive or uniform in each half of the warp, which is a row of a block that is 16 wide.
template <class T>
CUPEL_INLINE void gather(Plane& result, const u8* data, const Plane& offsets, LaneMask lanes) {
  Plane values;
  if ((lanes & (lanes - 1)) == 0) {
    values = splat(loadPart<T>(data + offsets[firstLane(lanes)]));
  } else if (!breakingStride(offsets, sizeof(T))) {
#pragma GCC unroll 2
    for (u32 first = 0; first < kLanes; first += kHalfWarp) {
      const u8* start = data + offsets[first];
      for (u32 lane = 0; lane < kHalfWarp; ++lane) values[first + lane] = loadPart<T>(start + lane * sizeof(T));
    }
  } else if (!breakingStride(offsets, 0)) {
#pragma GCC unroll 2
    for (u32 first = 0; first < kLanes; first += kHalfWarp) {
      const u32 value = loadPart<T>(data + offsets[first]);
      for (u32 lane = 0; lane < kHalfWarp; ++lane) values[first + lane] = value;
    }
  } else if (lanes != kAllLanes) {
    for (u32 lane : Lanes{lanes}) result[lane] = loadPart<T>(data + offsets[lane]);
    return;
  } else if (halvesAgree(offsets)) {
#pragma GCC unroll 16
    for (u32 lane = 0; lane < kHalfWarp; ++lane)
      result[lane] = result[kHalfWarp + lane] = loadPart<T>(data + offsets[lane]);
    return;
  } else {
#pragma GCC unroll 32
    for (u32 lane = 0; lane < kLanes; ++lane) result[lane] = loadPart<T>(data + offsets[lane]);
    return;
  }
  CUPEL_EACH_LANE(lane) result[lane] = blend(predicate(lanes & kLaneBits[lane]), values[lane], result[lane]);
}

template <class T>
CUPEL_INLINE void scatter(const Plane& values, u8* data, const Plane& offsets, LaneMask lanes) {
  if (lanes == kAllLanes && !breakingStride(offsets, sizeof(T))) {
#pragma GCC unroll 2
    for (u32 first = 0; first < kLanes; first += kHalfWarp) {
      u8* __restrict start = data + offsets[first];
      for (u32 lane = 0; lane < kHalfWarp; ++lane) storePart<T>(start + lane * sizeof(T), values[first + lane]);
    }
  } else {
    for (u32 lane : Lanes{lanes}) storePart<T>(data + offsets[lane], values[lane]);
  }
}

template <class T>
__attribute__((noinline)) void checkLoadedParts(const Access& access) {
  Warp& warp = access.warp;
  const Instruction& step = access.step;
  LaneBytes undefined;
  const bool any = checkLoad(access, undefined);
  for (int part = 0; warp.tainted && part < step.destinations; ++part) {
    Plane& bits = *undefinedBits(warp, step.operand[part]);
    for (u32 lane : Lanes{access.lanes}) bits[lane] = any ? loadPart<T>(undefined.lane[lane] + part * sizeof(T)) : 0;
    if (any) setOrigin(warp, step, part, latestOrigin(warp));
  }
}

__attribute__((noinline)) void finishStrongLoad(const Access& access) {
  Warp& warp = access.warp;
  const u32 first = firstLane(access.lanes);
  warp.poll(access.step,
            mixBits(reinterpret_cast<u64>(access.at(first))) + (*warp.planes(access.step.operand[0]))[first]);
  std::atomic_thread_fence(std::memory_order_acquire);
  if (!warp.checked || !warp.program->releases || access.step.strength == Strength::Volatile) return;
  for (u32 lane : Lanes{access.lanes}) warp.block->order.acquire(warp.index, lane, access.at(lane));
}

// A short cut for nearly every access: all lanes are within one buffer or shared array, and there is nothing to record.
// Gives the region's data and the lanes' offsets in it, or null if the access must go the long way, through `Access`.
template <AccessKind kKind>
CUPEL_INLINE u8* resolveDirectly(const Warp& warp, const Instruction& step, int index, u32 bytes, Plane& offsets) {
  if (warp.counters || warp.tainted || step.strength != Strength::Plain) return nullptr;
  const Plane* address = warp.planes(step.operand[index]);
  const u32 first = firstLane(warp.active);
  const bool global = step.space == Space::Global;
  const Region* region = nullptr;
  if (global) {
    const Buffer* buffer = warp.block->launch.memory->near(readLane<u64>(address, first));
    if (buffer) region = &buffer->region;
  } else if (const u32 window = windowOf(address[0][first]);
             step.space == Space::Shared && window < warp.block->sharedWindows.size()) {
    region = &warp.block->sharedWindows[window];
  }
  if (!region || region->bytes < bytes) return nullptr;
  if (kKind == AccessKind::Load ? warp.checked && (!region->readOnly || region->startsUndefined)
                                : warp.checked || region->readOnly)
    return nullptr;

  const u64 displacement = step.offset - region->base;
  const auto last = static_cast<u32>(std::min<u64>(region->bytes - bytes, INT32_MAX));
  const auto base = static_cast<u32>(region->base);
  const Plane& upper = address[global];
  const u32 upperMatters = predicate(global);
  Plane strays;
  CUPEL_EACH_LANE(lane) {
    const u32 offset = address[0][lane] + static_cast<u32>(displacement);
    const u32 high = upper[lane] + static_cast<u32>(displacement >> 32) + (offset < address[0][lane] ? 1 : 0);
    strays[lane] = (high & upperMatters) | ((offset + base) & (bytes - 1)) | (offset > last ? 1 : 0);
    offsets[lane] = std::min(offset, last);
  }
  return nonZeroLanes(strays) & warp.active ? nullptr : region->data;
}

template <class T>
__attribute__((noinline)) void loadByRegion(Warp& warp, const Instruction& step) {
  const int parts = step.destinations;
  for (Access access(warp, step, parts, parts * sizeof(T), step.mode, AccessKind::Load); access.next();) {
    if (warp.checked) checkLoadedParts<T>(access);
    for (int part = 0; part < parts; ++part)
      gather<T>(*warp.planes(step.operand[part]), access.data + part * sizeof(T), access.offsets, access.lanes);
    if (step.strength != Strength::Plain) finishStrongLoad(access);
  }
}

template <class T>
__attribute__((noinline)) void storeChecked(const Access& access) {
  Warp& warp = access.warp;
  const Instruction& step = access.step;
  LaneBytes values;
  LaneBytes undefined;
  Origin origin = 0;
  for (int index = 1; index < step.operands; ++index) {
    const size_t start = (index - 1) * sizeof(T);
    scatter<T>(*warp.planes(step.operand[index]), values.lane[0] + start, kLaneBytesOffsets, access.lanes);
    if (!warp.tainted) continue;
    scatter<T>(*undefinedBits(warp, step.operand[index]), undefined.lane[0] + start, kLaneBytesOffsets, access.lanes);
    if (undefinedLanes(warp, step, index)) origin = originOf(warp, step.operand[index]);
  }
  checkedStore(access, values, warp.tainted ? &undefined : nullptr, origin);
  if (step.strength == Strength::Plain || !warp.program->releases) return;
  for (u32 lane : Lanes{access.lanes}) warp.block->order.release(warp.index, lane, access.at(lane), true);
}

template <class T>
__attribute__((noinline)) void storeByRegion(Warp& warp, const Instruction& step) {
  const int parts = step.operands - 1;
  for (Access access(warp, step, 0, parts * sizeof(T), step.mode, AccessKind::Store); access.next();) {
    if (warp.checked) {
      storeChecked<T>(access);
      continue;
    }
    for (int part = 0; part < parts; ++part)
      scatter<T>(*warp.planes(step.operand[part + 1]), access.data + part * sizeof(T), access.offsets, access.lanes);
  }
}

template <class T>
void load(Warp& warp, const Instruction& step) {
  const int parts = step.destinations;
  Plane offsets;
  const u8* data = resolveDirectly<AccessKind::Load>(warp, step, parts, parts * sizeof(T), offsets);
  if (!data) return loadByRegion<T>(warp, step);
  for (int part = 0; part < parts; ++part)
    gather<T>(*warp.planes(step.operand[part]), data + part * sizeof(T), offsets, warp.active);
}

template <class T>
void store(Warp& warp, const Instruction& step) {
  const int parts = step.operands - 1;
  Plane offsets;
  u8* data = resolveDirectly<AccessKind::Store>(warp, step, 0, parts * sizeof(T), offsets);
  if (!data) return storeByRegion<T>(warp, step);
  for (int part = 0; part < parts; ++part)
    scatter<T>(*warp.planes(step.operand[part + 1]), data + part * sizeof(T), offsets, warp.active);
}

// A kernel's parameter, at an offset that the decoder has checked.
template <class T>
void loadParameter(Warp& warp, const Instruction& step) {
  const u8* data = warp.block->launch.parameters.data() + step.offset;
  for (int part = 0; part < step.destinations; ++part)
    warp.commit(*warp.planes(step.operand[part]), splat(loadPart<T>(data + part * sizeof(T))));
}

void fence(Warp& warp, const Instruction& step) {
  std::atomic_thread_fence(std::memory_order_seq_cst);
  if (warp.checked) warp.block->order.fence(warp.index, warp.active, step.mode);
}

void addParts(Values& parts, Type type, const Values& elements) {
  if ((elements.end() - elements.begin()) * bytesOf(type) > kMaxAccessBytes)
    throw Unsupported{"it moves more than 16 bytes"};
  for (Value element : elements) {
    for (u32 plane = 0; plane < planesOf(type); ++plane) parts.add(element.part(plane));
  }
}

void describe(Instruction& step, const Address& address, Type type, Strength strength) {
  step.offset = address.offset;
  step.space = address.space;
  step.mode = bytesOf(type);
  step.strength = strength;
}

bool emitParameterLoad(Decoder& decoder, const Address& address, Type type, const Values& parts) {
  if (address.space != Space::Param || !address.base.constant) return false;
  const u64 offset = decoder.program().constants[address.base.id][0] + address.offset - windowAddress(0);
  const u64 bytes = (parts.end() - parts.begin()) * std::min(bytesOf(type), 4u);
  if (offset > decoder.program().parameterBytes || offset + bytes > decoder.program().parameterBytes) return false;
  Handler handler = loadParameter<u32>;
  if (bytesOf(type) == 1) handler = isSigned(type) ? loadParameter<s8> : loadParameter<u8>;
  if (bytesOf(type) == 2) handler = isSigned(type) ? loadParameter<s16> : loadParameter<u16>;
  decoder.emit(handler, parts, {}).offset = offset;
  return true;
}

// PTX treats volatile as atomic, but most volatile accesses that meet are warp-synchronous code gone wrong. A volatile
// load is trusted where it waits for a flag, or in global memory in a kernel that has fences.
Strength strengthOfLoad(Decoder& decoder, bool isVolatile, Space space) {
  const RoutineBuilder& routine = decoder.routine();
  if (space != Space::Param && isGuessForAtomic(routine.function(), routine.statementIndex())) return Strength::Atomic;
  if (!isVolatile) return Strength::Plain;
  decoder.program().polls = true;
  const bool trusted = (space != Space::Shared && routine.module().hasFences) ||
                       isSpinLoad(routine.function(), routine.statementIndex());
  return trusted ? Strength::Atomic : Strength::Volatile;
}

void decodeAccess(Decoder& decoder, bool loads) {
  enum Semantics { kWeak, kVolatile, kRelaxed, kOrdering };
  decoder.take("mmio");
  const int semantics = std::max(0, decoder.takeOneOf({"weak", "volatile", "relaxed", loads ? "acquire" : "release"}));
  const bool deviceWide = takeScope(decoder);
  const Space space = decoder.takeSpace();
  const size_t count = size_t{1} << (decoder.takeOneOf({"v2", "v4"}) + 1);
  decoder.expectOperands(decoder.has("L2::cache_hint") ? 3 : 2);
  const bool nonCoherent = decoder.take("nc");
  takeCacheHints(decoder);
  const Type type = decoder.takeType();
  const Address address = decoder.address(loads ? 1 : 0, space);
  if (type == Type::Pred) decoder.refuse();
  Values elements;
  for (size_t index = 0; index < count; ++index) {
    const ptx::Operand& element = decoder.elements(loads ? 0 : 1, count)[index];
    elements.add(loads ? decoder.destination(element, type) : decoder.source(element, type));
  }
  const Strength atomic = deviceWide ? Strength::Atomic : Strength::BlockAtomic;
  if (loads) {
    decoder.program().polls |= semantics >= kRelaxed;
    return emitLoad(decoder, address, type, elements,
                    semantics >= kRelaxed ? atomic : strengthOfLoad(decoder, semantics == kVolatile, space),
                    nonCoherent);
  }
  if (semantics == kOrdering) emitFence(decoder, deviceWide);
  emitStore(decoder, address, type, elements,
            semantics >= kRelaxed    ? atomic
            : semantics == kVolatile ? Strength::Volatile
                                     : Strength::Plain);
}

}  // namespace

void emitLoad(Decoder& decoder, const Address& address, Type type, const Values& elements, Strength strength,
              bool nonCoherent) {
  Values parts;
  addParts(parts, type, elements);
  if (emitParameterLoad(decoder, address, type, parts)) return;
  Handler handler = load<u32>;
  if (bytesOf(type) == 1) handler = isSigned(type) ? load<s8> : load<u8>;
  if (bytesOf(type) == 2) handler = isSigned(type) ? load<s16> : load<u16>;
  Instruction& step = decoder.emit(handler, parts, {address.base}, Taint::Own);
  describe(step, address, type, strength);
  step.nonCoherent = nonCoherent;
}

void emitStore(Decoder& decoder, const Address& address, Type type, const Values& elements, Strength strength) {
  Values sources{address.base};
  addParts(sources, type, elements);
  describe(decoder.emit(bytesOf(type) == 1   ? store<u8>
                        : bytesOf(type) == 2 ? store<u16>
                                             : store<u32>,
                        {}, sources, Taint::Own),
           address, type, strength);
}

void emitFence(Decoder& decoder, bool deviceWide) {
  decoder.program().releases = true;
  decoder.emit(fence, {}, {}).mode = deviceWide;
}

void takeCacheHints(Decoder& decoder) {
  while (decoder.takeOneOf({"ca", "cg", "cs", "lu", "cv", "wb", "wt"}) >= 0 || !decoder.takePrefixed("L1::").empty() ||
         !decoder.takePrefixed("L2::").empty())
    continue;
}

bool takeScope(Decoder& decoder) { return decoder.takeOneOf({"cta", "cluster", "gpu", "gl", "sys"}) != 0; }

bool decodeLoadStore(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "ld" || name == "ldu" || name == "st") {
    decodeAccess(decoder, name != "st");
  } else if (name == "membar" || name == "fence") {
    decoder.takeOneOf({"sc", "acq_rel", "acquire", "release"});
    emitFence(decoder, takeScope(decoder));
  } else if (name == "prefetch" || name == "prefetchu") {
    decoder.takeSpace();
    decoder.takeOneOf({"L1", "L2"});
    takeCacheHints(decoder);
  } else if (name == "createpolicy") {
    decoder.takeOneOf({"fractional", "range", "cvt"});
    decoder.takeSpace();
    decoder.take("L2");
    takeCacheHints(decoder);
    decoder.copy(decoder.destination(0, decoder.takeType({Type::B64})), decoder.constant(0, 2));
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
