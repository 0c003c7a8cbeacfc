import type { CallBuffer } from "../call.ts"
import type { Tolerance } from "../file/contract.ts"
import { isFloat, scalarBytes } from "../signature/element.ts"
import { numbersIn } from "../signature/scalars.ts"
import { type Column, columnsOf } from "../tests/values.ts"
import type { Range } from "./ranges.ts"
import { type Allowance, countedMove, derivedAllowance, medianMagnitude, statedAllowance } from "./tolerance.ts"

/** The compared part of an output buffer. */
export interface Window {
  readonly buffer: CallBuffer
  readonly ranges: ReadonlyArray<Range>
}

/** What a launch left in each window. */
export type Outputs = ReadonlyArray<Uint8Array>

/** How far each element of one field moves when a kernel's run is disturbed. For integers: whether it moves. */
export class Spread {
  readonly values: Float64Array
  largest = 0

  constructor(
    private readonly column: Column,
    private readonly steady: ArrayLike<number>,
  ) {
    this.values = new Float64Array(steady.length / column.step)
  }

  absorb(disturbed: Uint8Array, factor: number): void {
    const { values, steady } = this
    const { type, first, step } = this.column
    const moved = numbersIn(disturbed, type)
    for (let i = 0, at = first; i < values.length; i++, at += step) {
      const [before, after] = [steady[at] as number, moved[at] as number]
      if (before === after) continue
      const move = factor * (isFloat(type) ? countedMove(type, before, after) : 1)
      if (move > (values[i] as number)) values[i] = move
      if (move > this.largest) this.largest = move
    }
  }
}

/** What else may excuse a difference, beside the reference's spread. */
export interface Leeway {
  readonly stated: Tolerance | undefined
  /** The most times its allowance that an element may be off, if the candidate's own rounding explains it. */
  readonly factor: number
  /** The candidate's own spread. Where it cannot be learnt, "unknown" grants the whole factor. */
  readonly own: Spread | "unknown" | undefined
}

export interface Difference {
  /** Positions in the window, ascending. */
  readonly wrong: ReadonlyArray<number>
  /** The error allowed at the first of them. */
  readonly allowed: number
  /** Integers that differ where rounding decides. */
  readonly excused: number
  /** No rounding could explain it: a NaN, an element left unwritten, or one that had to be. */
  readonly isHopeless: boolean
  /** They are floats, and every error is within the leeway's factor. */
  readonly isWithinFactor: boolean
}

const noDifference: Difference = { wrong: [], allowed: 0, excused: 0, isHopeless: false, isWithinFactor: true }

/** What the reference says of one field of one output. */
export class Expectation {
  readonly values: ArrayLike<number>
  /** Of one scalar, in bytes. */
  private readonly width: number
  private learnt: Spread | undefined

  constructor(
    readonly window: Window,
    /** The window's place in `Outputs`. */
    readonly index: number,
    readonly column: Column,
    readonly initial: Uint8Array,
    readonly expected: Uint8Array,
    private readonly inputScale: number,
  ) {
    this.values = numbersIn(expected, column.type)
    this.width = scalarBytes(column.type)
  }

  get length(): number {
    return this.values.length / this.column.step
  }

  get spread(): Spread {
    return (this.learnt ??= new Spread(this.column, this.values))
  }

  /** Whether an element of `bytes` still holds what it held before the launch. */
  isUntouched(bytes: Uint8Array, position: number): boolean {
    return this.isSame(bytes, this.initial, position)
  }

  private isSame(a: Uint8Array, b: Uint8Array, position: number): boolean {
    const { width } = this
    const start = (this.column.first + position * this.column.step) * width
    for (let at = start; at < start + width; at++) if (a[at] !== b[at]) return false
    return true
  }

  /** How many of the values that the reference wrote are not finite. */
  countNonFinite(): number {
    if (!isFloat(this.column.type)) return 0
    const { values, length } = this
    const { first, step } = this.column
    let count = 0
    for (let i = 0; i < length; i++) {
      if (!Number.isFinite(values[first + i * step]) && !this.isUntouched(this.expected, i)) count++
    }
    return count
  }

  compare(actual: Uint8Array, { stated, factor, own }: Leeway): Difference {
    if (Buffer.compare(actual, this.expected) === 0) return noDifference
    const { values, length, expected } = this
    const { type, first, step } = this.column
    const [got, spread, allowance] = [numbersIn(actual, type), this.learnt?.values, this.allowance(stated)]
    const ownSpread = own instanceof Spread ? own.values : undefined
    const isPoisoned = this.window.buffer.role === "out"
    const wrong: Array<number> = []
    const hopeless: Array<number> = []
    let [allowed, excused, isWithinFactor] = [0, 0, isFloat(type)]

    for (let i = 0, at = first; i < length; i++, at += step) {
      const [want, have] = [values[at] as number, got[at] as number]
      if (want === have && (allowance !== undefined || this.isSame(actual, expected, i))) continue
      const limit = allowance?.(want, spread?.[i] ?? 0) ?? 0
      const error = Math.abs(have - want)
      const isOffLimits = isPoisoned && this.isUntouched(expected, i)
      const isUnwritten = isPoisoned && this.isUntouched(actual, i)
      if (isOffLimits && isUnwritten) continue
      // A result of one or two bytes may equal a finite poison by chance, and is then judged like any other.
      if ((isOffLimits || isUnwritten) && (this.width > 2 || Number.isNaN(error))) {
        hopeless.push(i)
        continue
      }
      if (allowance === undefined) {
        if (spread?.[i] || ownSpread?.[i]) {
          excused++
          continue
        }
      } else {
        if (Number.isNaN(want) || (error <= limit && limit < Infinity)) continue
        const isNear = error <= factor * limit && error < Infinity
        if (isNear && (own === "unknown" || error <= limit + (ownSpread?.[i] ?? 0))) continue
        isWithinFactor &&= isNear
        if (!Number.isFinite(error)) hopeless.push(i)
      }
      if (wrong.push(i) === 1) allowed = limit
    }
    // The others have not had the spread that more runs might give them, so they are not called wrong.
    if (hopeless.length > 0) return { wrong: hopeless, allowed: 0, excused, isHopeless: true, isWithinFactor: false }
    return { wrong, allowed, excused, isHopeless: false, isWithinFactor }
  }

  /** Undefined for integers, which must be equal. */
  private allowance(stated: Tolerance | undefined): Allowance | undefined {
    const { type, first, step } = this.column
    if (!isFloat(type)) return undefined
    if (stated !== undefined) return statedAllowance(type, stated)
    const written = (position: number) =>
      this.window.buffer.role !== "out" || !this.isUntouched(this.expected, position)
    return derivedAllowance(type, {
      typicalValue: medianMagnitude(this.length, (i) => (written(i) ? (this.values[first + i * step] as number) : NaN)),
      typicalSpread: medianMagnitude(this.length, (i) => (written(i) ? (this.learnt?.values[i] ?? 0) : NaN)),
      largestSpread: this.learnt?.largest ?? 0,
      input: this.inputScale,
    })
  }
}

export const expectationsOf = (
  windows: ReadonlyArray<Window>,
  initial: Outputs,
  expected: Outputs,
  inputScale: number,
): Array<Expectation> =>
  windows.flatMap((window, i) =>
    columnsOf(window.buffer.element).map(
      (column) => new Expectation(window, i, column, initial[i] as Uint8Array, expected[i] as Uint8Array, inputScale),
    ),
  )
