import { InputError } from "../../base/errors.ts"
import { checkOptions, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { suggest } from "../../base/suggest.ts"
import { type RetryPolicy, retryPolicyRule } from "../../workflow/retry-policy.ts"
import { StateGraph } from "../../workflow/state-graph.ts"
import { END, START } from "../../workflow/workflow.ts"
import { promptTable } from "../generate/prompts.ts"
import { parametersRule, type TunedParameters } from "../parameters.ts"
import { type Conversation, tuningRetryPolicy } from "../tuning/retry.ts"
import type { Tuning } from "../tuning/tuning.ts"
import { isWorthwhile } from "./consult.ts"

export interface TuningStep {
  readonly id: string
  /** What to do to the best version so far, which the model is shown beside it. */
  readonly prompt: string
  readonly parameters?: TunedParameters | undefined
  /** Steps that must first have given a right kernel, whether or not it was faster. */
  readonly dependsOn?: ReadonlyArray<string> | undefined
  /** Take the step without first asking the model whether it could help. */
  readonly skipEvaluation?: boolean | undefined
}

export interface ExplicitOptions {
  /** Default `ExplicitStrategy.defaultSteps`. */
  readonly steps?: ReadonlyArray<TuningStep> | undefined
  /** For judging the steps. Default `tuningRetryPolicy()`. */
  readonly retryPolicy?: RetryPolicy<Conversation> | undefined
}

/** Their words are in prompts/tuning/steps.md. */
const defaults: ReadonlyArray<Omit<TuningStep, "prompt">> = [
  { id: "coalesce", skipEvaluation: true, parameters: { block_size_x: [32, 64, 128, 256] } },
  { id: "hoist" },
  { id: "cooperate" },
  { id: "privatise" },
  { id: "shared-tiles", parameters: { TILE: [32, 16, 64] } },
  { id: "coarsen", parameters: { ITEMS: [4, 2, 8] } },
  { id: "register-tiles", dependsOn: ["shared-tiles"], parameters: { PATCH: [4, 2, 8] } },
  { id: "vectorise" },
  { id: "prefetch", dependsOn: ["shared-tiles"] },
  { id: "unroll", parameters: { loop_unroll_factor: [4, 2, 8, 0] } },
]

const stepRules = {
  id: rules.text,
  prompt: rules.text,
  parameters: parametersRule,
  dependsOn: rules.texts,
  skipEvaluation: rules.boolean,
}

/** Takes given steps in order. */
export class ExplicitStrategy {
  private readonly steps: ReadonlyArray<TuningStep>
  private readonly retry: RetryPolicy<Conversation>

  constructor(options: ExplicitOptions = {}) {
    checkOptions("ExplicitStrategy", options, { steps: rules.list, retryPolicy: retryPolicyRule })
    this.steps = inOrder(options.steps ?? ExplicitStrategy.defaultSteps)
    this.retry = options.retryPolicy ?? tuningRetryPolicy()
  }

  static get defaultSteps(): ReadonlyArray<TuningStep> {
    const prompts = new Map(promptTable("tuning/steps"))
    return defaults.map((step) => ({ ...step, prompt: prompts.get(step.id) ?? "" }))
  }

  run(tuning: Tuning): Promise<unknown> {
    interface State {
      readonly queue: ReadonlyArray<TuningStep>
      readonly completed: ReadonlyArray<string>
      readonly chosen: TuningStep | undefined
    }
    const next = ({ queue }: State) => (queue.length === 0 || tuning.stopped ? END : "judge")
    return new StateGraph<State>()
      .addNode("judge", async ({ queue: [step, ...queue], completed }) => {
        const isReady = step !== undefined && (step.dependsOn ?? []).every((id) => completed.includes(id))
        const isWanted = isReady && (step.skipEvaluation || (await isWorthwhile(tuning, this.retry, step.prompt)))
        return { queue, chosen: isWanted ? step : undefined }
      })
      .addNode("carry out", async ({ chosen, completed }) => {
        const { id, parameters, prompt: step } = chosen as TuningStep
        const { candidates } = await tuning.step({ label: id, prompt: prompt("tuning/step", { step }), parameters })
        return { completed: candidates.some(({ status }) => status === "accepted") ? [...completed, id] : completed }
      })
      .addConditionalEdges(START, next)
      .addConditionalEdges("judge", (state) => (state.chosen ? "carry out" : next(state)))
      .addConditionalEdges("carry out", next)
      .compile({ maxSteps: 2 * this.steps.length + 1 })
      .run({ queue: this.steps, completed: [], chosen: undefined })
  }
}

/** The order given, except that a step comes after those it depends on. */
function inOrder(steps: ReadonlyArray<TuningStep>): Array<TuningStep> {
  const refuse = (problem: string) => new InputError({ message: `ExplicitStrategy: ${problem}` })
  for (const step of steps) checkOptions("ExplicitStrategy: a step", step, stepRules, ["id", "prompt"])
  const ids = steps.map(({ id }) => id)
  const twice = ids.find((id, i) => ids.indexOf(id) !== i)
  if (twice !== undefined) throw refuse(`two steps have the id "${twice}".`)
  const unknown = steps.flatMap(({ dependsOn = [] }) => dependsOn).find((id) => !ids.includes(id))
  if (unknown !== undefined) throw refuse(`no step has the id "${unknown}". ${suggest(unknown, ids)}`)

  const ordered: Array<TuningStep> = []
  while (ordered.length < steps.length) {
    const open = steps.filter((step) => !ordered.includes(step))
    const ready = open.find(({ dependsOn = [] }) => dependsOn.every((id) => ordered.some((step) => step.id === id)))
    if (ready === undefined)
      throw refuse(`these steps depend on each other in a circle: ${open.map(({ id }) => id).join(", ")}.`)
    ordered.push(ready)
  }
  return ordered
}
