import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { InputError } from "../base/errors.ts"
import { toPromiseInHook } from "../base/hook.ts"
import { checkOptions, oneOf, rules } from "../base/options.ts"
import { prompt } from "../base/prompt.ts"
import { ModelError } from "../llm/errors.ts"
import type { Costing } from "../strategy/hooks.ts"
import * as Panel from "./panel.ts"

const mean = (scores: ReadonlyArray<number>) => scores.reduce((sum, score) => sum + score, 0) / scores.length

/** Each takes the scores in ascending order. */
const aggregators = {
  avg: mean,
  med: (scores) => mean(scores.slice((scores.length - 1) >> 1, (scores.length >> 1) + 1)),
  min: (scores) => Math.min(...scores),
  max: (scores) => Math.max(...scores),
} satisfies Record<string, (scores: ReadonlyArray<number>) => number>

export interface QuantitativeOptions extends Panel.PanelOptions {
  /** The lowest valid score. Default 0. */
  readonly min?: number
  /** The highest valid score. Default 10. */
  readonly max?: number
  /** Default "avg". */
  readonly agg?: "avg" | "med" | "min" | "max"
}

/** A cost that has a model score a criterion given in words. Lower wins, so word the scale that way. */
export class QuantitativeCriteria {
  readonly name: string = "QuantitativeCriteria"
  /** @internal */
  readonly options: Required<QuantitativeOptions>

  constructor(options: QuantitativeOptions) {
    const known = { ...Panel.panelRules, min: rules.number, max: rules.number, agg: oneOf(Object.keys(aggregators)) }
    checkOptions(this.name, options, known, ["expression", "llm"])
    const { expression, llm, min = 0, max = 10, agg = "avg", numSamples = 1, minSamplesForAggregation = 1 } = options
    if (min >= max) throw new InputError({ message: `${this.name}: "min" (${min}) must be below "max" (${max}).` })
    Panel.checkAtMostSamples(this.name, "minSamplesForAggregation", minSamplesForAggregation, numSamples)
    this.options = { expression, llm, min, max, agg, numSamples, minSamplesForAggregation }
  }

  /** Rejects, which fails the candidate, if too few scores are valid. */
  cost(code: string, context: Panel.JudgeContext = {}): Promise<Costing> {
    return toPromiseInHook(scoreCriteria(this, code, context.task), context.signal)
  }
}

/** `QuantitativeCriteria.cost` as an Effect. */
export const scoreCriteria = Effect.fnUntraced(function* (
  criteria: QuantitativeCriteria,
  code: string,
  task?: unknown,
): Effect.fn.Return<Costing, ModelError | InputError> {
  const { options } = criteria
  const { expression, min, max, agg, minSamplesForAggregation } = options
  const Score = Schema.Finite.check(Schema.isBetween({ minimum: min, maximum: max }))
  const unbeatable = agg === "min" ? min : agg === "max" ? max : undefined
  const tally = yield* Panel.askPanel(options, {
    system: prompt("criteria/score", { expression, min, max }),
    schema: Schema.Struct({ reason: Schema.String, score: Score }),
    code,
    task,
    settled: ({ answers }) =>
      answers.length >= minSamplesForAggregation && answers.some(({ score }) => score === unbeatable),
  })
  if (tally.answers.length < minSamplesForAggregation) {
    return yield* new ModelError({ kind: "bad-reply", fatal: false, message: Panel.tooFewAnswers(tally, expression) })
  }
  const scores = tally.answers.map(({ score }) => score).sort((a, b) => a - b)
  const cost = aggregators[agg](scores)
  const headline = `Judges scored it ${Number(cost.toPrecision(4))} on "${expression}" (${min} to ${max}, lower is better):`
  return { cost, figures: { scores }, feedback: headline + Panel.listReasons(tally.answers) }
})
