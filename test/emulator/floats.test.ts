import { expect, test } from "vitest"
import { evaluate, exact, expectInstruction, rounded, widthOf } from "./operands.ts"
import { compile, range, run } from "./rig.ts"

const modes = ["rn", "rz", "rm", "rp"]
const negative = (x) => x < 0 || Object.is(x, -0)
const flush = (x) => (Math.abs(x) < 2 ** -126 ? (negative(x) ? -0 : 0) : x)
const narrow = (type, x, mode) => (x === 0 || !Number.isFinite(x) ? x : rounded(type, exact(x), mode))

function fma(type, mode, a, b, c) {
  if (![a, b].every(Number.isFinite)) return a * b + c
  if (!Number.isFinite(c)) return c
  const [[x, p], [y, q], [z, r]] = [a, b, c].map(exact)
  const power = Math.min(p + q, r)
  const sum = ((x * y) << BigInt(p + q - power)) + (z << BigInt(r - power))
  if (sum !== 0n) return rounded(type, [sum, power], mode)
  return (negative(a) !== negative(b)) === negative(c) ? c : mode === "rm" ? -0 : 0
}

const multiply = (type, mode, a, b) => fma(type, mode, a, b, negative(a) === negative(b) ? 0 : -0)

// An inexact quotient or root gets a last bit of 1, far below any that is kept.
function divide(type, mode, a, b) {
  if (![a, b].every((x) => x !== 0 && Number.isFinite(x))) return a / b
  const [[x, p], [y, q]] = [Math.abs(a), Math.abs(b)].map(exact)
  const size = 2n * ((x << 200n) / y) + BigInt((x << 200n) % y !== 0n)
  return rounded(type, [a < 0 === b < 0 ? size : -size, p - q - 201], mode)
}

function root(type, mode, a) {
  if (!(a > 0 && a < Infinity)) return Math.sqrt(a)
  const [x, p] = exact(a)
  const square = x << BigInt(200 + (p & 1))
  let low = 2n * BigInt(Math.sqrt(Number(square)))
  while (low * low > square) low = (low + square / low) / 2n
  return rounded(type, [2n * low + BigInt(low * low !== square), (p - (p & 1)) / 2 - 101], mode)
}

const least = (a, b) => (Number.isNaN(a) ? b : Number.isNaN(b) ? a : Math.min(a, b))
const checker = (type) => (name, reference) =>
  expectInstruction(
    `${name}.${type}`,
    range(reference.length + 1, () => type),
    reference,
  )

test.each(["f32", "f64"].flatMap((type) => modes.map((mode) => [type, mode])))("%s arithmetic, .%s", (type, mode) => {
  const check = checker(type)
  check(`add.${mode}`, (a, b) => fma(type, mode, a, 1, b))
  check(`sub.${mode}`, (a, b) => fma(type, mode, a, 1, -b))
  check(`mul.${mode}`, (a, b) => multiply(type, mode, a, b))
  check(`fma.${mode}`, (a, b, c) => fma(type, mode, a, b, c))
  check(`div.${mode}`, (a, b) => divide(type, mode, a, b))
  check(`rcp.${mode}`, (a) => divide(type, mode, 1, a))
  check(`sqrt.${mode}`, (a) => root(type, mode, a))
})

test("flushing, saturation and the variants of min and max", () => {
  const check = checker("f32")
  check("mul.ftz", (a, b) => flush(Math.fround(flush(a) * flush(b))))
  check("add.sat", (a, b) => Math.max(0, Math.min(1, Math.fround(a + b))) || 0)
  check("max.NaN", (a, b) => Math.max(a, b))
  check("min.ftz", (a, b) => least(flush(a), flush(b)))
})

test.each(["f16", "bf16", "f32", "f64"])("signs, order and classes of %s", (type) => {
  const check = checker(type)
  check("neg", (a) => -a)
  check("abs", (a) => Math.abs(a))
  check("min", least)
  check("max", (a, b) => -least(-a, -b))
  const relations = {
    eq: (a, b) => a === b,
    ne: (a, b) => a !== b && ![a, b].some(Number.isNaN),
    lt: (a, b) => a < b,
    le: (a, b) => a <= b,
    gt: (a, b) => a > b,
    ge: (a, b) => a >= b,
  }
  for (const [name, holds] of Object.entries(relations)) {
    expectInstruction(`setp.${name}.${type}`, ["pred", type, type], holds)
    expectInstruction(`setp.${name}u.${type}`, ["pred", type, type], (a, b) => holds(a, b) || [a, b].some(Number.isNaN))
  }
  if (widthOf(type) > 16) expectInstruction(`testp.finite.${type}`, ["pred", type], Number.isFinite)
})

