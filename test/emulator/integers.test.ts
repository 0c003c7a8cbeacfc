import { test } from "vitest"
import { expectInstruction, widthOf } from "./operands.ts"
import { range } from "./rig.ts"

const integers = ["u16", "s16", "u32", "s32", "u64", "s64"]
const abs = (a) => (a < 0n ? -a : a)
const clamp = (value, low, high) => (value < low ? low : value > high ? high : value)
const bit = (value, position) => (value >> BigInt(position)) & 1n
const fromBits = (width, bitAt) => range(width, bitAt).reduce((sum, value, at) => sum | (value << BigInt(at)), 0n)
const bitsOf = (width, value) => range(width, (at) => bit(value, at))
const field = (type, value, at, width) => BigInt[type[0] === "s" ? "asIntN" : "asUintN"](width, value >> BigInt(at))

test.each(integers)("arithmetic on %s", (type) => {
  const width = BigInt(widthOf(type))
  const check = (name, reference) =>
    expectInstruction(
      `${name}.${type}`,
      range(reference.length + 1, () => type),
      reference,
    )
  check("add", (a, b) => a + b)
  check("sub", (a, b) => a - b)
  check("mul.lo", (a, b) => a * b)
  check("mul.hi", (a, b) => (a * b) >> width)
  check("mad.lo", (a, b, c) => a * b + c)
  check("mad.hi", (a, b, c) => ((a * b) >> width) + c)
  check("div", (a, b) => (b ? a / b : -1n))
  check("rem", (a, b) => (b ? a % b : -1n))
  check("min", (a, b) => (a < b ? a : b))
  check("max", (a, b) => (a > b ? a : b))
  check("sad", (a, b, c) => abs(a - b) + c)
  if (type[0] === "s") check("abs", abs)
  if (type[0] === "s") check("neg", (a) => -a)
  expectInstruction(`shr.${type}`, [type, type, "u32"], (a, b) => a >> clamp(b, 0n, width))
  if (width === 64n) return
  const wide = `${type[0]}${2n * width}`
  expectInstruction(`mul.wide.${type}`, [wide, type, type], (a, b) => a * b)
  expectInstruction(`mad.wide.${type}`, [wide, type, type, wide], (a, b, c) => a * b + c)
})

test.each(integers)("comparisons and conversions of %s", (type) => {
  const relations = {
    eq: (a, b) => a === b,
    ne: (a, b) => a !== b,
    lt: (a, b) => a < b,
    le: (a, b) => a <= b,
    gt: (a, b) => a > b,
    ge: (a, b) => a >= b,
  }
  for (const [name, holds] of Object.entries(relations))
    expectInstruction(`setp.${name}.${type}`, ["pred", type, type], holds)
  expectInstruction(`setp.lt.xor.${type} _|d, a, b, !c;`, ["pred", type, type, "pred"], (a, b, c) => a >= b === c)
  expectInstruction(`set.gt.f32.${type}`, ["f32", type, type], (a, b) => Number(a > b))
  expectInstruction(`selp.${type}`, [type, type, type, "pred"], (a, b, c) => (c ? a : b))
  expectInstruction(`slct.${type}.s32`, [type, type, type, "s32"], (a, b, c) => (c >= 0n ? a : b))
  for (const other of [...integers, "u8", "s8"]) {
    const span = 1n << BigInt(widthOf(other))
    const lowest = other[0] === "s" ? -span / 2n : 0n
    expectInstruction(`cvt.${type}.${other}`, [type, other], (a) => a)
    expectInstruction(`cvt.sat.${other}.${type}`, [other, type], (a) => clamp(a, lowest, lowest + span - 1n))
  }
})

