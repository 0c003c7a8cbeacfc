// Logic, shifts and bit fields.
#include <algorithm>

#include "instructions/lanewise.h"

namespace cupel {
namespace {

template <class T>
constexpr u32 kBits = 8 * sizeof(T);

u32 both(u32 a, u32 b) { return a & b; }
u32 either(u32 a, u32 b) { return a | b; }
u32 differing(u32 a, u32 b) { return a ^ b; }

template <u32 (*kFunction)(u32, u32)>
void logic(Warp& warp, const Instruction& step) {
  for (int plane = 0; plane < step.planes[0]; ++plane) {
    Plane& result = warp.planes(step.operand[0])[plane];
    const Plane& a = warp.planes(step.operand[1])[plane];
    const Plane& b = warp.planes(step.operand[2])[plane];
    CUPEL_EACH_LANE(lane) result[lane] = blend(warp.activePlane[lane], kFunction(a[lane], b[lane]), result[lane]);
  }
}

// On undefined bits, as `Taint::Move` runs it, exclusive or is inclusive.
void exclusiveOr(Warp& warp, const Instruction& step) {
  (step.operand[0] & kShadowBank ? logic<either> : logic<differing>)(warp, step);
}

template <class T>
T isZero(T a) {
  return a == 0;
}

u32 lookUp(u32 a, u32 b, u32 c, u32 table) {
  const auto entry = [table](u32 index) { return 0 - (table >> index & 1); };
  return blend(a, blend(b, blend(c, entry(7), entry(6)), blend(c, entry(5), entry(4))),
               blend(b, blend(c, entry(3), entry(2)), blend(c, entry(1), entry(0))));
}

template <class T>
T shiftedLeft(T a, u32 count) {
  return count < kBits<T>
             ? static_cast<T>(static_cast<std::conditional_t<sizeof(T) == 8, u64, u32>>(a) << count % kBits<T>)
             : 0;
}

template <class T>
T shiftedRight(T a, u32 count) {
  return std::is_signed_v<T> || count < kBits<T> ? a >> std::min(count, kBits<T> - 1) : 0;
}

u32 funnel(u32 low, u32 high, u32 count, u32 clamps, u32 left) {
  const u32 shift = clamps ? std::min(count, 32u) : count & 31;
  return static_cast<u32>((u64{high} << 32 | low) >> (left ? 32 - shift : shift));
}

template <class T>
u32 population(T a) {
  return __builtin_popcountll(a);
}
template <class T>
u32 leadingZeros(T a) {
  return a ? __builtin_clzll(a) - (64 - kBits<T>) : kBits<T>;
}

template <class T>
T reversed(T a) {
  u64 bits = __builtin_bswap64(a);
  bits = (bits & 0xF0F0F0F0F0F0F0F0) >> 4 | (bits & 0x0F0F0F0F0F0F0F0F) << 4;
  bits = (bits & 0xCCCCCCCCCCCCCCCC) >> 2 | (bits & 0x3333333333333333) << 2;
  bits = (bits & 0xAAAAAAAAAAAAAAAA) >> 1 | (bits & 0x5555555555555555) << 1;
  return static_cast<T>(bits >> (64 - kBits<T>));
}

template <class T>
u32 topBit(T a, u32 asShift) {
  const auto bits = static_cast<std::make_unsigned_t<T>>(a > 0 || !std::is_signed_v<T> || a == 0 ? a : ~a);
  return bits == 0 ? ~0u : asShift ? leadingZeros(bits) : kBits<T> - 1 - leadingZeros(bits);
}

u64 lowBits(u32 count) { return count >= 64 ? ~u64{0} : (u64{1} << count) - 1; }

template <class T>
T extracted(T a, u32 position, u32 length) {
  length &= 0xFF;
  const u64 bits = static_cast<u64>(shiftedRight(a, position & 0xFF));
  const bool negative = std::is_signed_v<T> && length && bits >> std::min(length - 1, 63u) & 1;
  return static_cast<T>(negative ? bits | ~lowBits(length) : bits & lowBits(length));
}

template <class T>
T inserted(T field, T into, u32 position, u32 length) {
  const T mask = shiftedLeft(static_cast<T>(lowBits(length & 0xFF)), position & 0xFF);
  return (shiftedLeft(field, position & 0xFF) & mask) | (into & ~mask);
}

u32 extended(u32 a, u32 length, u32 clamps, u32 isSigned) {
  if (clamps && length >= 32) return a;
  return isSigned ? extracted<s32>(static_cast<s32>(a), 0, length & 31) : extracted<u32>(a, 0, length & 31);
}

u32 bitMask(u32 position, u32 length, u32 clamps) {
  const auto limited = [clamps](u32 count) { return clamps ? std::min(count, 32u) : count & 31; };
  return static_cast<u32>(lowBits(limited(length)) << limited(position));
}

u32 nthSetBit(u32 mask, u32 base, s32 offset) {
  if (offset == 0) return base < 32 && mask >> base & 1 ? base : ~0u;
  const s32 direction = offset > 0 ? 1 : -1;
  for (u32 position = base; position < 32; position += direction) {
    if (mask >> position & 1 && (offset -= direction) == 0) return position;
  }
  return ~0u;
}

u32 permuted(u32 a, u32 b, u32 selectors) {
  u32 result = 0;
  for (u32 position = 0; position < 4; ++position) {
    const u32 selector = selectors >> 4 * position;
    const u32 byte = (selector & 4 ? b : a) >> 8 * (selector & 3) & 0xFF;
    result |= (selector & 8 ? (byte >> 7) * 0xFF : byte) << 8 * position;
  }
  return result;
}

// prmt's named modes, as the four selectors that each stands for.
constexpr u64 kPermutations[] = {0x6543'5432'4321'3210, 0x0123'7012'6701'5670, 0x3333'2222'1111'0000,
                                 0x3333'3222'3211'3210, 0x3210'2210'1110'0000, 0x3232'1010'3232'1010};
u32 selectorsOf(u32 choice, u64 table) { return static_cast<u16>(table >> 16 * (choice & 3)); }

Type takeWord(Decoder& decoder) { return decoder.takeType({Type::B32, Type::B64}); }

// Emits the instruction with the given constants after its own sources, of which those in `controls` steer.
void emitSteered(Decoder& decoder, Handler handler, Type result, std::initializer_list<Type> types, u32 controls,
                 std::initializer_list<u32> constants = {}) {
  decoder.expectOperands(types.size() + 1);
  Values sources;
  size_t index = 1;
  for (Type type : types) sources.add(decoder.source(index++, type));
  for (u32 constant : constants) sources.add(decoder.constant(constant));
  decoder.emitMove(handler, {decoder.destination(0, result)}, sources, controls | ~0u << types.size());
}

bool decodeLogic(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name != "and" && name != "or" && name != "xor" && name != "not") return false;
  const Type type = decoder.takeType({Type::Pred, Type::B16, Type::B32, Type::B64});
  decoder.expectOperands(name == "not" ? 2 : 3);
  const Value b = name == "not" ? decoder.constant(~u64{0}, planesOf(type)) : decoder.source(2, type);
  emitLogic(decoder,
            name == "and"  ? Logic::And
            : name == "or" ? Logic::Or
                           : Logic::Xor,
            decoder.destination(0, type), decoder.source(1, type), b);
  return true;
}

bool decodeShift(Decoder& decoder) {
  if (decoder.name() == "shl" || decoder.name() == "shr") {
    const Type type = decoder.takeType();
    const Handler handler = decoder.name() == "shl" ? CUPEL_FOR_INTEGER(decoder, type, allLanes, shiftedLeft)
                                                    : CUPEL_FOR_INTEGER(decoder, type, allLanes, shiftedRight);
    emitSteered(decoder, handler, type, {type, Type::U32}, 0b10);
  } else if (decoder.name() == "shf") {
    const u32 left = decoder.requireOneOf({"r", "l"});
    const u32 clamps = decoder.requireOneOf({"wrap", "clamp"});
    const Type type = decoder.takeType({Type::B32});
    emitSteered(decoder, allLanes<funnel>, type, {type, type, type}, 0b100, {clamps, left});
  } else {
    return false;
  }
  return true;
}

void decodePermute(Decoder& decoder) {
  const Type type = decoder.takeType({Type::B32});
  const int mode = decoder.takeOneOf({"f4e", "b4e", "rc8", "ecl", "ecr", "rc16"});
  decoder.expectOperands(4);
  Value selectors = decoder.source(3, type);
  if (mode >= 0)
    selectors = decoder.compute(activeLanes<selectorsOf>, {selectors, decoder.constant(kPermutations[mode], 2)});
  decoder.emitMove(allLanes<permuted>, {decoder.destination(0, type)},
                   {decoder.source(1, type), decoder.source(2, type), selectors}, 0b100);
}

bool decodeField(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "bfe") {
    const Type type = decoder.takeType({Type::U32, Type::U64, Type::S32, Type::S64});
    emitSteered(decoder, CUPEL_FOR_INTEGER(decoder, type, activeLanes, extracted), type, {type, Type::U32, Type::U32},
                0b110);
  } else if (name == "bfi") {
    const Type type = takeWord(decoder);
    emitSteered(decoder, type == Type::B64 ? activeLanes<inserted<u64>> : activeLanes<inserted<u32>>, type,
                {type, type, Type::U32, Type::U32}, 0b1100);
  } else if (name == "szext") {
    const u32 clamps = decoder.requireOneOf({"wrap", "clamp"});
    const Type type = decoder.takeType({Type::U32, Type::S32});
    emitSteered(decoder, activeLanes<extended>, type, {type, type}, 0b10, {clamps, isSigned(type)});
  } else if (name == "bmsk") {
    const u32 clamps = decoder.requireOneOf({"wrap", "clamp"});
    const Type type = decoder.takeType({Type::B32});
    emitSteered(decoder, activeLanes<bitMask>, type, {type, type}, 0b11, {clamps});
  } else if (name == "brev") {
    const Type type = takeWord(decoder);
    emitSteered(decoder, type == Type::B64 ? activeLanes<reversed<u64>> : activeLanes<reversed<u32>>, type, {type}, 0);
  } else if (name == "prmt") {
    decodePermute(decoder);
  } else {
    return false;
  }
  return true;
}

bool decodeCount(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "popc") {
    const Type type = takeWord(decoder);
    emitPlain(decoder, type == Type::B64 ? activeLanes<population<u64>> : activeLanes<population<u32>>, Type::U32,
              {type});
  } else if (name == "clz") {
    const Type type = takeWord(decoder);
    emitPlain(decoder, type == Type::B64 ? activeLanes<leadingZeros<u64>> : activeLanes<leadingZeros<u32>>, Type::U32,
              {type});
  } else if (name == "bfind") {
    const u32 asShift = decoder.take("shiftamt");
    const Type type = decoder.takeType({Type::U32, Type::U64, Type::S32, Type::S64});
    emitSteered(decoder, CUPEL_FOR_INTEGER(decoder, type, activeLanes, topBit), Type::U32, {type}, 0b1, {asShift});
  } else if (name == "fns") {
    const Type type = decoder.takeType({Type::B32});
    emitPlain(decoder, activeLanes<nthSetBit>, type, {type, type, type});
  } else if (name == "cnot") {
    const Type type = decoder.takeType({Type::B16, Type::B32, Type::B64});
    emitPlain(decoder, CUPEL_FOR_INTEGER(decoder, type, activeLanes, isZero), type, {type});
  } else if (name == "lop3") {
    const Type type = decoder.takeType({Type::B32});
    emitPlain(decoder, allLanes<lookUp>, type, {type, type, type, type});
  } else {
    return false;
  }
  return true;
}

}  // namespace

void emitLogic(Decoder& decoder, Logic operation, Value result, Value a, Value b) {
  if (operation == Logic::Xor) {
    decoder.emitMove(exclusiveOr, {result}, {a, b});
  } else {
    decoder.emit(operation == Logic::And ? logic<both> : logic<either>, {result}, {a, b},
                 operation == Logic::And ? Taint::And : Taint::Or);
  }
}

Value emitNot(Decoder& decoder, Value value) {
  const Value result = decoder.temporary(value.planes);
  emitLogic(decoder, Logic::Xor, result, value, decoder.constant(~u64{0}, value.planes));
  return result;
}

bool decodeBits(Decoder& decoder) {
  return decodeLogic(decoder) || decodeShift(decoder) || decodeField(decoder) || decodeCount(decoder);
}

}  // namespace cupel
