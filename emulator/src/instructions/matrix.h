// Matrices whose elements are spread over a warp's registers, as mma and wmma use them.
#pragma once

#include "instructions/lanewise.h"

namespace cupel {

// In the order of their names in `takeElement`.
enum class Element : u8 { F16, BF16, TF32, F32, F64, S32, S8, U8, S4, U4, E4M3, E5M2 };

constexpr u32 bitsOf(Element element) {
  constexpr u32 kBits[] = {16, 16, 32, 32, 64, 32, 8, 8, 4, 4, 8, 8};
  return kBits[static_cast<int>(element)];
}

enum class Role : u8 { A, B, Accumulator };

// D = A * B + C, where A is m by k and B is k by n. It fits a step's `offset`.
struct MatrixProduct {
  u8 m, n, k;
  Element a, b, c, d;
  bool opaque : 1;  // wmma, whose layout PTX leaves open
  bool saturates : 1;
};

// How one matrix lies in the lanes' registers.
struct Fragment {
  Role role;
  Element element;
  u32 rows;
  u32 columns;
  bool opaque;

  static Fragment of(const MatrixProduct& product, Role role, Element element);
  u32 elementsPerLane() const { return rows * columns / kLanes; }
  // wmma gives half-precision operands 8 registers whatever their shape, and repeats the elements to fill them.
  u32 planes() const {
    return opaque && element == Element::F16 && role != Role::Accumulator ? 8
                                                                          : elementsPerLane() * bitsOf(element) / 32;
  }
  // The row and column of a lane's element.
  std::pair<u32, u32> position(u32 lane, u32 index) const;
};

Element takeElement(Decoder& decoder);
// Takes .m16n8k16 or the like.
MatrixProduct takeShape(Decoder& decoder);

// A vector operand's registers, copied into one run of planes, or back from it.
Value emitGather(Decoder& decoder, size_t operand, const Fragment& fragment);
void emitScatter(Decoder& decoder, size_t operand, Value planes, Element element);

// Emits a step for which all 32 lanes must be there together. Its `offset` must be set, and not to 0.
Instruction& emitWarpWide(Decoder& decoder, Handler handler, const Values& results, Values sources);
// Begins such a step's handler. One that touches memory also orders the lanes' accesses.
void requireWholeWarp(Warp& warp, const Instruction& step, bool touchesMemory);

void emitProduct(Decoder& decoder, const MatrixProduct& product);

}  // namespace cupel