test.each([32, 64])("bits of %i", (width) => {
  const [b, u, s] = ["b", "u", "s"].map((kind) => kind + width)
  expectInstruction(`and.${b}`, [b, b, b], (x, y) => x & y)
  expectInstruction(`or.${b}`, [b, b, b], (x, y) => x | y)
  expectInstruction(`xor.${b}`, [b, b, b], (x, y) => x ^ y)
  expectInstruction(`not.${b}`, [b, b], (x) => ~x)
  expectInstruction(`cnot.${b}`, [b, b], (x) => BigInt(x === 0n))
  expectInstruction(`shl.${b}`, [b, b, "u32"], (x, y) => x << clamp(y, 0n, 64n))
  expectInstruction(`popc.${b}`, ["u32", b], (x) => bitsOf(width, x).reduce((sum, one) => sum + one))
  expectInstruction(`clz.${b}`, ["u32", b], (x) => BigInt(width - 1 - bitsOf(width, x).lastIndexOf(1n)))
  expectInstruction(`brev.${b}`, [b, b], (x) => fromBits(width, (at) => bit(x, width - 1 - at)))
  expectInstruction(`bfi.${b}`, [b, b, b, "u32", "u32"], (x, y, start, length) =>
    fromBits(width, (at) =>
      at >= (start & 255n) && at < (start & 255n) + (length & 255n) ? bit(x, BigInt(at) - (start & 255n)) : bit(y, at),
    ),
  )
  for (const type of [u, s]) {
    expectInstruction(`bfind.${type}`, ["u32", type], (x) => BigInt(bitsOf(width, x < 0n ? ~x : x).lastIndexOf(1n)))
    expectInstruction(`bfe.${type}`, [type, type, "u32", "u32"], (x, start, length) =>
      field(type, x, start & 255n, Number(length & 255n)),
    )
  }
  const carry = (sum) => sum >> BigInt(width)
  expectInstruction(`add.cc.${u} d, a, b; addc.${u} d, c, 0;`, [u, u, u, u], (x, y, z) => z + carry(x + y))
  expectInstruction(`sub.cc.${u} d, a, b; subc.${u} d, c, 0;`, [u, u, u, u], (x, y, z) => z + carry(x - y))
  expectInstruction(`sub.cc.${u} d, a, b; addc.${u} d, 0, 0;`, [u, u, u], (x, y) => BigInt(x >= y))
  expectInstruction(`mad.lo.cc.${u} d, a, b, c; madc.hi.${u} d, a, b, 0;`, [u, u, u, u], (x, y, z) => carry(x * y + z))
})

test("the instructions that only 32 bits have", () => {
  const check = (opcode, reference, type = "u32") =>
    expectInstruction(
      opcode,
      range(reference.length + 1, () => type),
      reference,
    )
  check("add.sat.s32", (a, b) => clamp(a + b, -(2n ** 31n), 2n ** 31n - 1n), "s32")
  check("mul24.hi.s32", (a, b) => (field("s", a, 0, 24) * field("s", b, 0, 24)) >> 16n)
  check("mad24.lo.u32", (a, b, c) => field("u", a, 0, 24) * field("u", b, 0, 24) + c)
  check("dp4a.u32.s32", (a, b, c) =>
    [0, 8, 16, 24].reduce((sum, at) => sum + field("u", a, at, 8) * field("s", b, at, 8), c),
  )
  check("dp2a.hi.s32.u32", (a, b, c) =>
    [0, 1].reduce((sum, at) => sum + field("s", a, 16 * at, 16) * field("u", b, 16 + 8 * at, 8), c),
  )
  check("shf.l.wrap.b32", (a, b, c) => (((b << 32n) | a) << (c & 31n)) >> 32n)
  check("shf.r.clamp.b32", (a, b, c) => ((b << 32n) | a) >> clamp(c, 0n, 32n))
  check("lop3.b32 d, a, b, c, 0x6A;", (a, b, c) => (a & b) ^ c)
  check("szext.wrap.s32", (a, b) => field("s", a, 0, Number(b & 31n)))
  check("bmsk.wrap.b32", (a, b) => ((1n << (b & 31n)) - 1n) << (a & 31n))
  check("prmt.b32.f4e", (a, b, c) => ((b << 32n) | a) >> (8n * (c & 3n)))
  check("prmt.b32", (a, b, c) =>
    fromBits(32, (at) => {
      const selector = Number(field("u", c, 4 * (at >> 3), 4))
      return bit((b << 32n) | a, 8 * (selector & 7) + (selector & 8 ? 7 : at & 7))
    }),
  )
  check("{ .reg .b16 l, h; mov.b32 {l, h}, a; mov.b32 d, {h, l}; }", (a) => (a >> 16n) | (a << 16n))
  check("cvt.pack.sat.u8.s32.b32", (a, b, c) => (c << 16n) | (clamp(a, 0n, 255n) << 8n) | clamp(b, 0n, 255n), "s32")
})
