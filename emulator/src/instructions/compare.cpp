// setp, set, selp and slct.
#include "instructions/rounding.h"

namespace cupel {
namespace {

// Every comparison is one of these, perhaps with its operands swapped, and perhaps inverted.
template <class T>
u32 equal(T a, T b, u32 invert) {
  return predicate(a == b) ^ invert;
}
template <class T>
u32 less(T a, T b, u32 invert) {
  return predicate(a < b) ^ invert;
}
template <class T>
u32 atMost(T a, T b, u32 invert) {
  return predicate(a <= b) ^ invert;
}
template <class T>
u32 apart(T a, T b, u32 invert) {
  return (predicate(a < b) | predicate(b < a)) ^ invert;
}
template <class T>
u32 ordered(T a, T b, u32 invert) {
  return (predicate(a == a) & predicate(b == b)) ^ invert;
}

enum Relation { kEqual, kLess, kAtMost, kApart, kOrdered };

struct Comparison {
  Relation relation;
  bool swaps;
  bool inverts;
};

Comparison takeComparison(Decoder& decoder, Type& type) {
  if (isInteger(type)) {
    static constexpr Comparison kComparisons[] = {{kLess, false, false}, {kLess, true, true},    {kLess, true, false},
                                                  {kLess, false, true},  {kEqual, false, false}, {kEqual, false, true}};
    const int withoutSign = decoder.takeOneOf({"lo", "ls", "hi", "hs"});
    if (withoutSign < 0) return kComparisons[decoder.requireOneOf({"lt", "le", "gt", "ge", "eq", "ne"})];
    if (isSigned(type))
      type = static_cast<Type>(static_cast<int>(type) - static_cast<int>(Type::S8) + static_cast<int>(Type::U8));
    return kComparisons[withoutSign];
  }
  // The second seven are the opposites of the first.
  static constexpr Comparison kComparisons[] = {{kEqual, false, false},  {kApart, false, false}, {kLess, false, false},
                                                {kAtMost, false, false}, {kLess, true, false},   {kAtMost, true, false},
                                                {kOrdered, false, false}};
  const int found = decoder.requireOneOf(
      {"eq", "ne", "lt", "le", "gt", "ge", "num", "neu", "equ", "geu", "gtu", "leu", "ltu", "nan"});
  return {kComparisons[found % 7].relation, kComparisons[found % 7].swaps, found >= 7};
}

template <class T>
constexpr Handler kFloatRelations[] = {allLanes<equal<T>>, allLanes<less<T>>, allLanes<atMost<T>>, allLanes<apart<T>>,
                                       allLanes<ordered<T>>};

Handler relationHandler(Decoder& decoder, Relation relation, Type type) {
  if (!isInteger(type)) return type == Type::F64 ? kFloatRelations<double>[relation] : kFloatRelations<float>[relation];
  return relation == kEqual ? CUPEL_FOR_INTEGER(decoder, type, allLanes, equal)
                            : CUPEL_FOR_INTEGER(decoder, type, allLanes, less);
}

void select(Warp& warp, const Instruction& step) {
  const Plane chosen = *warp.planes(step.operand[3]);
  for (int plane = 0; plane < step.planes[0]; ++plane) {
    Plane& result = warp.planes(step.operand[0])[plane];
    const Plane& a = warp.planes(step.operand[1])[plane];
    const Plane& b = warp.planes(step.operand[2])[plane];
    CUPEL_EACH_LANE(lane)
    result[lane] = blend(warp.activePlane[lane], blend(chosen[lane], a[lane], b[lane]), result[lane]);
  }
}

// What setp and set share: the comparison of operands 1 and 2, and its combination with operand 3.
class Test {
 public:
  Test(Decoder& decoder, Type type)
      : decoder_(decoder),
        type_(type),
        comparison_(takeComparison(decoder, type_)),
        logic_(decoder.takeOneOf({"and", "or", "xor"})),
        flushes_(decoder.take("ftz")) {
    decoder.expectOperands(logic_ < 0 ? 3 : 4);
    if (type == Type::Pred || type == Type::TF32) decoder.refuse();
  }