test.each(["f16", "bf16"])("%s arithmetic, alone and in pairs", (type) => {
  const operations = {
    "add.rn": (a, b) => fma(type, "rn", a, 1, b),
    "sub.rn": (a, b) => fma(type, "rn", a, 1, -b),
    "mul.rn": (a, b) => multiply(type, "rn", a, b),
    "fma.rn": (a, b, c) => fma(type, "rn", a, b, c),
    "fma.rn.relu": (a, b, c) => Math.max(0, fma(type, "rn", a, b, c)),
  }
  for (const [name, reference] of Object.entries(operations)) {
    checker(type)(name, reference)
    expectInstruction(
      `${name}.${type}x2`,
      range(reference.length + 1, () => `${type}x2`),
      (...pairs) => [0, 1].map((half) => reference(...pairs.map((pair) => pair[half]))),
    )
  }
  expectInstruction(`cvt.rn.${type}x2.f32`, [`${type}x2`, "f32", "f32"], (a, b) => [narrow(type, b), narrow(type, a)])
  expectInstruction(`cvt.f32.${type}`, ["f32", type], (a) => a)
})

test.each(modes)("conversions, .%s", (mode) => {
  const nearest = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))
  const integral = { rn: nearest, rz: Math.trunc, rm: Math.floor, rp: Math.ceil }[mode]
  for (const [to, from] of [
    ["f32", "f64"],
    ["f16", "f32"],
    ["bf16", "f32"],
    ["f16", "f64"],
  ]) {
    expectInstruction(`cvt.${mode}.${to}.${from}`, [to, from], (a) => narrow(to, a, mode))
  }
  for (const type of ["f16", "f32", "f64"]) {
    expectInstruction(`cvt.${mode}i.${type}.${type}`, [type, type], integral)
    for (const integer of ["s8", "u16", "s32", "u32", "s64", "u64"]) {
      expectInstruction(`cvt.${mode}.${type}.${integer}`, [type, integer], (a) => rounded(type, [a, 0], mode))
      const span = 2 ** widthOf(integer)
      const lowest = integer[0] === "s" ? -span / 2 : 0
      expectInstruction(`cvt.${mode}i.${integer}.${type}`, [integer, type], (a) => {
        if (Number.isNaN(a)) return type === "f64" || span === 2 ** 64 ? BigInt(span / 2) : 0n
        return integral(a) >= lowest + span ? BigInt(lowest + span) - 1n : BigInt(Math.max(lowest, integral(a)))
      })
    }
  }
})

test("approximate functions are within an ulp, and within their documented error when perturbed", () => {
  const functions = {
    ex2: (x) => 2 ** x,
    lg2: Math.log2,
    sin: Math.sin,
    cos: Math.cos,
    tanh: Math.tanh,
    sqrt: Math.sqrt,
    rcp: (x) => 1 / x,
    rsqrt: (x) => 1 / Math.sqrt(x),
  }
  for (const [name, reference] of Object.entries(functions)) {
    const misses = (roundingSeed, relative, absolute) =>
      evaluate(`${name}.approx.f32`, ["f32", "f32"], { roundingSeed }).filter(({ operands: [x], result }) => {
        const expected = Math.fround(reference(x))
        return (
          !Object.is(result, expected) && !(Math.abs(result - expected) <= relative * Math.abs(expected) + absolute)
        )
      })
    expect(misses(0, 2 ** -23, 2 ** -149), name).toEqual([])
    expect(misses(1, name === "tanh" ? 2 ** -10 : 2 ** -21, 2 ** -20), name).toEqual([])
    expect(misses(1, 0, 0).length, name).toBeGreaterThan(10)
  }
})

test.each(["f16", "f32", "f64"])("stochastic rounding of %s gives one of the two neighbours", (type) => {
  const lanes = evaluate(`fma.rn.${type}`, [type, type, type, type], { roundingSeed: 7 })
  const strays = lanes.filter(
    ({ operands, result }) => !["rm", "rp"].some((mode) => Object.is(fma(type, mode, ...operands), result)),
  )
  expect(strays).toEqual([])
  expect(lanes.some(({ operands, result }) => !Object.is(fma(type, "rn", ...operands), result))).toBe(true)
})

test("stochastic rounding has no bias, scales, and leaves exact results and the math library's tricks alone", async () => {
  const code = await compile(`__global__ void k(float* x, float* y) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    y[i] = __fadd_rn(__fadd_rn(y[i] * 4, 12582912.0f), -12582912.0f);
    x[i] += 0x1p-25f;
  }`)
  const places = (roundingScale) => {
    const values = { x: new Float32Array(16384).fill(1.5), y: new Float32Array(16384).fill(0.6) }
    const { x, y } = run(code, values, { grid: 64, block: 256, roundingSeed: 3, roundingScale })
    expect(new Set(y)).toEqual(new Set([2]))
    return [...x].map((value) => (value - 1.5) * 2 ** 23)
  }
  const plain = places(1)
  expect(new Set(plain)).toEqual(new Set([0, 1]))
  expect(plain.reduce((sum, place) => sum + place) / plain.length).toBeCloseTo(0.25, 1)
  const wide = places(16)
  expect([Math.min(...wide), Math.max(...wide)]).toEqual([-15, 16])
})
