import { deriveSeed, Random } from "../../base/random.ts"
import type { CallBuffer } from "../call.ts"
import {
  boundsOf,
  type ElementType,
  floatFormats,
  isFloat,
  scalarBytes,
  type ScalarType,
} from "../signature/element.ts"
import { numbersIn, writerOf } from "../signature/scalars.ts"
import { allDistributions, type Distribution, distributions, type Domain } from "./distributions.ts"

/**
 * A longer buffer repeats its first so many elements, which lets a device fill it cheaply. The odd factor keeps an
 * index that wraps at a power of two from meeting the same values again.
 */
const period = 4096 * 61

/** With `mixed`, each buffer draws a distribution of its own. */
export type InputKind = Distribution | "mixed"

export const describeInputs = (kind: InputKind): string =>
  kind === "mixed" ? "values of a different kind in each buffer" : distributions[kind].words

/** One field of every element: scalar `first + i * step` of the buffer seen as an array of `type`. */
export interface Column {
  readonly type: ScalarType
  readonly first: number
  readonly step: number
}

export const columnsOf = ({ bytes, fields }: ElementType): ReadonlyArray<Column> =>
  fields.map(({ type, offset }) => ({ type, first: offset / scalarBytes(type), step: bytes / scalarBytes(type) }))

/** What a buffer holds before a launch, up to its `period`. An `out` buffer holds poison. */
export function generatePattern(buffer: CallBuffer, kind: InputKind, seed: number): Uint8Array {
  const random = new Random(deriveSeed(seed, buffer.name))
  const length = Math.min(buffer.length, period)
  const bytes = new Uint8Array(length * buffer.element.bytes)
  if (buffer.role === "out") return poison(bytes, buffer.element, random)
  const { shape } = distributions[kind === "mixed" ? random.pick(allDistributions) : kind]
  for (const { type, first, step } of columnsOf(buffer.element)) {
    const write = writerOf(bytes, type)
    const { fill } = buffer
    const draw = fill === undefined ? shape(domainOf(type, buffer.range), random, length) : () => fill
    const confine = confinement(type, buffer.range)
    for (let i = 0; i < length; i++) write(first + i * step, confine(draw(i)))
  }
  return bytes
}

/** Bytes that are no likely result. Half the time every float is a NaN; else a finite number, which `max` cannot drop. */
function poison(bytes: Uint8Array, element: ElementType, random: Random): Uint8Array {
  const word = Buffer.from(Array.from({ length: 8 }, () => random.int(0x51, 0x7b)))
  Buffer.from(bytes.buffer).fill(word)
  if (random.next() < 0.5) return bytes
  for (const { type, offset } of element.fields.filter((field) => isFloat(field.type))) {
    // Its payload tells this NaN from any that arithmetic gives.
    const nan = [0xdb, ...Array.from({ length: scalarBytes(type) - 2 }, () => 0xff), 0x7f]
    for (let at = offset; at < bytes.length; at += element.bytes) {
      for (let i = 0; i < nan.length; i++) bytes[at + i] = nan[i] as number
    }
  }
  return bytes
}

function domainOf(type: ScalarType, range: CallBuffer["range"]): Domain {
  const [least, greatest] = boundsOf(type)
  if (range === undefined && isFloat(type)) {
    const high = type === "f16" ? 200 : 1e7
    return { low: -high, high, isRanged: false, unit: 1, origin: 0 }
  }
  if (range === undefined && greatest > 2 ** 16) {
    // Signed values leave room for a few additions, whose overflow C++ does not define.
    const high = least < 0 ? Math.min(greatest / 32, 2 ** 45) : greatest
    return { low: Math.max(least, -high), high, isRanged: false, unit: 30, origin: 0 }
  }
  const [low, high] = [Math.max(range?.[0] ?? least, least), Math.min(range?.[1] ?? Infinity, greatest + 1)]
  const unit = isFloat(type) ? Math.min((high - low) / 8, Math.max(1, low / 8, -high / 8)) : (high - low) / 16
  return { low, high, isRanged: true, unit, origin: Math.min(Math.max(0, low), high) }
}