  bool paired() const { return type_ == Type::F16x2 || type_ == Type::BF16x2; }

  // The second outcome is that of the upper halves of pairs, and otherwise the opposite of the first.
  void emit(Value result, bool second) {
    Value a = comparable(1, second);
    Value b = comparable(2, second);
    if (comparison_.swaps) std::swap(a, b);
    const Value invert = decoder_.constant(predicate(comparison_.inverts != (second && !paired())));
    const Value outcome = logic_ < 0 ? result : decoder_.temporary();
    decoder_.emit(relationHandler(decoder_, comparison_.relation, type_), {outcome}, {a, b, invert});
    if (logic_ >= 0) emitLogic(decoder_, static_cast<Logic>(logic_), result, outcome, decoder_.source(3, Type::Pred));
  }

 private:
  Value comparable(size_t index, u32 half) {
    const Value value = decoder_.source(index, type_);
    if (!isHalf(type_)) return flushes_ && type_ == Type::F32 ? emitFlush(decoder_, value) : value;
    return emitWiden(decoder_, paired() ? emitHalfOf(decoder_, value, half) : value,
                     type_ <= Type::F16x2 ? Type::F16 : Type::BF16, flushes_);
  }

  Decoder& decoder_;
  Type type_;
  Comparison comparison_;
  int logic_;
  bool flushes_;
};

void decodeSetp(Decoder& decoder) {
  Test test(decoder, decoder.takeType());
  const ptx::Operand& results = decoder.operand(0);
  if (results.kind != ptx::Operand::Pair) return test.emit(decoder.destination(0, Type::Pred), false);
  const Value first = decoder.temporary();
  test.emit(first, false);
  test.emit(decoder.destination(results.items[1], Type::Pred), true);
  decoder.copy(decoder.destination(results.items[0], Type::Pred), first);
}

void decodeSet(Decoder& decoder) {
  const Type type = decoder.takeType(
      {Type::U16, Type::S16, Type::U32, Type::S32, Type::F16, Type::F16x2, Type::BF16, Type::BF16x2, Type::F32});
  Test test(decoder, decoder.takeType());
  const u32 truth = isInteger(type)       ? ~0u
                    : type == Type::F32   ? 0x3F800000
                    : type <= Type::F16x2 ? 0x3C003C00
                                          : 0x3F803F80;
  const Value outcome = decoder.temporary();
  test.emit(outcome, false);
  if (test.paired()) {
    const Value upper = decoder.temporary();
    test.emit(upper, true);
    emitPairOf(decoder, outcome, outcome, upper);
  }
  emitLogic(decoder, Logic::And, decoder.destination(0, type), outcome, decoder.constant(truth));
}

void decodeSelect(Decoder& decoder) {
  const Type type = decoder.takeType();
  decoder.expectOperands(4);
  Value chosen;
  if (decoder.name() == "selp") {
    chosen = decoder.source(3, Type::Pred);
  } else if (decoder.takeType({Type::S32, Type::F32}) == Type::S32) {
    chosen = decoder.compute(allLanes<less<s32>>,
                             {decoder.source(3, Type::S32), decoder.constant(0), decoder.constant(~0u)});
  } else {
    const Value sign = decoder.source(3, Type::F32);
    chosen = decoder.compute(
        allLanes<atMost<float>>,
        {decoder.constant(0), decoder.take("ftz") ? emitFlush(decoder, sign) : sign, decoder.constant(0)});
  }
  decoder.emitMove(select, {decoder.destination(0, type)}, {decoder.source(1, type), decoder.source(2, type), chosen},
                   0b100);
}

}  // namespace

bool decodeCompare(Decoder& decoder) {
  if (decoder.name() == "setp") {
    decodeSetp(decoder);
  } else if (decoder.name() == "set") {
    decodeSet(decoder);
  } else if (decoder.name() == "selp" || decoder.name() == "slct") {
    decodeSelect(decoder);
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
