import { deriveSeed } from "../../base/random.ts"
import type { Call, CallBuffer } from "../call.ts"
import type { Tolerance } from "../file/contract.ts"
import { isFloat } from "../signature/element.ts"
import { numbersIn } from "../signature/scalars.ts"
import { columnsOf, isJittered, jitterPattern } from "../tests/values.ts"
import { type Difference, type Expectation, expectationsOf, type Outputs, Spread, type Window } from "./expectation.ts"
import { describeMismatch, type Mismatch } from "./mismatch.ts"
import type { Contents, Rig, Runnable, RunOptions } from "./rig.ts"
import { medianMagnitude, reorderingFactor, spreadFactor } from "./tolerance.ts"

/** One test as a kernel is run on it. */
export interface Setting {
  readonly contents: Contents
  readonly windows: ReadonlyArray<Window>
  readonly seed: number
  readonly options: RunOptions
}

export interface Rules {
  readonly stated: Tolerance | undefined
  /** The candidate's own rounding is no excuse, because it computes in a narrower type than the task. */
  readonly isNarrower: boolean
  /** The share of integers that rounding was seen to flip. It stands in where roundings cannot be disturbed. */
  readonly flipRate: number
}

/** Outputs to judge, and how to make them again under disturbed rounding, if they can be. */
export interface Claim {
  readonly outputs: Outputs
  readonly source?: { readonly runnable: Runnable; readonly options: RunOptions } | undefined
}

export type Agreement = { readonly excused: number } | { readonly mismatch: Mismatch }

const disturbedRuns = 16

/** The later runs disturb more, to reach the rare flip of a comparison. Their moves count for that much less. */
const amplitudeOf = (run: number, isInteger: boolean) => (run < (isInteger ? 2 : disturbedRuns / 2) ? 1 : 16)

/**
 * The reference's answer to one test. Its spread is learnt only as far as some candidate needs: more runs can only
 * widen it, so stopping as soon as a candidate agrees gives the verdict that all the runs would.
 */
export class Oracle {
  readonly expected: Outputs
  private readonly expectations: ReadonlyArray<Expectation>
  /** Disturbed runs so far. Floats and integers need different ones: an exact tie must not excuse an integer. */
  private readonly runs = { floats: 0, integers: 0 }

  /** The reference has just been run in this setting, and the rig holds its outputs. */
  constructor(
    rig: Rig,
    private readonly reference: Runnable,
    readonly setting: Setting,
  ) {
    const { windows, contents } = setting
    const scale = Math.max(0, ...rig.call.buffers.map((buffer, i) => inputScale(buffer, contents[i] as Uint8Array)))
    this.expected = rig.read(windows)
    this.expectations = expectationsOf(windows, rig.initial(windows, contents), this.expected, scale)
  }

  /** How many scalars are compared. */
  get size(): number {
    return this.expectations.reduce((sum, { length }) => sum + length, 0)
  }

  countNonFinite(): number {
    return this.expectations.reduce((sum, expectation) => sum + expectation.countNonFinite(), 0)
  }

