// mma, and the instructions that move its 8 by 8 tiles: ldmatrix, stmatrix and movmatrix.
#include <cstring>

#include "checks/taint.h"
#include "instructions/matrix.h"

namespace cupel {
namespace {

// Lanes 8t to 8t + 7 give the addresses of tile t's rows of eight 16-bit elements. `offset` is the number of tiles, and
// `mode` says whether they are transposed.
constexpr u32 kRowBytes = 16;

u8* elementOf(LaneBytes& rows, u32 tile, u32 lane, u32 half, bool transposed) {
  const u32 along = 2 * (lane % 4) + half;
  return transposed ? rows.lane[8 * tile + along] + 2 * (lane / 4) : rows.lane[8 * tile + lane / 4] + 2 * along;
}

void fromRows(LaneBytes& rows, u32 tiles, bool transposed, Plane* planes) {
  for (u32 tile = 0; tile < tiles; ++tile) {
    for (u32 lane = 0; lane < kLanes; ++lane) {
      u16 halves[2];
      for (u32 half = 0; half < 2; ++half) std::memcpy(&halves[half], elementOf(rows, tile, lane, half, transposed), 2);
      planes[tile][lane] = halves[0] | u32{halves[1]} << 16;
    }
  }
}

void toRows(const Plane* planes, u32 tiles, bool transposed, LaneBytes& rows) {
  for (u32 tile = 0; tile < tiles; ++tile) {
    for (u32 lane = 0; lane < kLanes; ++lane) {
      for (u32 half = 0; half < 2; ++half) {
        const auto element = static_cast<u16>(planes[tile][lane] >> 16 * half);
        std::memcpy(elementOf(rows, tile, lane, half, transposed), &element, 2);
      }
    }
  }
}

Access accessRows(Warp& warp, const Instruction& step, int addressIndex, AccessKind kind) {
  requireWholeWarp(warp, step, true);
  warp.activate(kAllLanes >> (kLanes - 8 * step.offset));
  if (warp.tainted) checkAddress(warp, step, addressIndex);
  return Access(warp, step, warp.planes(step.operand[addressIndex]), step.planes[addressIndex] == 2, 0, step.space,
                kRowBytes, 2, kind);
}

void loadTiles(Warp& warp, const Instruction& step) {
  LaneBytes rows;
  LaneBytes undefined{};
  for (Access access = accessRows(warp, step, 1, AccessKind::Load); access.next();) {
    if (warp.checked) checkLoad(access, undefined);
    for (u32 lane : Lanes{access.lanes}) std::memcpy(rows.lane[lane], access.at(lane), kRowBytes);
  }
  warp.activate(kAllLanes);
  requireWholeWarp(warp, step, true);
  fromRows(rows, step.planes[0], step.mode, warp.planes(step.operand[0]));
  if (!warp.tainted) return;
  fromRows(undefined, step.planes[0], step.mode, undefinedBits(warp, step.operand[0]));
  setOrigin(warp, step, 0, latestOrigin(warp));
}

void storeTiles(Warp& warp, const Instruction& step) {
  LaneBytes rows;
  LaneBytes undefined;
  toRows(warp.planes(step.operand[1]), step.planes[1], step.mode, rows);
  if (warp.tainted) toRows(undefinedBits(warp, step.operand[1]), step.planes[1], step.mode, undefined);
  for (Access access = accessRows(warp, step, 0, AccessKind::Store); access.next();) {
    if (warp.checked) checkedStore(access, rows, warp.tainted ? &undefined : nullptr);
    for (u32 lane : Lanes{access.lanes}) std::memcpy(access.at(lane), rows.lane[lane], kRowBytes);
  }
  warp.activate(kAllLanes);
  requireWholeWarp(warp, step, true);
}

void transposeTile(Warp& warp, const Instruction& step) {
  requireWholeWarp(warp, step, false);
  LaneBytes rows;
  toRows(warp.planes(step.operand[1]), 1, false, rows);
  fromRows(rows, 1, true, warp.planes(step.operand[0]));
  if (!warp.tainted) return;
  toRows(undefinedBits(warp, step.operand[1]), 1, false, rows);
  fromRows(rows, 1, true, undefinedBits(warp, step.operand[0]));
  setOrigin(warp, step, 0, originOf(warp, step.operand[1]));
}

void decodeTiles(Decoder& decoder, bool loads) {
  decoder.requireOneOf({"m8n8"});
  decoder.takeType({Type::B16});
  decoder.expectOperands(2);
  const u32 tiles = 1 << decoder.requireOneOf({"x1", "x2", "x4"});
  const Address address = decoder.address(loads, decoder.takeSpace());
  const Value rows = emitSum(decoder, address.base, address.offset);
  const Value planes =
      loads ? decoder.temporary(tiles) : emitGather(decoder, 1, {Role::A, Element::BF16, 8 * tiles, 8, false});
  Instruction& step = loads ? emitWarpWide(decoder, loadTiles, {planes}, {rows})
                            : emitWarpWide(decoder, storeTiles, {}, {rows, planes});
  step.offset = tiles;
  step.mode = decoder.take("trans");
  step.space = address.space;
  if (loads) emitScatter(decoder, 0, planes, Element::F16);
}

void decodeProduct(Decoder& decoder) {
  MatrixProduct product = takeShape(decoder);
  if (decoder.requireOneOf({"row", "col"}) != 0 || decoder.requireOneOf({"row", "col"}) != 1) decoder.refuse();
  product.saturates = decoder.take("satfinite");
  decoder.take("rn");
  for (Element* element : {&product.d, &product.a, &product.b, &product.c}) *element = takeElement(decoder);
  emitProduct(decoder, product);
}

}  // namespace

bool decodeMma(Decoder& decoder) {
  const std::string_view name = decoder.name();
  if (name == "mma") {
    decodeProduct(decoder);
  } else if (name == "ldmatrix" || name == "stmatrix") {
    decodeTiles(decoder, name == "ldmatrix");
  } else if (name == "movmatrix") {
    for (const char* modifier : {"m8n8", "trans", "b16"}) decoder.requireOneOf({modifier});
    emitWarpWide(decoder, transposeTile, {decoder.destination(0, Type::B32)}, {decoder.source(1, Type::B32)}).offset =
        1;
  } else {
    return false;
  }
  return true;
}

}  // namespace cupel