/** Brings a value inside the range so that it is still there after rounding to the type. */
function confinement(type: ScalarType, range: CallBuffer["range"]): (value: number) => number {
  let [least, greatest] = boundsOf(type)
  if (range !== undefined) {
    const [low, high] = range
    const format = isFloat(type) ? floatFormats[type] : undefined
    const margin = (bound: number) => (format ? Math.max(Math.abs(bound) * format.epsilon, format.smallest) : 0)
    const isExact = Number.isInteger(low) && Math.abs(low) <= 256
    least = Math.max(least, format ? low + (isExact ? 0 : margin(low)) : Math.ceil(low))
    greatest = Math.min(greatest, format ? high - margin(high) : Math.ceil(high) - 1)
  }
  const isInteger = !isFloat(type)
  return (value) => {
    // What falls outside is mirrored, so that half of a bell curve does not pile up on the bound.
    const mirrored =
      value < least ? 2 * least - value : value > greatest + Number(isInteger) ? 2 * greatest - value : value
    return Math.max(least, Math.min(greatest, isInteger ? Math.floor(mirrored) : mirrored))
  }
}

/** The same inputs with each float made positive, where the buffer's range allows that. */
export function withoutSigns(pattern: Uint8Array, buffer: CallBuffer): Uint8Array {
  if (buffer.role === "out" || buffer.fill !== undefined) return pattern
  const result = new Uint8Array(pattern)
  const high = buffer.range?.[1] ?? Infinity
  for (const { type, first, step } of columnsOf(buffer.element).filter((column) => isFloat(column.type))) {
    const [values, write] = [numbersIn(pattern, type), writerOf(result, type)]
    for (let at = first; at < values.length; at += step) {
      const magnitude = Math.abs(values[at] as number)
      if (magnitude < high) write(at, magnitude)
    }
  }
  return result
}

export interface Jitter {
  readonly seed: number
  /** The largest relative change, in units of the type's epsilon. */
  readonly amplitude: number
  /** Equal values stay equal, so that an exact tie is still one. */
  readonly keepsTies: boolean
  /** Also half and bfloat16. One step of theirs hides much, so this is for when roundings cannot be disturbed. */
  readonly includesNarrow: boolean
}

/** Whether `jitterPattern` moves a buffer's values on any device. */
export const isJittered = ({ role, fill, element }: CallBuffer): boolean =>
  role !== "out" && fill === undefined && element.fields.some(({ type }) => type === "f32" || type === "f64")

/** The same inputs after a rounding error each. */
export function jitterPattern(pattern: Uint8Array, buffer: CallBuffer, jitter: Jitter): Uint8Array {
  if (buffer.role === "out" || buffer.fill !== undefined) return pattern
  const random = new Random(deriveSeed(jitter.seed, buffer.name))
  const result = new Uint8Array(pattern)
  for (const { type, first, step } of columnsOf(buffer.element)) {
    if (!isFloat(type) || (scalarBytes(type) < 4 && !jitter.includesNarrow)) continue
    const [values, write] = [numbersIn(pattern, type), writerOf(result, type)]
    const scale = 2 * jitter.amplitude * floatFormats[type].epsilon
    const [low, high] = buffer.range ?? [-Infinity, Infinity]
    for (let at = first; at < values.length; at += step) {
      const value = values[at] as number
      const moved = value * (1 + scale * ((jitter.keepsTies ? scramble(value, jitter.seed) : random.next()) - 0.5))
      const margin = scale * Math.abs(moved)
      if (moved - margin >= low && moved + margin < high) write(at, moved)
    }
  }
  return result
}

const scratch = new DataView(new ArrayBuffer(8))

/** A number in [0, 1) that depends only on the value and the seed. The constants are MurmurHash3's. */
function scramble(value: number, seed: number): number {
  scratch.setFloat64(0, value)
  let hash = Math.imul(scratch.getInt32(0) ^ seed, 0xcc9e2d51) ^ scratch.getInt32(4)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return ((hash ^ (hash >>> 16)) >>> 0) / 2 ** 32
}
