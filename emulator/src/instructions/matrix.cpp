#include "instructions/matrix.h"

#include <algorithm>
#include <cstdio>

#include "checks/taint.h"
#include "instructions/rounding.h"

namespace cupel {
namespace {

constexpr u32 kMaxElements = 1024;

u64 bitsAt(const Plane* planes, u32 bits, u32 lane, u32 index) {
  if (bits == 64) return readLane<u64>(planes + 2 * index, lane);
  return planes[index * bits / 32][lane] >> index * bits % 32 & ~0u >> (32 - bits);
}

double valueOf(Element element, u64 bits) {
  const auto word = static_cast<u32>(bits);
  switch (element) {
    case Element::F16:
      return fromHalf(word);
    case Element::BF16:
      return fromBfloat(word);
    case Element::TF32:
      return bitCast<float>(word & ~0u << 13);
    case Element::F32:
      return bitCast<float>(word);
    case Element::F64:
      return bitCast<double>(bits);
    case Element::S32:
      return static_cast<s32>(word);
    case Element::S8:
      return static_cast<s8>(word);
    case Element::S4:
      return static_cast<s8>(word << 4) >> 4;
    case Element::E4M3:
      return (word & 0x7F) == 0x7F ? NAN : fromHalf((word & 0x80) << 8 | (word & 0x7F) << 7) * 256;
    case Element::E5M2:
      return fromHalf(word << 8);
    default:
      return word;
  }
}

u64 resultBits(const MatrixProduct& product, double value, Dither dither) {
  if (product.d == Element::F64) return bitCast<u64>(value);
  if (product.d == Element::S32)
    return static_cast<u32>(
        static_cast<s64>(product.saturates ? std::clamp<double>(value, INT32_MIN, INT32_MAX) : value));
  if (product.d == Element::F32 && !dither.state) return bitCast<u32>(canonical(static_cast<float>(value)));
  return encode(product.d == Element::F32 ? kSingle : kHalf, value, kNearest, dither);
}

// Row-major. Of undefined bits, an element is 1 if it has any.
void unpack(const Fragment& fragment, const Plane* planes, bool undefinedBits, double* matrix) {
  const u32 bits = bitsOf(fragment.element);
  for (u32 index = 0; index < fragment.elementsPerLane(); ++index) {
    for (u32 lane = 0; lane < kLanes; ++lane) {
      const auto [row, column] = fragment.position(lane, index);
      const u64 element = bitsAt(planes, bits, lane, index);
      matrix[row * fragment.columns + column] = undefinedBits ? element != 0 : valueOf(fragment.element, element);
    }
  }
}

template <class Bits>
void pack(const Fragment& fragment, const double* matrix, Plane* planes, Bits bitsFor) {
  const u32 bits = bitsOf(fragment.element);
  std::fill_n(planes, fragment.planes(), Plane{});
  for (u32 index = 0; index < fragment.elementsPerLane(); ++index) {
    for (u32 lane = 0; lane < kLanes; ++lane) {
      const auto [row, column] = fragment.position(lane, index);
      const u64 element = bitsFor(matrix[row * fragment.columns + column], lane);
      bits == 64 ? writeLane(planes + 2 * index, lane, element)
                 : void(planes[index * bits / 32][lane] |= static_cast<u32>(element) << index * bits % 32);
    }
  }
}

struct Operands {
  double a[kMaxElements], b[kMaxElements], c[kMaxElements];

  Operands(Warp& warp, const Instruction& step, const MatrixProduct& product, bool undefined) {
    const auto planes = [&](int index) {
      return undefined ? undefinedBits(warp, step.operand[index]) : warp.planes(step.operand[index]);
    };
    unpack(Fragment::of(product, Role::A, product.a), planes(1), undefined, a);
    unpack(Fragment::of(product, Role::B, product.b), planes(2), undefined, b);
    unpack(Fragment::of(product, Role::Accumulator, product.c), planes(3), undefined, c);
  }