  judge(rig: Rig, claim: Claim, rules: Rules): Agreement {
    const { outputs, source } = claim
    const actualOf = ({ index }: Expectation) => outputs[index] as Uint8Array
    const factor = rules.isNarrower || rules.stated ? 1 : reorderingFactor(termsOf(rig.call))
    const canDisturb = source !== undefined && rig.device.inspector !== undefined
    // Where it has no inputs to move, the reference may compute an edge exactly, and so never be seen to flip there.
    const ownFlipsCount = !rules.isNarrower && !rig.call.buffers.some(isJittered)
    const own = new Map<Expectation, Spread>()
    let [open, excused, ownRuns] = [this.expectations, 0, 0]

    while (true) {
      const differences = open.map((expectation) => {
        const leeway = { stated: rules.stated, factor, own: canDisturb ? own.get(expectation) : ("unknown" as const) }
        return { expectation, difference: expectation.compare(actualOf(expectation), leeway) }
      })
      const isSettled = ({ expectation, difference }: (typeof differences)[number]) =>
        difference.wrong.length <= (canDisturb || isFloats(expectation) ? 0 : 4 * rules.flipRate * expectation.length)
      for (const { difference } of differences.filter(isSettled))
        excused += difference.excused + difference.wrong.length
      const unsettled = differences.filter((each) => !isSettled(each))
      const first = unsettled.find(({ difference }) => difference.isHopeless) ?? unsettled[0]
      if (first === undefined) return { excused }

      const { expectation, difference } = first
      open = unsettled.map((each) => each.expectation)
      const kind = isFloats(expectation) ? "floats" : "integers"
      const isExplicable = kind === "floats" ? difference.isWithinFactor : ownFlipsCount
      const mayAskOwn = canDisturb && ownRuns < disturbedRuns && isExplicable
      if (isLost(difference, expectation, this.runs[kind]) || (this.runs[kind] >= disturbedRuns && !mayAskOwn)) {
        return { mismatch: describeMismatch(expectation, actualOf(expectation), difference) }
      }
      if (mayAskOwn && this.runs[kind] >= Math.min(ownRuns + 3, disturbedRuns)) {
        const roundingSeed = 1 + deriveSeed(this.setting.seed, "own", ownRuns++)
        const again = this.disturb(rig, source.runnable, this.setting.contents, { ...source.options, roundingSeed })
        if (again === undefined) continue
        for (const each of ownFlipsCount ? open : open.filter(isFloats)) {
          const spread = own.get(each) ?? new Spread(each.column, numbersIn(actualOf(each), each.column.type))
          own.set(each, spread)
          spread.absorb(again[each.index] as Uint8Array, spreadFactor)
        }
      } else {
        this.learn(rig, kind)
      }
    }
  }

  /** One more disturbed run of the reference. */
  private learn(rig: Rig, kind: "floats" | "integers"): void {
    const { contents, seed, options } = this.setting
    const run = this.runs[kind]++
    const keepsTies = kind === "integers"
    const amplitude = amplitudeOf(run, keepsTies)
    const jitter = { seed: deriveSeed(seed, kind, run), amplitude, keepsTies, includesNarrow: !rig.device.inspector }
    const jittered = rig.call.buffers.map((buffer, i) => jitterPattern(contents[i] as Uint8Array, buffer, jitter))
    const outputs = this.disturb(rig, this.reference, jittered, {
      ...options,
      roundingSeed: 1 + jitter.seed,
      roundingScale: amplitude,
    })
    if (outputs === undefined) return
    for (const expectation of this.expectations.filter((each) => isFloats(each) !== keepsTies)) {
      expectation.spread.absorb(outputs[expectation.index] as Uint8Array, Math.max(1.5, spreadFactor / amplitude))
    }
  }

  /** Undefined if the disturbance sends the kernel astray, as when an index is computed in floating point. */
  private disturb(rig: Rig, runnable: Runnable, contents: Contents, options: RunOptions): Outputs | undefined {
    const { fault } = rig.run(runnable, contents, { ...options, checks: false })
    return fault === undefined ? rig.read(this.setting.windows) : undefined
  }
}

const isFloats = ({ column }: Expectation) => isFloat(column.type)

/** More runs would not help: they excuse the odd element, not a quarter of them all. */
const isLost = ({ wrong, isHopeless, isWithinFactor }: Difference, expectation: Expectation, runs: number) =>
  isHopeless || (runs >= 4 && wrong.length > Math.max(32, expectation.length / 4) && !isWithinFactor)

function inputScale(buffer: CallBuffer, pattern: Uint8Array): number {
  const scales = columnsOf(buffer.element).map(({ type, first, step }) => {
    if (buffer.role === "out" || !isFloat(type)) return 0
    const values = numbersIn(pattern, type)
    return medianMagnitude(values.length / step, (i) => values[first + i * step] as number)
  })
  return Math.max(...scales)
}

/** The most terms that one output is likely to sum. */
function termsOf({ sizes, buffers }: Call): number {
  const longestInput = Math.max(...buffers.map(({ length }) => length))
  const shortestOutput = Math.min(...buffers.filter(({ role }) => role !== "in").map(({ length }) => length))
  return Math.max(...Object.values(sizes), longestInput / Math.max(1, shortestOutput))
}
