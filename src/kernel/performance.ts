import { showScope } from "./file/expression.ts"
import type { Params } from "./file/launch.ts"
import type { Basis } from "./judge/reports.ts"
import { milliseconds } from "./narration.ts"
import { defaultParams } from "./parameter-space.ts"
import type { TunedParameters } from "./parameters.ts"
import type { Conclusion } from "./tuning/conclusion.ts"
import type { Session } from "./tuning/session.ts"

/** A version that replaced the best so far. Its times are those that chose it; the result's are taken afresh. */
export interface PerformanceStep {
  readonly description: string
  readonly source: string
  readonly oldMs: number
  readonly newMs: number
  /** The time saved, in per cent of `oldMs`. */
  readonly improvement: number
  /** What was searched, within which restrictions, and what was chosen. */
  readonly parameters: TunedParameters
  readonly restrictions: ReadonlyArray<string>
  readonly params: Params
  readonly at: Date
}

const improvementOf = (oldMs: number, newMs: number): number => (100 * (oldMs - newMs)) / oldMs

/** How the original became the result, step by step. */
export class PerformanceTracker {
  constructor(
    readonly baselineMs: number,
    readonly bestMs: number,
    readonly basis: Basis,
    readonly steps: ReadonlyArray<PerformanceStep>,
  ) {}

  get hasImprovements(): boolean {
    return this.steps.length > 0
  }

  /** The time saved, in per cent of the original's. */
  get totalImprovement(): number {
    return improvementOf(this.baselineMs, this.bestMs)
  }

  overview(): string {
    const baseline = `The original takes ${milliseconds(this.baselineMs)}, ${this.basis}.`
    if (!this.hasImprovements) return `${baseline} Nothing beat it.`
    const steps = this.steps.map(({ description, newMs, improvement, params }, i) => {
      const chosen = Object.keys(params).length > 0 ? ` (${showScope(params)})` : ""
      return `${i + 1}. ${description}${chosen}: ${milliseconds(newMs)}, ${improvement.toFixed(1)}% less`
    })
    return [
      baseline,
      ...steps,
      `In all: ${milliseconds(this.bestMs)}, ${this.totalImprovement.toFixed(1)}% less.`,
    ].join("\n")
  }
}

/** A candidate became the best so far. */
export interface Succession {
  readonly id: number
  readonly at: Date
}

/** The successions that led to the result, less any that a later check overturned. */
export function trackPerformance(
  session: Session,
  conclusion: Conclusion,
  successions: ReadonlyArray<Succession>,
): PerformanceTracker {
  const { baselineMs, bestMs, basis, winner } = conclusion
  const candidates = new Map(session.rounds.flatMap((round) => round.candidates).map((each) => [each.id, each]))
  const steps: Array<PerformanceStep> = []
  const record = ({ id, at }: Succession, oldMs: number, newMs: unknown) => {
    if (typeof newMs !== "number" || newMs >= oldMs) return
    const { code: source = "", label: description = `candidate ${id}` } = candidates.get(id) ?? {}
    const { launch, contract } = session.parse(source)
    steps.push({
      description,
      source,
      oldMs,
      newMs,
      improvement: improvementOf(oldMs, newMs),
      at,
      parameters: Object.fromEntries(launch.tunables.map(({ name, values }) => [name, values])),
      restrictions: launch.restrictions.map(({ text }) => text),
      params: defaultParams(launch, contract),
    })
  }
  if (winner !== undefined) {
    // The search's times are on one scale, from which the clock may have drifted by the end.
    const firstMs = session.rounds[0]?.baseline?.figures?.timeMs
    for (const each of typeof firstMs === "number" ? successions : []) {
      record(each, steps.at(-1)?.newMs ?? Number(firstMs), candidates.get(each.id)?.figures?.timeMs)
    }
    // A cost that is not a time gives none along the way.
    if (steps.length === 0) record({ id: winner, at: successions.at(-1)?.at ?? new Date() }, baselineMs, bestMs)
  }
  return new PerformanceTracker(baselineMs, bestMs, basis, steps)
}
