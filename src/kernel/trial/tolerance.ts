import type { Tolerance } from "../file/contract.ts"
import { type FloatType, floatFormats } from "../signature/element.ts"

/**
 * How far a right kernel's floats may lie from the reference's.
 *
 * The reference is run again with its inputs and its roundings disturbed by a rounding error each. How far an element
 * then moves, its spread, is the error that any sound evaluation of it may have. docs/verification.md has the rules.
 */

/**
 * An element may differ by this many times the largest move seen. With 16 disturbed runs, an error as large as the
 * reference's own then fails once in about 10^14 elements.
 */
export const spreadFactor = 16

/** Units in the last place that a result may be off by, however exact the reference is. */
const lastPlaces: Readonly<Record<FloatType, number>> = { f16: 2, bf16: 2, f32: 8, f64: 8 }

/** Below this, intermediate results underflow, and the fast intrinsics flush them to zero. */
const underflow: Readonly<Record<FloatType, number>> = {
  f16: 2 ** -23,
  bf16: 2 ** -110,
  f32: 2 ** -110,
  f64: 2 ** -1000,
}

/** The share of a move that counts. A narrow result flips by one step whenever the float behind it moves at all. */
export function countedMove(type: FloatType, expected: number, disturbed: number): number {
  const move = Math.abs(disturbed - expected)
  if (!Number.isFinite(move)) return 0
  if (type === "f32" || type === "f64") return move
  const { epsilon, smallest } = floatFormats[type]
  return Math.max(0, move - epsilon * Math.max(Math.abs(expected), Math.abs(disturbed), smallest))
}

/** What is known of one field of one output. */
export interface Scales {
  /** The median magnitude of the reference's values. */
  readonly typicalValue: number
  /** The median and the largest of the elements' allowances for spread. */
  readonly typicalSpread: number
  readonly largestSpread: number
  /** The median magnitude of the largest input. */
  readonly input: number
}

/** The error allowed to an element, from its expected value and its spread (already times `spreadFactor`). */
export type Allowance = (expected: number, spread: number) => number

export function derivedAllowance(type: FloatType, scales: Scales): Allowance {
  const working = floatFormats[type === "f64" ? type : "f32"].epsilon
  const relative = lastPlaces[type] * floatFormats[type].epsilon
  // Elements share their typical spread, which spares most disturbed runs. A median never lends small elements the
  // allowance of a few large ones.
  const floor = underflow[type] + 2 * working * scales.typicalValue + scales.typicalSpread / 2
  // An exact zero has no scale of its own: it may be what cancellation left of a small true value.
  const atZero = floor + Math.max(scales.largestSpread, 2 * working * scales.input)
  return (expected, spread) => (expected === 0 ? atZero : floor + relative * Math.abs(expected) + spread)
}

/**
 * The task's own `tolerance`. Unless that asks for equality, it leaves out elements at which the reference has itself
 * lost more than 6 bits, since there even an exact kernel would fail.
 */
export function statedAllowance(type: FloatType, { rtol, atol }: Tolerance): Allowance {
  const inaccurate = rtol === 0 && atol === 0 ? Infinity : 64 * spreadFactor * floatFormats[type].epsilon
  const floor = inaccurate === Infinity ? 0 : underflow[type]
  return (expected, spread) => {
    const magnitude = Math.abs(expected)
    return atol + rtol * magnitude + floor + (spread > inaccurate * magnitude ? spread : 0)
  }
}

/**
 * How many times the allowance a sum of `terms` terms may be off because it is added in a worse order than the
 * reference's: random errors grow with the root of a chain's length, and those of equal terms with its length.
 */
export const reorderingFactor = (terms: number): number => Math.min(1024, 4 + Math.sqrt(terms) / 4 + terms / 64)

/** The median magnitude of `count` values, judged by the finite ones among a few hundred. */
export function medianMagnitude(count: number, valueAt: (index: number) => number): number {
  const sample: Array<number> = []
  for (let i = 0; i < count; i += Math.floor(count / 256) | 1) sample.push(Math.abs(valueAt(i)))
  const finite = Float64Array.from(sample.filter(Number.isFinite)).sort()
  return finite[(finite.length - 1) >> 1] ?? 0
}
