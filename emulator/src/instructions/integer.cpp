// Integer arithmetic.
#include <algorithm>
#include <limits>

#include "decode/routine_builder.h"
#include "instructions/lanewise.h"

namespace cupel {
namespace {

template <class T>
using Wider = std::conditional_t<sizeof(T) == 8, std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>,
                                 std::conditional_t<sizeof(T) == 4, std::conditional_t<std::is_signed_v<T>, s64, u64>,
                                                    std::conditional_t<std::is_signed_v<T>, s32, u32>>>;

// The low bits of these do not depend on sign or width, so u32 serves for 16 bits too.
template <class T>
T sum(T a, T b) {
  return a + b;
}
template <class T>
T difference(T a, T b) {
  return a - b;
}
template <class T>
T product(T a, T b) {
  return a * b;
}
template <class T>
T productSum(T a, T b, T c) {
  return a * b + c;
}
template <class T>
T negation(T a) {
  return 0 - a;
}

// Addresses are added so often that it pays not to interleave their halves.
void sum64(Warp& warp, const Instruction& step) {
  Plane* result = warp.planes(step.operand[0]);
  const Plane* a = warp.planes(step.operand[1]);
  const Plane* b = warp.planes(step.operand[2]);
  CUPEL_EACH_LANE(lane) {
    const u32 low = a[0][lane] + b[0][lane];
    const u32 high = a[1][lane] + b[1][lane] + (low < a[0][lane] ? 1 : 0);
    result[0][lane] = blend(warp.activePlane[lane], low, result[0][lane]);
    result[1][lane] = blend(warp.activePlane[lane], high, result[1][lane]);
  }
}

template <class T>
Wider<T> wideProduct(T a, T b) {
  return static_cast<Wider<T>>(a) * b;
}
template <class T>
T highProduct(T a, T b) {
  return static_cast<T>(wideProduct(a, b) >> 8 * sizeof(T));
}
template <class T>
T lesser(T a, T b) {
  return a < b ? a : b;
}
template <class T>
T greater(T a, T b) {
  return a > b ? a : b;
}
template <class T>
T magnitude(T a) {
  return static_cast<T>(a > 0 ? a : 0 - static_cast<std::make_unsigned_t<T>>(a));
}
template <class T>
T distanceSum(T a, T b, T c) {
  return static_cast<T>(static_cast<u64>(greater(a, b)) - static_cast<u64>(lesser(a, b)) + static_cast<u64>(c));
}

// PTX leaves a division by zero unspecified; GPUs give all ones. A double holds a 32-bit quotient's integer part
// exactly.
template <class T>
T quotient(T a, T b) {
  const bool negates = std::is_signed_v<T> && b == static_cast<T>(-1);
  const T divisor = b == 0 || negates ? 1 : b;
  const T result = sizeof(T) == 8 ? static_cast<T>(a / divisor) : static_cast<T>(static_cast<double>(a) / divisor);
  return b == 0 ? static_cast<T>(-1) : negates ? static_cast<T>(0 - static_cast<std::make_unsigned_t<T>>(a)) : result;
}

template <class T>
T modulus(T a, T b) {
  using Bits = std::conditional_t<sizeof(T) == 8, u64, u32>;
  return static_cast<T>(b == 0 ? ~Bits{0}
                               : static_cast<Bits>(a) - static_cast<Bits>(quotient(a, b)) * static_cast<Bits>(b));
}

template <auto kFunction>
void divide(Warp& warp, const Instruction& step) {
  step.planes[0] == 2 ? activeLanes<kFunction>(warp, step) : allLanes<kFunction>(warp, step);
}

s32 saturate(s64 value) { return static_cast<s32>(std::clamp<s64>(value, INT32_MIN, INT32_MAX)); }
s32 saturatedSum(s32 a, s32 b) { return saturate(s64{a} + b); }
s32 saturatedDifference(s32 a, s32 b) { return saturate(s64{a} - b); }

s64 extendField(u32 word, u32 shift, u32 bits, bool isSigned) {
  const u32 raised = word << (32 - bits - shift);
  return isSigned ? s64{static_cast<s32>(raised) >> (32 - bits)} : s64{raised >> (32 - bits)};
}

u32 product24(u32 a, u32 b, u32 isSigned, u32 shift) {
  return static_cast<u32>(extendField(a, 0, 24, isSigned) * extendField(b, 0, 24, isSigned) >> shift);
}

enum DotMode : u32 { kSignedA = 1, kSignedB = 2, kPairs = 4, kUpperBytes = 8 };

u32 dotProduct(u32 a, u32 b, u32 c, u32 mode) {
  const u32 bits = mode & kPairs ? 16 : 8;
  for (u32 term = 0; term < 32 / bits; ++term) {
    c += static_cast<u32>(extendField(a, term * bits, bits, mode & kSignedA) *
                          extendField(b, 8 * term + (mode & kUpperBytes ? 16 : 0), 8, mode & kSignedB));
  }
  return c;
}

// (result, carry) = a + b + carry. Mode 1 subtracts as the hardware does, by adding ~b: its carry means no borrow.
template <class T>
void withCarry(Warp& warp, const Instruction& step) {
  for (u32 lane : Lanes{warp.active}) {
    const Wider<T> a = readLane<T>(warp.planes(step.operand[2]), lane);
    const T b = readLane<T>(warp.planes(step.operand[3]), lane);
    const Wider<T> result = a + (step.mode ? ~b : b) + ((*warp.planes(step.operand[4]))[lane] & 1);
    writeLane(warp.planes(step.operand[0]), lane, static_cast<T>(result));
    writeLane(warp.planes(step.operand[1]), lane, predicate(result >> 8 * sizeof(T)));
  }
}

Handler sumHandler(u32 planes) { return planes == 2 ? sum64 : allLanes<sum<u32>>; }

void emitAddition(Decoder& decoder, Type type, Value a, Value b, bool subtracts, bool carriesIn) {
  const bool wide = planesOf(type) == 2;
  const bool carriesOut = decoder.take("cc");
  const Value result = decoder.destination(0, type);
  if (carriesIn || carriesOut) {
    const Value carry = decoder.routine().carryFlag();
    decoder
        .emit(wide ? withCarry<u64> : withCarry<u32>, {result, carriesOut ? carry : decoder.temporary()},
              {a, b, carriesIn ? carry : decoder.constant(subtracts)})
        .mode = subtracts;
  } else if (type == Type::S32 && decoder.take("sat")) {
    decoder.emit(subtracts ? activeLanes<saturatedDifference> : activeLanes<saturatedSum>, {result}, {a, b});
  } else {
    decoder.emit(!subtracts ? sumHandler(planesOf(type))
                 : wide     ? allLanes<difference<u64>>
                            : allLanes<difference<u32>>,
                 {result}, {a, b});
  }
}

void decodeAddition(Decoder& decoder, Type type) {
  decoder.expectOperands(3);
  const ptx::Operand& left = decoder.operand(1);
  const bool takesLocalArray = decoder.name() == "add" && type == Type::U64 && left.kind == ptx::Operand::Register &&
                               decoder.routine().function().registers[left.index].stackPointer &&
                               decoder.operand(2).kind == ptx::Operand::Integer;
  const Value b = takesLocalArray ? decoder.constant(decoder.routine().localArrayDisplacement(decoder.immediate(2)), 2)
                                  : decoder.source(2, type);
  emitAddition(decoder, type, decoder.source(1, type), b, decoder.name()[0] == 's', decoder.name().size() == 4);
}

// mul, mad, madc, mul24 and mad24.
void decodeProduct(Decoder& decoder, Type type) {
  enum Part { kLow, kHigh, kWide };
  const int part = decoder.requireOneOf({"lo", "hi", "wide"});
  const bool adds = decoder.name()[1] == 'a';
  const bool wide = planesOf(type) == 2;
  const bool short24 = decoder.name().back() == '4';
  decoder.expectOperands(adds ? 4 : 3);
  if ((part == kWide && (wide || short24)) || (short24 && bytesOf(type) != 4)) decoder.refuse();
  const Type resultType = part == kWide ? static_cast<Type>(static_cast<int>(type) + 1) : type;
  Values factors{decoder.source(1, type), decoder.source(2, type)};
  Handler handler = wide ? allLanes<product<u64>> : allLanes<product<u32>>;
  if (short24) {
    handler = activeLanes<product24>;
    factors.add(decoder.constant(isSigned(type)));
    factors.add(decoder.constant(part == kHigh ? 16 : 0));
  } else if (part == kHigh) {
    handler = CUPEL_FOR_INTEGER(decoder, type, allLanes, highProduct);
  } else if (part == kWide && bytesOf(type) == 4) {
    handler = isSigned(type) ? allLanes<wideProduct<s32>> : allLanes<wideProduct<u32>>;
  } else if (part == kWide) {
    handler = isSigned(type) ? allLanes<wideProduct<s16>> : allLanes<wideProduct<u16>>;
  } else if (decoder.name() == "mad" && !wide && !decoder.has("cc")) {
    factors.add(decoder.source(3, type));
    decoder.emit(allLanes<productSum<u32>>, {decoder.destination(0, type)}, factors, Taint::Product);
    return;
  }
  const Value result = adds ? decoder.temporary(planesOf(resultType)) : decoder.destination(0, resultType);
  decoder.emit(handler, {result}, factors, Taint::Product);
  if (adds) emitAddition(decoder, resultType, result, decoder.source(3, resultType), false, decoder.name() == "madc");
}

Handler integerExtremum(Decoder& decoder, Type type) {
  return decoder.name() == "min" ? CUPEL_FOR_INTEGER(decoder, type, allLanes, lesser)
                                 : CUPEL_FOR_INTEGER(decoder, type, allLanes, greater);
}

void emitIntegerExtremum(Decoder& decoder, Type type, Value result, Value a, Value b, bool relu) {
  decoder.emit(integerExtremum(decoder, type), {result}, {a, b});
  if (relu)
    decoder.emit(CUPEL_FOR_INTEGER(decoder, type, allLanes, greater), {result},
                 {result, decoder.constant(0, result.planes)});
}

// add, min and max of two 16-bit integers in one register.
void decodePacked(Decoder& decoder, Type type) {
  decoder.expectOperands(3);
  const bool relu = decoder.name() != "add" && decoder.take("relu");
  const Value halves[] = {decoder.temporary(), decoder.temporary()};
  for (u32 half = 0; half < 2; ++half) {
    const Value a = emitHalfOf(decoder, decoder.source(1, Type::B32), half);
    const Value b = emitHalfOf(decoder, decoder.source(2, Type::B32), half);
    if (decoder.name() == "add") {
      decoder.emit(sumHandler(1), {halves[half]}, {a, b});
    } else {
      emitIntegerExtremum(decoder, type, halves[half], a, b, relu);
    }
  }
  emitPairOf(decoder, decoder.destination(0, Type::B32), halves[0], halves[1]);
}

void decodeDotProduct(Decoder& decoder) {
  u32 mode = decoder.name() == "dp4a" ? 0 : decoder.requireOneOf({"lo", "hi"}) ? kPairs | kUpperBytes : u32{kPairs};
  for (const u32 sign : {kSignedA, kSignedB}) mode |= decoder.takeType({Type::U32, Type::S32}) == Type::S32 ? sign : 0;
  decoder.expectOperands(4);
  decoder.emit(activeLanes<dotProduct>, {decoder.destination(0, Type::B32)},
               {decoder.source(1, Type::B32), decoder.source(2, Type::B32), decoder.source(3, Type::B32),
                decoder.constant(mode)});
}

}  // namespace

Value emitSum(Decoder& decoder, Value value, u64 addend) {
  if (value.planes > 2) decoder.refuse();
  return addend
             ? decoder.compute(sumHandler(value.planes), {value, decoder.constant(addend, value.planes)}, value.planes)
             : value;
}

bool decodeInteger(Decoder& decoder) {
  const std::string_view name = decoder.name();
  const auto takeType = [&] {
    return decoder.takeType({Type::U16, Type::U32, Type::U64, Type::S16, Type::S32, Type::S64});
  };
  const int packed = name == "add" || name == "min" || name == "max" ? decoder.takeOneOf({"u16x2", "s16x2"}) : -1;
  if (packed >= 0) {
    decodePacked(decoder, packed ? Type::S16 : Type::U16);
  } else if (name == "add" || name == "sub" || name == "addc" || name == "subc") {
    decodeAddition(decoder, takeType());
  } else if (name == "mul" || name == "mad" || name == "madc" || name == "mul24" || name == "mad24") {
    decodeProduct(decoder, takeType());
  } else if (name == "div" || name == "rem") {
    const Type type = takeType();
    emitPlain(decoder,
              name == "div" ? CUPEL_FOR_INTEGER(decoder, type, divide, quotient)
                            : CUPEL_FOR_INTEGER(decoder, type, divide, modulus),
              type, {type, type});
  } else if (name == "min" || name == "max") {
    const Type type = takeType();
    decoder.expectOperands(3);
    emitIntegerExtremum(decoder, type, decoder.destination(0, type), decoder.source(1, type), decoder.source(2, type),
                        decoder.take("relu"));
  } else if (name == "abs") {
    const Type type = takeType();
    if (!isSigned(type)) decoder.refuse();
    emitPlain(decoder,
              type == Type::S16   ? allLanes<magnitude<s16>>
              : type == Type::S32 ? allLanes<magnitude<s32>>
                                  : allLanes<magnitude<s64>>,
              type, {type});
  } else if (name == "neg") {
    const Type type = takeType();
    emitPlain(decoder, planesOf(type) == 2 ? allLanes<negation<u64>> : allLanes<negation<u32>>, type, {type});
  } else if (name == "sad") {
    const Type type = takeType();
    emitPlain(decoder, CUPEL_FOR_INTEGER(decoder, type, activeLanes, distanceSum), type, {type, type, type});
  } else if (name == "dp4a" || name == "dp2a") {
    decodeDotProduct(decoder);
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
