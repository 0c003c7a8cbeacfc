// wmma. PTX does not say which lane holds which element; the layout here is that of mma, tile by tile.
#include <cstring>

#include "checks/taint.h"
#include "instructions/matrix.h"

namespace cupel {
namespace {

// What a load or store needs to know; it fits the step's `offset`.
struct Transfer {
  Role role;
  Element element;
  u8 rows;
  u8 columns;
  bool columnMajor;
  u8 unused[3];

  Fragment fragment() const { return {role, element, rows, columns, true}; }
  u32 elementBytes() const { return bitsOf(element) / 8; }
  u32 lineElements() const { return columnMajor ? rows : columns; }
  // Memory is accessed a piece of a row (or column) to a lane, as the hardware does it.
  u32 pieceBytes() const { return std::min(kMaxAccessBytes, lineElements() * elementBytes()); }
};

// A whole matrix, as it lies in memory but without gaps.
struct Dense {
  u8 bytes[2048];
};

template <class Visit>
void forEachElement(const Transfer& transfer, Visit visit) {
  const Fragment fragment = transfer.fragment();
  const u32 bytes = transfer.elementBytes();
  for (u32 index = 0; index < fragment.planes() * 4 / bytes; ++index) {
    for (u32 lane = 0; lane < kLanes; ++lane) {
      const auto [row, column] = fragment.position(lane, index % fragment.elementsPerLane());
      const u32 element = transfer.columnMajor ? column * transfer.rows + row : row * transfer.columns + column;
      for (u32 byte = 0; byte < bytes; ++byte)
        visit(element * bytes + byte, lane, (index * bytes + byte) / 4, (index * bytes + byte) % 4 * 8);
    }
  }
}

void toPlanes(const Transfer& transfer, const Dense& dense, Plane* planes) {
  std::fill_n(planes, transfer.fragment().planes(), Plane{});
  forEachElement(transfer,
                 [&](u32 at, u32 lane, u32 plane, u32 shift) { planes[plane][lane] |= u32{dense.bytes[at]} << shift; });
}

void toDense(const Transfer& transfer, const Plane* planes, Dense& dense) {
  forEachElement(transfer, [&](u32 at, u32 lane, u32 plane, u32 shift) {
    dense.bytes[at] = static_cast<u8>(planes[plane][lane] >> shift);
  });
}

// Calls `visit` with each access, and the position in the dense matrix of lane 0's piece. The address is operand
// `index`, and the stride follows it.
template <class Visit>
void forEachAccess(Warp& warp, const Instruction& step, int index, AccessKind kind, Visit visit) {
  requireWholeWarp(warp, step, true);
  if (warp.tainted) checkAddress(warp, step, index);
  const auto transfer = bitCast<Transfer>(step.offset);
  const Plane* base = warp.planes(step.operand[index]);
  const Plane& stride = *warp.planes(step.operand[index + 1]);
  for (u32 lane = 1; lane < kLanes; ++lane) {
    if (base[0][lane] != base[0][0] || stride[lane] != stride[0])
      warp.fail(step, FindingKind::Mask, lane, "gives wmma another address or stride than lane 0 does");
  }
  const u64 start = step.planes[index] == 2 ? readLane<u64>(base, 0) : base[0][0];
  const u32 lineBytes = transfer.lineElements() * transfer.elementBytes();
  const u32 totalBytes = transfer.rows * transfer.columns * transfer.elementBytes();
  for (u32 first = 0; first < totalBytes; first += kLanes * transfer.pieceBytes()) {
    Plane addresses[2];
    LaneMask lanes = 0;
    for (u32 lane = 0; lane < kLanes; ++lane) {
      const u32 at = first + lane * transfer.pieceBytes();
      writeLane(addresses, lane, start + u64{at / lineBytes} * stride[0] * transfer.elementBytes() + at % lineBytes);
      lanes |= at < totalBytes ? laneBit(lane) : 0;
    }
    warp.activate(lanes);
    for (Access access(warp, step, addresses, true, 0, step.space, transfer.pieceBytes(), transfer.elementBytes(),
                       kind);
         access.next();)
      visit(access, first);
  }
  warp.activate(kAllLanes);
  requireWholeWarp(warp, step, true);
}

void loadFragment(Warp& warp, const Instruction& step) {
  Dense values;
  Dense undefined{};
  forEachAccess(warp, step, 1, AccessKind::Load, [&](const Access& access, u32 first) {
    LaneBytes bits;
    const bool any = warp.checked && checkLoad(access, bits);
    for (u32 lane : Lanes{access.lanes}) {
      std::memcpy(values.bytes + first + lane * access.bytes, access.at(lane), access.bytes);
      if (any) std::memcpy(undefined.bytes + first + lane * access.bytes, bits.lane[lane], access.bytes);
    }
  });
  const auto transfer = bitCast<Transfer>(step.offset);
  toPlanes(transfer, values, warp.planes(step.operand[0]));
  if (!warp.tainted) return;
  toPlanes(transfer, undefined, undefinedBits(warp, step.operand[0]));
  setOrigin(warp, step, 0, latestOrigin(warp));
}

void storeFragment(Warp& warp, const Instruction& step) {
  const auto transfer = bitCast<Transfer>(step.offset);
  Dense values;
  Dense undefined{};
  toDense(transfer, warp.planes(step.operand[2]), values);
  if (warp.tainted) toDense(transfer, undefinedBits(warp, step.operand[2]), undefined);
  forEachAccess(warp, step, 0, AccessKind::Store, [&](const Access& access, u32 first) {
    LaneBytes pieces;
    LaneBytes bits;
    for (u32 lane : Lanes{access.lanes}) {
      std::memcpy(warp.checked ? pieces.lane[lane] : access.at(lane), values.bytes + first + lane * access.bytes,
                  access.bytes);
      std::memcpy(bits.lane[lane], undefined.bytes + first + lane * access.bytes, access.bytes);
    }
    if (warp.checked) checkedStore(access, pieces, &bits, warp.tainted ? originOf(warp, step.operand[2]) : 0);
  });
}

void decodeTransfer(Decoder& decoder, const MatrixProduct& shape, bool loads) {
  const Role role = static_cast<Role>(loads ? decoder.requireOneOf({"a", "b", "c"}) : 2 + decoder.requireOneOf({"d"}));
  const Fragment fragment = Fragment::of(shape, role, takeElement(decoder));
  const u32 lineBits = (role == Role::B ? fragment.rows : fragment.columns) * bitsOf(fragment.element);
  if (bitsOf(fragment.element) < 8 || lineBits < 128 || fragment.elementsPerLane() * bitsOf(fragment.element) > 256)
    decoder.refuse();
  const bool columnMajor = decoder.requireOneOf({"row", "col"});
  const Transfer transfer{
      role, fragment.element, static_cast<u8>(fragment.rows), static_cast<u8>(fragment.columns), columnMajor, {}};
  const Address address = decoder.address(loads, decoder.takeSpace());
  Values sources{emitSum(decoder, address.base, address.offset),
                 decoder.operandCount() > 2 ? decoder.source(2, Type::U32) : decoder.constant(transfer.lineElements())};
  const Value planes = loads ? decoder.temporary(fragment.planes()) : emitGather(decoder, 1, fragment);
  if (!loads) sources.add(planes);
  Instruction& step = loads ? emitWarpWide(decoder, loadFragment, {planes}, sources)
                            : emitWarpWide(decoder, storeFragment, {}, sources);
  step.offset = bitCast<u64>(transfer);
  step.space = address.space;
  if (loads) emitScatter(decoder, 0, planes, fragment.element);
}

void decodeProduct(Decoder& decoder, MatrixProduct product) {
  for (int operand = 0; operand < 2; ++operand) decoder.requireOneOf({"row", "col"});
  product.saturates = decoder.take("satfinite");
  decoder.take("rn");
  product.d = takeElement(decoder);
  product.a = takeElement(decoder);
  // With half-precision factors, only the types of D and C are given.
  if (product.a == Element::F16 || product.a == Element::F32) {
    product.c = product.a;
    product.a = product.b = Element::F16;
  } else {
    product.b = takeElement(decoder);
    product.c = takeElement(decoder);
  }
  emitProduct(decoder, product);
}

}  // namespace

bool decodeWmma(Decoder& decoder) {
  if (decoder.name() != "wmma") return false;
  const int operation = decoder.requireOneOf({"store", "load", "mma"});
  MatrixProduct shape = takeShape(decoder);
  shape.opaque = true;
  operation == 2 ? decodeProduct(decoder, shape) : decodeTransfer(decoder, shape, operation == 1);
  return true;
}

}  // namespace cupel
