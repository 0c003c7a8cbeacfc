// Seeded operands for one instruction at a time, and exact arithmetic on the host to judge its results by.
import { expect } from "vitest"
import { deriveSeed, Random } from "../../src/base/random.ts"
import { assemble, range, run } from "./rig.ts"

const count = 256
const formats = { f16: [5, 10], bf16: [8, 7], f32: [8, 23], f64: [11, 52] }

export const widthOf = (type) => (type === "pred" ? 1 : Number(/\d+/.exec(type)[0]) * (type.endsWith("x2") ? 2 : 1))
const bitLength = (value) => (value === 0n ? 0 : value.toString(2).length)

/** The number that a float's bits stand for. */
export function toNumber(type, bits) {
  const [exponentBits, fractionBits] = formats[type]
  const fraction = Number(BigInt.asUintN(fractionBits, bits))
  const exponent = Number(BigInt.asUintN(exponentBits, bits >> BigInt(fractionBits)))
  const sign = (bits >> BigInt(exponentBits + fractionBits)) & 1n ? -1 : 1
  if (exponent === 2 ** exponentBits - 1) return fraction ? NaN : sign * Infinity
  return (
    sign *
    (Math.min(exponent, 1) + fraction / 2 ** fractionBits) *
    2 ** (Math.max(exponent, 1) - 2 ** (exponentBits - 1) + 1)
  )
}

/** A finite number as [integer, power of two]. */
export function exact(value) {
  const [bits] = new BigUint64Array(Float64Array.of(value).buffer)
  const exponent = Number((bits >> 52n) & 0x7ffn)
  const size = BigInt.asUintN(52, bits) + (exponent ? 2n ** 52n : 0n)
  return [value < 0 ? -size : size, Math.max(exponent, 1) - 1075]
}

/** The value of `type` that an exact number rounds to. */
export function rounded(type, [integer, power], mode = "rn") {
  const [exponentBits, fractionBits] = formats[type]
  const [sign, size] = integer < 0n ? [-1, -integer] : [1, integer]
  const bias = 2 ** (exponentBits - 1) - 1
  const place = Math.max(bitLength(size) - 1 + power, 1 - bias) - fractionBits
  const shift = BigInt(place - power)
  const kept = size >> shift
  const twiceRest = shift > 0n ? 2n * (size - (kept << shift)) : 0n
  const outward = mode === (sign < 0 ? "rm" : "rp")
  const up = twiceRest > 0n && (mode === "rn" ? twiceRest + (kept & 1n) > 1n << shift : outward)
  const value = size === 0n ? 0 : Number(kept + BigInt(up)) * 2 ** place
  const largest = (2 - 2 ** -fractionBits) * 2 ** bias
  return sign * (value <= largest ? value : mode === "rn" || outward ? Infinity : largest)
}

function draw(type, random) {
  const width = widthOf(type)
  const bits = (length) => BigInt.asUintN(length, (BigInt(random.uint32()) << 32n) | BigInt(random.uint32()))
  if (type.endsWith("f16x2")) return (draw(type.slice(0, -2), random) << 16n) | draw(type.slice(0, -2), random)
  if (!(type in formats)) {
    const top = 1n << BigInt(width - 1)
    const edge = random.pick([0n, 1n, -1n, top, top - 1n])
    return BigInt.asUintN(width, random.pick([edge, bits(width), bits(width), bits(random.int(1, width + 1)), bits(6)]))
  }
  const [exponentBits, fractionBits] = formats[type]
  const most = 2 ** exponentBits - 1
  const near = (spread) => (most >> 1) + random.int(-spread, spread + 1)
  const exponent = random.pick([
    0,
    1,
    most - 1,
    most,
    random.int(0, most),
    near(2),
    near(2),
    near(2),
    near(14),
    near(Math.min(66, most >> 1)),
  ])
  const sparse = bits(4) << BigInt(random.int(0, fractionBits - 3))
  const fraction = random.pick([0n, BigInt.asUintN(fractionBits, -1n), sparse, bits(fractionBits), bits(fractionBits)])
  return (((bits(1) << BigInt(exponentBits)) | BigInt(exponent)) << BigInt(fractionBits)) | fraction
}

/** Floats as numbers, pairs of them as arrays, predicates as booleans, integers as BigInts. */
function interpret(type, bits) {
  if (type === "pred") return bits !== 0n
  if (type.endsWith("f16x2")) return [0n, 16n].map((shift) => toNumber(type.slice(0, -2), (bits >> shift) & 0xffffn))
  if (type in formats) return toNumber(type, bits)
  return type[0] === "s" ? BigInt.asIntN(widthOf(type), bits) : BigInt.asUintN(widthOf(type), bits)
}

/** Runs `opcode d, a, b...`, or a whole text that uses those names, and gives each lane's operands and result. */
export function evaluate(opcode, types, options = {}) {
  const random = new Random(deriveSeed(1, opcode))
  const names = ["d", "a", "b", "c", "e"].slice(0, types.length)
  const sources = types.slice(1).map((type) => range(count, () => draw(type, random)))
  const register = (type) => (type === "pred" ? "pred" : `b${Math.max(16, widthOf(type))}`)
  const load = (name, type, offset) =>
    type === "pred"
      ? `ld.global.b64 t, [input+${offset}]; setp.ne.b64 ${name}, t, 0;`
      : `ld.global.${register(type)} ${name}, [input+${offset}];`
  const body = `.reg .b64 t; .reg .b32 i; ${names.map((name, index) => `.reg .${register(types[index])} ${name};`).join(" ")}
    mov.u32 i, %tid.x; mad.wide.u32 input, i, 8, input; mad.wide.u32 results, i, 8, results;
    ${sources.map((_, index) => load(names[index + 1], types[index + 1], 8 * count * index)).join("\n")}
    ${opcode.includes(";") ? opcode : `${opcode} ${names.join(", ")};`}
    ${types[0] === "pred" ? "selp.b64 t, 1, 0, d; st.global.b64 [results], t;" : `st.global.${register(types[0])} [results], d;`}`
  const buffers = { input: BigUint64Array.from(sources.flat()), results: new BigUint64Array(count) }
  const { finding, results } = run(assemble(["input", "results"], body), buffers, {
    block: count,
    checks: false,
    ...options,
  })
  expect(finding?.message).toBeUndefined()
  return range(count, (lane) => ({
    operands: sources.map((values, index) => interpret(types[index + 1], values[lane])),
    result: interpret(types[0], results[lane]),
  }))
}

const same = (a, b) => (Array.isArray(a) ? a.every((value, index) => Object.is(value, b[index])) : Object.is(a, b))

/** An integer that `reference` gives is wrapped to the result's type. */
export function expectInstruction(opcode, types, reference) {
  const wrong = evaluate(opcode, types)
    .map((lane) => {
      const value = reference(...lane.operands)
      return { opcode, ...lane, expected: typeof value === "bigint" ? interpret(types[0], value) : value }
    })
    .filter(({ result, expected }) => !same(result, expected))
  expect.soft(wrong.slice(0, 2)).toEqual([])
}
