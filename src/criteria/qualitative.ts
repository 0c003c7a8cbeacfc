import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { InputError } from "../base/errors.ts"
import { toPromiseInHook } from "../base/hook.ts"
import { checkOptions, rules } from "../base/options.ts"
import { prompt } from "../base/prompt.ts"
import type { ModelError } from "../llm/errors.ts"
import type { Status } from "../strategy/candidate.ts"
import * as Panel from "./panel.ts"

export interface QualitativeOptions extends Panel.PanelOptions {
  /** Votes to pass that a candidate needs. Default 1. */
  readonly minPass?: number
}

export interface Judgement {
  readonly ok: boolean
  /** `undecided` if it fell short only because judges gave no valid vote. */
  readonly status: Status
  readonly reason?: string
}

// The reason comes first, so that the vote follows from it.
const Vote = Schema.Struct({ reason: Schema.String, pass: Schema.Boolean })
type Vote = typeof Vote.Type

/** A verifier that has a model vote on a criterion given in words. */
export class QualitativeCriteria {
  readonly name: string = "QualitativeCriteria"
  /** @internal */
  readonly options: Required<QualitativeOptions>

  constructor(options: QualitativeOptions) {
    checkOptions(this.name, options, { ...Panel.panelRules, minPass: rules.positiveInteger }, ["expression", "llm"])
    const { expression, llm, numSamples = 1, minPass = 1, minSamplesForAggregation = 1 } = options
    Panel.checkAtMostSamples(this.name, "minPass", minPass, numSamples)
    Panel.checkAtMostSamples(this.name, "minSamplesForAggregation", minSamplesForAggregation, numSamples)
    this.options = { expression, llm, numSamples, minPass, minSamplesForAggregation }
  }

  verify(code: string, context: Panel.JudgeContext = {}): Promise<Judgement> {
    return toPromiseInHook(verifyCriteria(this, code, context.task), context.signal)
  }
}

/** `QualitativeCriteria.verify` as an Effect. */
export const verifyCriteria = Effect.fnUntraced(function* (
  criteria: QualitativeCriteria,
  code: string,
  task?: unknown,
): Effect.fn.Return<Judgement, ModelError | InputError> {
  const { options } = criteria
  const { expression, numSamples, minPass, minSamplesForAggregation } = options
  const passes = ({ answers }: Panel.Tally<Vote>) => answers.filter((vote) => vote.pass).length
  const passed = (tally: Panel.Tally<Vote>) =>
    passes(tally) >= minPass && tally.answers.length >= minSamplesForAggregation
  const tally = yield* Panel.askPanel(options, {
    system: prompt("criteria/vote", { expression }),
    schema: Vote,
    code,
    task,
    settled: (sofar) => passed(sofar) || passes(sofar) + sofar.pending < minPass,
  })
  if (passed(tally)) return { ok: true, status: "accepted" }
  const against = tally.answers.filter((vote) => !vote.pass)
  const reasons = Panel.listReasons(against)
  if (against.length <= numSamples - minPass) {
    return { ok: false, status: "undecided", reason: Panel.tooFewAnswers(tally, expression) + reasons }
  }
  const count = `${against.length} of ${numSamples} ${numSamples === 1 ? "judge" : "judges"}`
  return { ok: false, status: "rejected", reason: `${count} found that it does not meet "${expression}":${reasons}` }
})
