// atom and red.
#include <cstring>

#include "checks/races.h"
#include "checks/taint.h"
#include "instructions/rounding.h"

namespace cupel {
namespace {

// In the order of their names in `decodeAtomic`.
enum Operation : u32 { kAdd, kMin, kMax, kInc, kDec, kAnd, kOr, kXor, kExchange, kCompareAndSwap };

Operation operationOf(const Instruction& step) { return static_cast<Operation>(step.mode & 0xFF); }
Type typeOf(const Instruction& step) { return static_cast<Type>(step.mode >> 8); }

u32 combineHalf(Operation operation, bool isBfloat, u32 old, u32 operand, Dither dither) {
  const double a = isBfloat ? fromBfloat(old) : fromHalf(old);
  const double b = isBfloat ? fromBfloat(operand) : fromHalf(operand);
  const double result = operation == kAdd ? a + b : operation == kMin ? std::fmin(a, b) : std::fmax(a, b);
  return static_cast<u32>(encode(isBfloat ? kBfloat : kHalf, result, kNearest, dither));
}

template <class T>
T addFloats(T a, T b, Dither dither) {
  const T sum = a + b;
  const T fromB = sum - a;
  return canonical(dither.state ? dithered(sum, (a - (sum - fromB)) + (b - fromB), dither) : sum);
}

template <class T>
T combineFloats(const Access& access, u32 lane, T old, T operand) {
  const Type type = typeOf(access.step);
  const Dither dither = ditherOf(access.warp, lane);
  if constexpr (sizeof(T) == 8) {
    return bitCast<T>(addFloats(bitCast<double>(old), bitCast<double>(operand), dither));
  } else if (type == Type::F32) {
    const auto a = bitCast<float>(u32{old});
    const auto b = bitCast<float>(u32{operand});
    // Only the adder in global memory flushes subnormals.
    return static_cast<T>(bitCast<u32>(access.region->space == Space::Global
                                           ? flushed(addFloats(flushed(a), flushed(b), dither))
                                           : addFloats(a, b, dither)));
  } else {
    u32 result = 0;
    for (u32 shift = 0; shift < 8 * sizeof(T); shift += 16) {
      result |= combineHalf(operationOf(access.step), type >= Type::BF16, old >> shift, operand >> shift, dither)
                << shift;
    }
    return static_cast<T>(result);
  }
}

template <class T>
T combine(const Access& access, u32 lane, T old, T operand, T replacement) {
  const Type type = typeOf(access.step);
  if (!isInteger(type)) return combineFloats(access, lane, old, operand);
  const T sign = isSigned(type) ? T{1} << (8 * sizeof(T) - 1) : 0;
  switch (operationOf(access.step)) {
    case kAdd:
      return old + operand;
    case kMin:
      return (operand ^ sign) < (old ^ sign) ? operand : old;
    case kMax:
      return (operand ^ sign) > (old ^ sign) ? operand : old;
    case kInc:
      return old >= operand ? 0 : old + 1;
    case kDec:
      return old == 0 || old > operand ? operand : old - 1;
    case kAnd:
      return old & operand;
    case kOr:
      return old | operand;
    case kXor:
      return old ^ operand;
    case kExchange:
      return operand;
    default:
      return old == operand ? replacement : old;
  }
}

// Only an exchange makes sense of undefined memory: it returns those bits, and leaves defined ones.
void checkDefined(const Access& access) {
  Warp& warp = access.warp;
  const Instruction& step = access.step;
  LaneBytes bits;
  LaneMask undefined = 0;
  if (checkLoad(access, bits)) {
    for (u32 lane : Lanes{access.lanes}) {
      for (u32 byte = 0; byte < access.bytes; ++byte) undefined |= bits.lane[lane][byte] ? laneBit(lane) : 0;
      if (u8* shadow = access.region->undefinedBits)
        std::memset(shadow + access.origin + access.offsets[lane], 0, access.bytes);
    }
  }
  if (!warp.tainted) return;
  const auto report = [&](LaneMask lanes, Origin origin) {
    if (lanes)
      reportUndefined(warp, step, firstLane(lanes),
                      "atomically updates " + access.describe(firstLane(lanes)) + " using", origin);
  };
  if (operationOf(step) != kExchange) report(undefined, latestOrigin(warp));
  for (int index = 2; index < step.operands; ++index)
    report(undefinedLanes(warp, step, index) & access.lanes, originOf(warp, step.operand[index]));
  setUndefined(warp, step, 0, undefined, latestOrigin(warp));
}

void checkOrder(const Access& access, u32 lane, bool changes) {
  Warp& warp = access.warp;
  if (access.region->shadow) recordAtomic(access, lane, changes);
  if (!warp.program->releases) return;
  warp.block->order.acquire(warp.index, lane, access.at(lane));
  if (changes) warp.block->order.release(warp.index, lane, access.at(lane), false);
}

// Operands: the old value, the address, the operand, and for cas the replacement.
template <class T>
void atomic(Warp& warp, const Instruction& step) {
  Launch& launch = warp.block->launch;
  for (Access access(warp, step, 1, sizeof(T), sizeof(T), AccessKind::Atomic); access.next();) {
    const bool global = access.region->space == Space::Global;
    if (global && !launch.globalAtomics.load(std::memory_order_relaxed)) launch.globalAtomics = true;
    if (warp.checked) checkDefined(access);
    u64 seen = 0;
    for (u32 lane : Lanes{access.lanes}) {
      const T operand = readLane<T>(warp.planes(step.operand[2]), lane);
      const T replacement = readLane<T>(warp.planes(step.operand[step.operands - 1]), lane);
      T old;
      T updated;
      if (global) {
        T* location = reinterpret_cast<T*>(access.at(lane));
        old = __atomic_load_n(location, __ATOMIC_ACQUIRE);
        do updated = combine(access, lane, old, operand, replacement);
        while (!__atomic_compare_exchange_n(location, &old, updated, true, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE));
      } else {
        std::memcpy(&old, access.at(lane), sizeof old);
        updated = combine(access, lane, old, operand, replacement);
        std::memcpy(access.at(lane), &updated, sizeof updated);
      }
      if (warp.checked) checkOrder(access, lane, updated != old);
      writeLane(warp.planes(step.operand[0]), lane, old);
      seen = reinterpret_cast<u64>(access.at(lane)) * 0x9E3779B97F4A7C15 + old;
    }
    // Adding zeros to a sum is not waiting.
    if (isInteger(typeOf(step))) warp.poll(step, seen);
  }
}

}  // namespace

bool decodeAtomic(Decoder& decoder) {
  const bool returns = decoder.name() == "atom";
  if (!returns && decoder.name() != "red") return false;
  const bool releases = decoder.takeOneOf({"relaxed", "acquire", "release", "acq_rel"}) >= 2;
  const bool deviceWide = takeScope(decoder);
  const Space space = decoder.takeSpace();
  const u32 operation = decoder.requireOneOf({"add", "min", "max", "inc", "dec", "and", "or", "xor", "exch", "cas"});
  const size_t count = size_t{1} << (decoder.takeOneOf({"v2", "v4", "v8"}) + 1);
  decoder.expectOperands(2 + returns + (operation == kCompareAndSwap) + decoder.has("L2::cache_hint"));
  takeCacheHints(decoder);
  decoder.take("noftz");
  const Type type = decoder.takeType();
  if (bytesOf(type) == 1 || bytesOf(type) > 8 || type == Type::Pred || type == Type::TF32) decoder.refuse();
  if (!isInteger(type) && operation > (isHalf(type) ? kMax : kAdd)) decoder.refuse();

  const Address address = decoder.address(returns, space);
  if (releases) emitFence(decoder, deviceWide);
  decoder.program().polls |= returns && isInteger(type);
  for (size_t index = 0; index < count; ++index) {
    Values sources{address.base, decoder.source(decoder.elements(returns + 1, count)[index], type)};
    if (operation == kCompareAndSwap) sources.add(decoder.source(returns + 2, type));
    const Value old =
        returns ? decoder.destination(decoder.elements(0, count)[index], type) : decoder.temporary(planesOf(type));
    Instruction& step = decoder.emit(bytesOf(type) == 2   ? atomic<u16>
                                     : bytesOf(type) == 4 ? atomic<u32>
                                                          : atomic<u64>,
                                     {old}, sources, Taint::Own);
    step.mode = operation | static_cast<u32>(type) << 8;
    step.offset = address.offset + index * bytesOf(type);
    step.space = address.space;
    step.strength = deviceWide ? Strength::Atomic : Strength::BlockAtomic;
  }
  return true;
}

}  // namespace cupel
