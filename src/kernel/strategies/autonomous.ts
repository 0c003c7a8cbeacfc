import * as Schema from "effect/Schema"
import { checkOptions, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { type RetryPolicy, retryPolicyRule } from "../../workflow/retry-policy.ts"
import { StateGraph } from "../../workflow/state-graph.ts"
import { END, START } from "../../workflow/workflow.ts"
import { type Conversation, tuningRetryPolicy } from "../tuning/retry.ts"
import type { Tuning } from "../tuning/tuning.ts"
import { consult, isWorthwhile } from "./consult.ts"

export interface AutonomousOptions {
  /** The most steps taken from one plan or one breakdown. Default 5. */
  readonly maxSteps?: number | undefined
  /** Whether the model may split a step into smaller ones. Default false. */
  readonly breakdownSteps?: boolean | undefined
  /** How many levels deep. Default 1. */
  readonly maxBreakdowns?: number | undefined
  /** Whether the model is asked for further steps when the plan is done. Default true. */
  readonly withReplanning?: boolean | undefined
  /** How many times. Default 3. */
  readonly maxReplanning?: number | undefined
  /** For planning and judging. Default `tuningRetryPolicy()`. */
  readonly retryPolicy?: RetryPolicy<Conversation> | undefined
}

const Plan = Schema.Struct({ steps: Schema.Array(Schema.String) })

interface State {
  readonly queue: ReadonlyArray<{ readonly text: string; readonly depth: number }>
  /** What came of each step so far. */
  readonly history: ReadonlyArray<string>
  readonly plans: number
  /** The last node's answer for the step at the head of the queue. */
  readonly proceeds: boolean
}

/** The model plans, judges each step against the kernel as it then is, carries it out, and plans again. */
export class AutonomousStrategy {
  private readonly options: AutonomousOptions

  constructor(options: AutonomousOptions = {}) {
    const { positiveInteger, boolean } = rules
    checkOptions("AutonomousStrategy", options, {
      maxSteps: positiveInteger,
      breakdownSteps: boolean,
      maxBreakdowns: positiveInteger,
      withReplanning: boolean,
      maxReplanning: positiveInteger,
      retryPolicy: retryPolicyRule,
    })
    this.options = options
  }

  run(tuning: Tuning): Promise<unknown> {
    const {
      maxSteps = 5,
      breakdownSteps = false,
      maxBreakdowns = 1,
      withReplanning = true,
      maxReplanning = 3,
    } = this.options
    const retry = this.options.retryPolicy ?? tuningRetryPolicy<Conversation>()
    const [maxPlans, maxDepth] = [1 + (withReplanning ? maxReplanning : 0), breakdownSteps ? maxBreakdowns : 0]
    const stepsFor = async (purpose: string, question: string, depth: number) => {
      const { steps } = await consult(tuning, retry, { purpose, question, schema: Plan })
      return steps
        .filter((text) => text.trim() !== "")
        .slice(0, maxSteps)
        .map((text) => ({ text, depth }))
    }
    const head = ({ queue }: State) => queue[0] ?? { text: "", depth: 0 }
    const done = (state: State, outcome: string) => ({
      queue: state.queue.slice(1),
      history: [...state.history, `- ${head(state).text}: ${outcome}`],
    })
    const next = ({ queue, plans }: State) =>
      tuning.stopped ? END : queue.length > 0 ? "judge" : plans < maxPlans ? "plan" : END

    return new StateGraph<State>()
      .addNode("plan", async ({ plans, history }) => {
        const question = prompt(plans === 0 ? "tuning/plan" : "tuning/replan", {
          maxSteps,
          history: history.join("\n"),
        })
        const queue = await stepsFor(plans === 0 ? "plan" : "replan", question, 0)
        // An empty plan says that nothing is left to gain.
        return { queue, plans: queue.length === 0 ? maxPlans : plans + 1 }
      })
      .addNode("judge", async (state) =>
        (await isWorthwhile(tuning, retry, head(state).text))
          ? { proceeds: true }
          : { proceeds: false, ...done(state, "skipped") },
      )
      .addNode("break down", async (state) => {
        const { text, depth } = head(state)
        const parts =
          depth < maxDepth
            ? await stepsFor("break down", prompt("tuning/breakdown", { step: text, maxSteps }), depth + 1)
            : []
        return parts.length < 2 ? { proceeds: true } : { proceeds: false, queue: [...parts, ...state.queue.slice(1)] }
      })
      .addNode("carry out", async (state) => {
        const { text } = head(state)
        const { improved, candidates } = await tuning.step({
          label: text.slice(0, 80),
          prompt: prompt("tuning/step", { step: text }),
        })
        const isRight = candidates.some(({ status }) => status === "accepted")
        return done(state, improved ? "faster, and kept" : isRight ? "right, but no faster" : "no attempt was right")
      })
      .addConditionalEdges(START, next)
      .addConditionalEdges("plan", next)
      .addConditionalEdges("judge", (state) => (state.proceeds ? "break down" : next(state)))
      .addConditionalEdges("break down", (state) => (state.proceeds ? "carry out" : next(state)))
      .addConditionalEdges("carry out", next)
      .compile({ maxSteps: Math.min(2 ** 31, 4 * maxPlans * (maxSteps + 1) ** (maxDepth + 1)) })
      .run({ queue: [], history: [], plans: 0, proceeds: false })
  }
}
