import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { callHook, toPromiseInHook } from "../../base/hook.ts"
import { checkOptions, rules, satisfying } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { extractCode, fenced } from "../../llm/code-block.ts"
import { generate } from "../../llm/generate.ts"
import type { LLM } from "../../llm/llm.ts"
import { type Message, user } from "../../llm/messages.ts"
import type { RunResult } from "../../runtime/run.ts"
import type { Candidate, Draft } from "../../strategy/candidate.ts"
import { type GenerateRequest, hookOf } from "../../strategy/hooks.ts"
import type { Policy } from "../../strategy/policy.ts"
import { checkStrategy } from "../../strategy/strategy.ts"
import { retrying } from "../../workflow/with-retry.ts"
import { withoutComments } from "../file/directives.ts"
import { KernelGenerator, kernelHints } from "../generate/model-generator.ts"
import { systemPrompt, taskPrompt } from "../generate/prompts.ts"
import { type KernelStrategy, kernelStrategyRules, type KernelTask } from "../hooks.ts"
import type { CheckReport } from "../judge/reports.ts"
import { spaceOf } from "../parameter-space.ts"
import { parametersRule, type TunedParameters, tuneLines, withParameters } from "../parameters.ts"
import { unlessRefused } from "../tests/size-space.ts"
import { errorFor, NoCodeError, RestrictionError } from "./errors.ts"
import { type Conversation, tuningRetryPolicy } from "./retry.ts"
import type { Session } from "./session.ts"

export interface StepRequest {
  /** A few words, for the progress display and the report. */
  readonly label: string
  /** What the model is to do to the best version so far. */
  readonly prompt: string
  /** Macros that the new version should use. Their values are searched. */
  readonly parameters?: TunedParameters | undefined
}

export interface StepResult {
  /** One of the candidates is the new best version. */
  readonly improved: boolean
  readonly candidates: ReadonlyArray<Candidate>
}

/** What one search may do otherwise than the call. The rest decides how versions compare, so holds for all searches. */
export type SearchStrategy = Pick<
  KernelStrategy,
  "numCandidates" | "maxIterations" | "generate" | "verify" | "compact" | "search" | "acceptCost"
>

const wholeCall = satisfying(() => false, "set for the whole call, not for one search")

const callOnlyRules = Object.fromEntries(
  ["cost", "executor", "budget", "seed", ...Object.keys(kernelStrategyRules)].map((name) => [name, wholeCall]),
)

const Restrictions = Schema.Struct({ restrictions: Schema.Array(Schema.String) })

/** What a tuning strategy works with. The best version changes only through `step` and `submit`, which verify it. */
export class Tuning {
  readonly task: KernelTask
  private readonly session: Session

  /** @internal */
  constructor(session: Session) {
    this.session = session
    this.task = session.task
  }

  /** The agent's model. Throws if it has none. */
  get llm(): LLM {
    const { llm } = this.session.options
    if (llm !== undefined) return llm
    throw new InputError({ message: 'This tuning strategy needs a model. Name one, as "llm" or with --model.' })
  }

  /** The best version so far, and its time and limiter in words. */
  get best(): { readonly source: string; readonly feedback: string } {
    const { code, winner, rounds } = this.session
    return { source: code, feedback: (winner ?? rounds[0]?.baseline)?.feedback ?? "" }
  }

  /** The budget is spent, `acceptCost` is reached, or the model is out of reach: further steps would do nothing. */
  get stopped(): boolean {
    return this.session.options.run.stopped !== undefined || this.session.rounds.at(-1)?.stopped === "acceptCost"
  }

  /** The rules of the file format and the task, as a conversation to go on with. */
  get messages(): ReadonlyArray<Message> {
    return [{ role: "system", content: systemPrompt() }, user(taskPrompt(this.task))]
  }

  /** One search by the call's policy, or by another. */
  async search(strategy: SearchStrategy = {}): Promise<StepResult> {
    checkStrategy("search", strategy as KernelStrategy, callOnlyRules)
    const { session } = this
    return this.outcome(Effect.flatMap(session.openings(), (openings) => session.round({ openings, strategy })))
  }

