// cvt. The common conversions are vectorised; the rest go a lane at a time through `encode`.
#include <algorithm>

#include "instructions/rounding.h"

namespace cupel {
namespace {

constexpr Format kFormats[] = {kHalf, kBfloat, kTensorFloat, kSingle, kDouble, kE4M3, kE5M2};

// What a step that rounds to a float needs to know; it fits the step's `offset`.
struct Encoding {
  u8 format;
  u8 rounding;
  bool relu;
  bool finite;
  bool flushes;
  Type source;
  u8 unused[2];
};

u8 indexOf(Format format) {
  u8 index = 0;
  while (kFormats[index].exponentBits != format.exponentBits || kFormats[index].fractionBits != format.fractionBits)
    ++index;
  return index;
}

void encodeLanes(Warp& warp, const Instruction& step) {
  const auto encoding = bitCast<Encoding>(step.offset);
  const Format format = kFormats[encoding.format];
  const auto rounding = static_cast<Rounding>(encoding.rounding);
  const Plane* source = warp.planes(step.operand[1]);
  Plane* result = warp.planes(step.operand[0]);
  for (u32 lane : Lanes{warp.active}) {
    u64 bits;
    if (isInteger(encoding.source)) {
      const u64 value = readLane<u64>(source, lane);
      const bool negative = isSigned(encoding.source) && value >> 63;
      bits = encode(format, negative, negative ? 0 - value : value, 0, rounding, ditherOf(warp, lane));
    } else {
      const double value =
          encoding.source == Type::F64 ? readLane<double>(source, lane) : readLane<float>(source, lane);
      bits = encode(format, encoding.relu && value <= 0 ? 0 : value, rounding, ditherOf(warp, lane));
      if (encoding.finite && !std::isnan(value) && (bits & format.nan()) > format.largest()) --bits;
    }
    if (encoding.flushes && (bits & format.nan()) >> format.fractionBits == 0) bits &= format.signBit();
    if (step.planes[0] == 2) {
      writeLane(result, lane, bits);
    } else {
      writeLane(result, lane, static_cast<u32>(encoding.format == indexOf(kTensorFloat) ? bits << 13 : bits));
    }
  }
}

template <auto kFunction>
void nearestOrEncode(Warp& warp, const Instruction& step) {
  warp.dithers ? encodeLanes(warp, step) : allLanes<kFunction>(warp, step);
}

u32 toHalf(float value) {
  const u32 size = bitCast<u32>(value) & ~0u >> 1;
  // Adding a half makes the host round to the spacing of subnormal halves.
  const u32 subnormal = bitCast<u32>(bitCast<float>(size) + 0.5f) - bitCast<u32>(0.5f);
  const u32 normal = (size - (112u << 23) + 0xFFF + (size >> 13 & 1)) >> 13;
  const u32 rounded = size < 113u << 23 ? subnormal : std::min(normal, 0x7C00u);
  return size > 0x7F800000 ? 0x7FFF : rounded | (bitCast<u32>(value) >> 16 & 0x8000);
}

u32 toBfloat(float value) {
  const u32 bits = bitCast<u32>(value);
  return value != value ? 0x7FFF : (bits + 0x7FFF + (bits >> 16 & 1)) >> 16;
}

float fromFlushedHalf(u32 bits) { return fromHalf(bits & 0x7C00 ? bits : bits & 0x8000); }
float toSingle(double value) { return canonical(static_cast<float>(value)); }
template <class From>
double toDouble(From value) {
  return value;
}

u32 halfFromByte(u32 pair, u32 shift, u32 isE4M3) {
  const u32 byte = pair >> shift & 0xFF;
  if (!isE4M3) return (byte & 0x7F) > 0x7C ? 0x7FFF : byte << 8;
  return (byte & 0x7F) == 0x7F ? 0x7FFF : toHalf(fromHalf((byte & 0x80) << 8 | (byte & 0x7F) << 7) * 256);
}

u32 bytePair(u32 low, u32 high) { return low | high << 8; }

template <class T>
T integral(T value, u32 rounding) {
  return canonical(rounding == kNearest      ? std::nearbyint(value)
                   : rounding == kTowardZero ? std::trunc(value)
                   : rounding == kDown       ? std::floor(value)
                                             : std::ceil(value));
}

template <class T, Rounding kRounding>
T integralBy(T value) {
  return integral(value, kRounding);
}

template <class T>
constexpr Handler kIntegrals[] = {allLanes<integralBy<T, kNearest>>, allLanes<integralBy<T, kTowardZero>>,
                                  allLanes<integralBy<T, kDown>>, allLanes<integralBy<T, kUp>>};

__int128 lowestOf(Type type) { return isSigned(type) ? -(__int128{1} << (8 * bytesOf(type) - 1)) : 0; }
__int128 highestOf(Type type) { return (__int128{1} << (8 * bytesOf(type) - isSigned(type))) - 1; }

// A NaN gives 0, except from or to 64 bits, where it gives the integer with only its top bit set.
template <class Result, class T>
Result toInteger(T value, u32 typeCode) {
  const auto type = static_cast<Type>(typeCode);
  if (std::isnan(value))
    return sizeof(T) == 8 || sizeof(Result) == 8
               ? static_cast<Result>(isSigned(type) ? lowestOf(type) : highestOf(type) / 2 + 1)
               : 0;
  if (std::fabs(value) < 0x1p62)
    return static_cast<Result>(std::clamp<__int128>(static_cast<s64>(value), lowestOf(type), highestOf(type)));
  return static_cast<Result>(
      std::clamp(static_cast<__int128>(std::clamp<T>(value, -0x1p65, 0x1p65)), lowestOf(type), highestOf(type)));
}

s32 toInt32(float value) {
  const s32 inRange = static_cast<s32>(std::fabs(value) < 0x1p31f ? value : 0);
  return value >= 0x1p31f ? INT32_MAX : value <= -0x1p31f ? INT32_MIN : inRange;
}

template <class Result>
Result clamped(u64 bits, u32 fromSigned, u32 type) {
  const __int128 value = fromSigned ? __int128{static_cast<s64>(bits)} : __int128{bits};
  return static_cast<Result>(std::clamp(value, lowestOf(static_cast<Type>(type)), highestOf(static_cast<Type>(type))));
}

template <class T>
u32 extendedFrom(T value) {
  return static_cast<u32>(value);
}

u32 packedIntegers(s32 a, s32 b, u32 rest, u32 bits, u32 withSign) {
  const auto field = [=](s32 value) {
    return static_cast<u32>(std::clamp(value, withSign ? -(1 << (bits - 1)) : 0, (1 << (bits - withSign)) - 1)) &
           ((1u << bits) - 1);
  };
  return static_cast<u32>(u64{rest} << 2 * bits) | field(a) << bits | field(b);
}

Handler extendingHandler(Type type) {
  if (bytesOf(type) == 1) return isSigned(type) ? allLanes<extendedFrom<s8>> : allLanes<extendedFrom<u8>>;
  if (bytesOf(type) == 2) return isSigned(type) ? allLanes<extendedFrom<s16>> : allLanes<extendedFrom<u16>>;
  return copyHandler(1);
}

// The integer source, extended to `planes` planes, in `result` if that is given.
Value emitExtended(Decoder& decoder, Type type, u32 planes, std::optional<Value> result = std::nullopt) {
  Value value = decoder.source(1, type);
  if (bytesOf(type) < 4) {
    const Value word = decoder.temporary();
    decoder.emitMove(extendingHandler(type), {word}, {value});
    value = word;
  }
  if (value.planes >= planes && !result) return value.part(0, planes);
  if (!result) result = decoder.temporary(planes);
  decoder.emitMove(value.planes < planes ? extendHandler(isSigned(type)) : copyHandler(planes), {*result},
                   {value.part(0, std::min<u32>(planes, value.planes))});
  return *result;
}

void integerToInteger(Decoder& decoder, Type to, Type from) {
  const Value result = decoder.destination(0, to);
  if (decoder.take("sat")) {
    decoder.emit(
        result.planes == 2 ? activeLanes<clamped<u64>> : activeLanes<clamped<u32>>, {result},
        {emitExtended(decoder, from, 2), decoder.constant(isSigned(from)), decoder.constant(static_cast<u32>(to))});
  } else if (bytesOf(to) < 4) {
    decoder.emitMove(extendingHandler(to), {result}, {emitExtended(decoder, from, 1)});
  } else {
    emitExtended(decoder, from, result.planes, result);
  }
}

Format formatOf(Type type) {
  return type == Type::F64     ? kDouble
         : type == Type::F32   ? kSingle
         : type == Type::TF32  ? kTensorFloat
         : type <= Type::F16x2 ? kHalf
                               : kBfloat;
}

void emitEncode(Decoder& decoder, Value result, Value value, Type from, Format format, Narrowing narrowing) {
  const Encoding encoding{indexOf(format),
                          static_cast<u8>(narrowing.rounding),
                          narrowing.relu,
                          narrowing.finite,
                          narrowing.flushes,
                          from,
                          {}};
  Handler handler = encodeLanes;
  if (narrowing.rounding == kNearest && !narrowing.relu && !narrowing.finite && !narrowing.flushes) {
    if (from == Type::F32 && encoding.format == indexOf(kHalf)) handler = nearestOrEncode<toHalf>;
    if (from == Type::F32 && encoding.format == indexOf(kBfloat)) handler = nearestOrEncode<toBfloat>;
    if (from == Type::F64 && encoding.format == indexOf(kSingle)) handler = nearestOrEncode<toSingle>;
  }
  decoder.emit(handler, {result}, {value}).offset = bitCast<u64>(encoding);
}

// The float source as f32 or f64, which `type` is set to.
Value emitFloatSource(Decoder& decoder, Type& type, bool flushes, size_t index = 1) {
  const Value value = decoder.source(index, type);
  if (type == Type::F16 || type == Type::BF16) return emitWiden(decoder, value, std::exchange(type, Type::F32));
  if (type != Type::F32 && type != Type::F64) decoder.refuse();
  return flushes && type == Type::F32 ? emitFlush(decoder, value) : value;
}

Value emitIntegral(Decoder& decoder, Value value, Type type, int rounding) {
  return decoder.compute(
      type == Type::F64 ? kIntegrals<double>[rounding] : kIntegrals<float>[rounding], { value }, value.planes);
}

void floatToInteger(Decoder& decoder, Type to, Type from) {
  const int rounding = decoder.requireOneOf({"rni", "rzi", "rmi", "rpi"});
  decoder.take("sat");
  Value value = emitFloatSource(decoder, from, decoder.take("ftz"));
  if (rounding != kTowardZero) value = emitIntegral(decoder, value, from, rounding);
  Handler handler = from == Type::F64 ? activeLanes<toInteger<u32, double>>
                    : to == Type::S32 ? allLanes<toInt32>
                                      : activeLanes<toInteger<u32, float>>;
  if (planesOf(to) == 2)
    handler = from == Type::F64 ? activeLanes<toInteger<u64, double>> : activeLanes<toInteger<u64, float>>;
  decoder.emit(handler, {decoder.destination(0, to)}, {value, decoder.constant(static_cast<u32>(to))});
}

Narrowing takeNarrowing(Decoder& decoder) {
  return {decoder.take("rna") ? kNearestAway : takeRounding(decoder).value_or(kNearest), decoder.take("relu"),
          decoder.take("satfinite")};
}

void toFloat(Decoder& decoder, Type to, Type from) {
  const int integralRounding = decoder.takeOneOf({"rni", "rzi", "rmi", "rpi"});
  const bool flushes = decoder.take("ftz");
  const bool saturates = decoder.take("sat");
  Narrowing narrowing = takeNarrowing(decoder);
  const Value result = decoder.destination(0, to);
  if (bytesOf(from) == 8 && isInteger(from) && !saturates)
    return emitEncode(decoder, result, decoder.source(1, from), from, formatOf(to), narrowing);
  Value value;
  if (!isInteger(from)) {
    value = emitFloatSource(decoder, from, flushes);
  } else if (bytesOf(from) == 8) {
    emitEncode(decoder, value = decoder.temporary(2), decoder.source(1, from), from, kDouble, narrowing);
  } else {
    value = decoder.compute(isSigned(from) ? allLanes<toDouble<s32>> : allLanes<toDouble<u32>>,
                            {emitExtended(decoder, from, 1)}, 2);
  }
  if (isInteger(from)) from = Type::F64;
  if (integralRounding >= 0) value = emitIntegral(decoder, value, from, integralRounding);
  if (saturates) {
    const Value unsaturated = std::exchange(value, decoder.temporary(value.planes));
    emitSaturate(decoder, value, unsaturated, from);
  }
  if (to == from) {
    decoder.copy(result, value);
  } else if (to == Type::F64) {
    decoder.emit(allLanes<toDouble<float>>, {result}, {value});
  } else {
    narrowing.flushes = flushes && to == Type::F32;
    emitEncode(decoder, result, value, from, formatOf(to), narrowing);
  }
}

// Two values go into one register, the first into its upper half.
void toPair(Decoder& decoder, Format format, Type resultType, Type from) {
  const Narrowing narrowing = takeNarrowing(decoder);
  decoder.expectOperands(from == Type::F32 ? 3 : 2);
  const Value halves[] = {decoder.temporary(), decoder.temporary()};
  for (u32 half = 0; half < 2; ++half) {
    const Value single = from == Type::F32
                             ? decoder.source(2 - half, from)
                             : emitWiden(decoder, emitHalfOf(decoder, decoder.source(1, from), half), Type::F16);
    emitNarrow(decoder, halves[half], single, format, narrowing);
  }
  const Value result = decoder.destination(0, resultType);
  if (resultType == Type::B32) return emitPairOf(decoder, result, halves[0], halves[1]);
  decoder.emit(allLanes<bytePair>, {result}, {halves[0], halves[1]});
}

void fromBytePair(Decoder& decoder, bool isE4M3) {
  const Narrowing narrowing = takeNarrowing(decoder);
  decoder.expectOperands(2);
  Value halves[2];
  for (u32 half = 0; half < 2; ++half) {
    halves[half] = decoder.compute(activeLanes<halfFromByte>, {decoder.source(1, Type::B16), decoder.constant(8 * half),
                                                               decoder.constant(isE4M3)});
    if (narrowing.relu)
      emitNarrow(decoder, halves[half], emitWiden(decoder, halves[half], Type::F16), kHalf, narrowing);
  }
  emitPairOf(decoder, decoder.destination(0, Type::B32), halves[0], halves[1]);
}

void decodePack(Decoder& decoder) {
  decoder.requireOneOf({"sat"});
  const int type = decoder.requireOneOf({"u16", "s16", "u8", "s8", "u4", "s4", "u2", "s2"});
  decoder.takeType({Type::S32});
  const Value rest = decoder.take("b32") ? decoder.source(3, Type::B32) : decoder.constant(0);
  decoder.emit(activeLanes<packedIntegers>, {decoder.destination(0, Type::B32)},
               {decoder.source(1, Type::S32), decoder.source(2, Type::S32), rest, decoder.constant(16 >> type / 2),
                decoder.constant(type % 2)});
}

void decodeBetweenTypes(Decoder& decoder) {
  const Type to = decoder.takeType();
  if (to == Type::F16x2 || to == Type::BF16x2)
    return toPair(decoder, formatOf(to), Type::B32, decoder.takeType({Type::F32}));
  const Type from = decoder.takeType();
  decoder.expectOperands(2);
  if (to <= Type::B128 || from <= Type::B128 || to == Type::Pred) decoder.refuse();
  if (!isInteger(to)) return toFloat(decoder, to, from);
  isInteger(from) ? integerToInteger(decoder, to, from) : floatToInteger(decoder, to, from);
}

}  // namespace

Value emitWiden(Decoder& decoder, Value half, Type type, bool flushes) {
  if (type == Type::F16) return decoder.compute(flushes ? allLanes<fromFlushedHalf> : allLanes<fromHalf>, {half});
  const Value single = decoder.compute(allLanes<fromBfloat>, {half});
  return flushes ? emitFlush(decoder, single) : single;
}

void emitNarrow(Decoder& decoder, Value result, Value single, Format format, Narrowing narrowing) {
  emitEncode(decoder, result, single, Type::F32, format, narrowing);
}

bool decodeConvert(Decoder& decoder) {
  if (decoder.name() != "cvt") return false;
  if (decoder.take("pack")) {
    decodePack(decoder);
  } else if (const int eightBits = decoder.takeOneOf({"e5m2x2", "e4m3x2"}); eightBits < 0) {
    decodeBetweenTypes(decoder);
  } else if (decoder.has("satfinite")) {
    toPair(decoder, eightBits ? kE4M3 : kE5M2, Type::B16, decoder.takeType({Type::F32, Type::F16x2}));
  } else {
    decoder.takeType({Type::F16x2});
    fromBytePair(decoder, eightBits);
  }
  return true;
}

}  // namespace cupel