  // c[row][column] = combine(a[row][inner], b[inner][column], c[row][column]), for each inner in turn.
  template <class Combine>
  CUPEL_INLINE void accumulate(const MatrixProduct& product, Combine combine) {
    for (u32 row = 0; row < product.m; ++row) {
      for (u32 first = 0; first < product.n; first += 8) {
        double sums[8];
        std::copy_n(c + row * product.n + first, 8, sums);
        for (u32 inner = 0; inner < product.k; ++inner) {
          const double* right = b + inner * product.n + first;
          for (u32 column = 0; column < 8; ++column)
            sums[column] = combine(a[row * product.k + inner], right[column], sums[column]);
        }
        std::copy_n(sums, 8, c + row * product.n + first);
      }
    }
  }
};

// An undefined element spoils only its own row or column of the result, so that tiles may be padded with garbage.
void trackProduct(Warp& warp, const Instruction& step, const MatrixProduct& product) {
  Origin origin = 0;
  bool any = false;
  for (int index = 1; index <= 3; ++index) {
    if (!undefinedLanes(warp, step, index)) continue;
    any = true;
    for (int plane = 0; plane < step.planes[index]; ++plane)
      origin = std::max(origin, originOf(warp, step.operand[index] + plane * sizeof(Plane)));
  }
  if (!any) return setUndefined(warp, step, 0, 0, 0);
  Operands undefined(warp, step, product, true);
  undefined.accumulate(product, [](double a, double b, double c) { return a + b + c; });
  const u64 ones = ~u64{0} >> (64 - bitsOf(product.d));
  pack(Fragment::of(product, Role::Accumulator, product.d), undefined.c, undefinedBits(warp, step.operand[0]),
       [&](double count, u32) { return count > 0 ? ones : 0; });
  setOrigin(warp, step, 0, origin);
}

// The products of narrow types are exact in double precision; their sum is rounded once.
void multiply(Warp& warp, const Instruction& step) {
  requireWholeWarp(warp, step, false);
  const auto product = bitCast<MatrixProduct>(step.offset);
  if (warp.tainted) trackProduct(warp, step, product);
  Operands operands(warp, step, product, false);
  if (product.d != Element::F64) {
    operands.accumulate(product, [](double a, double b, double c) { return a * b + c; });
  } else {
    operands.accumulate(product, [&](double a, double b, double c) {
      const double nearest = std::fma(a, b, c);
      return warp.dithers ? dithered(nearest, std::fma(a, b, c - nearest), ditherOf(warp, 0)) : nearest;
    });
  }
  pack(Fragment::of(product, Role::Accumulator, product.d), operands.c, warp.planes(step.operand[0]),
       [&](double value, u32 lane) { return resultBits(product, value, ditherOf(warp, lane)); });
}

}  // namespace

Fragment Fragment::of(const MatrixProduct& product, Role role, Element element) {
  return {role, element, role == Role::B ? product.k : product.m, role == Role::A ? product.k : product.n,
          product.opaque};
}

// A matrix is cut into tiles of 8 lines, which are rows except in B. Four lanes share a line, each holding as many
// consecutive elements as fill a register (two, in an accumulator). Tiles go across the lines first, then along them.
std::pair<u32, u32> Fragment::position(u32 lane, u32 index) const {
  const u32 runBits = role == Role::Accumulator ? 1 : 5 - std::min(5, __builtin_ctz(bitsOf(element)));
  const u32 acrossBits = __builtin_ctz((role == Role::B ? columns : rows) / 8);
  const u32 tile = index >> runBits;
  const u32 line = 8 * (tile & ((1u << acrossBits) - 1)) + lane / 4;
  const u32 along = ((4 * (tile >> acrossBits) + lane % 4) << runBits) + (index & ((1u << runBits) - 1));
  return role == Role::B ? std::pair(along, line) : std::pair(line, along);
}

Element takeElement(Decoder& decoder) {
  return static_cast<Element>(
      decoder.requireOneOf({"f16", "bf16", "tf32", "f32", "f64", "s32", "s8", "u8", "s4", "u4", "e4m3", "e5m2"}));
}

MatrixProduct takeShape(Decoder& decoder) {
  unsigned m = 0, n = 0, k = 0;
  std::sscanf(std::string(decoder.takePrefixed("m")).c_str(), "m%2un%2uk%2u", &m, &n, &k);
  const auto isSide = [](unsigned side, unsigned least) { return side >= least && (side & (side - 1)) == 0; };
  if (!isSide(m, 8) || !isSide(n, 8) || !isSide(k, 4) || m * n > 256 || std::max(m, n) * k > kMaxElements)
    decoder.refuse();
  return {static_cast<u8>(m), static_cast<u8>(n), static_cast<u8>(k), {}, {}, {}, {}, false, false};
}

Value emitGather(Decoder& decoder, size_t operand, const Fragment& fragment) {
  const Type type = fragment.element == Element::F64 ? Type::B64 : Type::B32;
  const Value planes = decoder.temporary(fragment.planes());
  const ptx::Operand* items = decoder.elements(operand, planes.planes / planesOf(type));
  for (u32 plane = 0; plane < planes.planes; plane += planesOf(type))
    decoder.copy(planes.part(plane, planesOf(type)), decoder.source(*items++, type));
  return planes;
}

void emitScatter(Decoder& decoder, size_t operand, Value planes, Element element) {
  const Type type = element == Element::F64 ? Type::B64 : Type::B32;
  const ptx::Operand* items = decoder.elements(operand, planes.planes / planesOf(type));
  for (u32 plane = 0; plane < planes.planes; plane += planesOf(type))
    decoder.copy(decoder.destination(*items++, type), planes.part(plane, planesOf(type)));
}

Instruction& emitWarpWide(Decoder& decoder, Handler handler, const Values& results, Values sources) {
  decoder.requireOneOf({"sync"});
  decoder.take("aligned");
  sources.add(decoder.constant(kAllLanes));
  Instruction& step = decoder.emit(handler, results, sources, Taint::Own);
  step.flow = Flow::Collective;
  return step;
}

void requireWholeWarp(Warp& warp, const Instruction& step, bool touchesMemory) {
  if (warp.active != kAllLanes) {
    warp.fail(step, FindingKind::Mask, firstLane(warp.active),
              "executes " + warp.program->sites[step.site].opcode + " without lane " +
                  std::to_string(firstLane(~warp.active)) + ": it needs all 32 lanes of the warp");
  }
  if (touchesMemory && warp.checked) warp.block->order.synchroniseWarp(warp.index, kAllLanes);
}

void emitProduct(Decoder& decoder, const MatrixProduct& product) {
  decoder.expectOperands(4);
  const bool integers = product.a >= Element::S8 && product.a <= Element::U4;
  for (const Element sum : {product.c, product.d}) {
    if (integers                    ? sum != Element::S32
        : product.a == Element::F64 ? sum != Element::F64
                                    : sum != Element::F16 && sum != Element::F32)
      decoder.refuse();
  }
  const bool integersB = product.b >= Element::S8 && product.b <= Element::U4;
  if (bitsOf(product.a) != bitsOf(product.b) || integers != integersB || product.k * bitsOf(product.a) < 128 ||
      product.k * bitsOf(product.a) > 1024)
    decoder.refuse();
  const Values sources{emitGather(decoder, 1, Fragment::of(product, Role::A, product.a)),
                       emitGather(decoder, 2, Fragment::of(product, Role::B, product.b)),
                       emitGather(decoder, 3, Fragment::of(product, Role::Accumulator, product.c))};
  const Value result = decoder.temporary(Fragment::of(product, Role::Accumulator, product.d).planes());
  emitWarpWide(decoder, multiply, {result}, sources).offset = bitCast<u64>(product);
  emitScatter(decoder, 0, result, product.d);
}

}  // namespace cupel