  /** Has `numCandidates` lanes each make one change, and mend it for up to `maxIterations` attempts. */
  async step(request: StepRequest): Promise<StepResult> {
    checkOptions("step", request, { label: rules.text, prompt: rules.text, parameters: parametersRule }, [
      "label",
      "prompt",
    ])
    const { label, parameters = {} } = request
    const lines = tuneLines(parameters)
    const instruction = [request.prompt, ...(lines ? [prompt("tuning/parameters", { lines })] : [])].join("\n\n")
    const inner = hookOf(this.session.options.strategy.generate ?? new KernelGenerator({ llm: this.llm }), "generate")
    const generate = (asked: GenerateRequest<KernelTask>) =>
      Effect.map(
        callHook(() => inner(asked)),
        (made) => {
          const draft = typeof made === "string" ? { code: made } : made
          return draft && { ...draft, label, code: this.declaring(draft.code, parameters) }
        },
      )
    return this.outcome(this.session.round({ label, strategy: { generate, search: oneChange(instruction) } }))
  }

  /** Verifies, tunes and times versions that you have made, and keeps one if it is faster. */
  async submit(versions: string | Draft | ReadonlyArray<string | Draft>, label?: string): Promise<StepResult> {
    const openings = [versions]
      .flat()
      .map((each) => (typeof each === "string" ? { code: each, label } : { label, ...each }))
    for (const { code } of openings) checkOptions("submit", { code }, { code: rules.text }, ["code"])
    return this.outcome(this.session.round({ label, openings, strategy: { search: () => "stop" } }))
  }

  /** Runs the hidden tests and the user's, once for any code. Throws the TuningError of the stage at which it fails. */
  async runTests(code: string): Promise<CheckReport> {
    checkOptions("runTests", { code }, { code: rules.text }, ["code"])
    const report = await toPromiseInHook(this.session.check(code))
    if (report.status !== "accepted") throw errorFor(report)
    return report
  }

  /** The kernel file in a model's reply. Throws a NoCodeError. */
  extractKernel(reply: string): string {
    const code = extractCode(reply, kernelHints)
    if (code === undefined) throw new NoCodeError("The reply holds no complete fenced code block.")
    return code
  }

  /** Asks the model which combinations of the parameters are valid. Gives the code with its `tune` and `require` lines. */
  async askRestrictions(
    code: string,
    parameters: TunedParameters,
  ): Promise<{ restrictions: ReadonlyArray<string>; code: string }> {
    checkOptions("askRestrictions", { code, parameters }, { code: rules.text, parameters: parametersRule }, [
      "code",
      "parameters",
    ])
    const { llm, session } = this
    const ask = Effect.fnUntraced(function* (state: Conversation) {
      const { restrictions } = yield* generate(llm, state.messages, { schema: Restrictions, purpose: "restrictions" })
      state.messages.push({ role: "assistant", content: JSON.stringify({ restrictions }) })
      const restricting = attempt(() => {
        const restricted = withParameters(session.parse(code), parameters, restrictions)
        spaceOf(session.parse(restricted).launch, session.file.contract)
        return { restrictions, code: restricted }
      })
      return yield* Effect.mapError(restricting, ({ message }) => new RestrictionError(message))
    })
    const question = prompt("tuning/restrictions", { code: fenced(code, "cuda"), lines: tuneLines(parameters) })
    return toPromiseInHook(retrying(ask, tuningRetryPolicy<Conversation>())({ messages: [user(question)] }))
  }

  /** A model may use a step's macros and forget their lines. Code that cannot be read is left for the verifier. */
  private declaring(code: string, parameters: TunedParameters): string {
    const words = new Set(withoutComments(code).match(/\w+/g))
    const forgotten = Object.entries(parameters).filter(
      ([name]) =>
        words.has(name) &&
        !name.startsWith("block_size_") &&
        !new RegExp(String.raw`cupel:\s*tune\s+${name}\b`, "i").test(code),
    )
    if (forgotten.length === 0) return code
    const added = Object.fromEntries(forgotten)
    return unlessRefused(() => withParameters(this.session.parse(code), added)) ?? `${tuneLines(added)}\n${code}`
  }

  private async outcome(round: Effect.Effect<RunResult, unknown>): Promise<StepResult> {
    const { best, baseline, candidates } = await toPromiseInHook(round)
    return { improved: best !== baseline, candidates }
  }
}

/** Each lane makes the change once, and goes on only to repair it. */
const oneChange = (instruction: string): Policy => ({
  name: "step",
  next: ({ pastAttempts, baseline }) => {
    const last = pastAttempts.at(-1)
    if (last === undefined) return { action: "improve", parents: baseline ? [baseline] : [], instruction }
    return last.status === "accepted" ? "stop" : { action: "repair", parents: [last], instruction }
  },
})
