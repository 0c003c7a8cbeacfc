import * as Effect from "effect/Effect"
import { randomBytes } from "node:crypto"
import { InputError } from "../base/errors.ts"
import type { Message } from "../llm/messages.ts"
import type { MessageContext } from "../runtime/context.ts"
import type { RunResult } from "../runtime/run.ts"
import { warmSandbox } from "../runtime/sandbox/threads.ts"
import type { ProgramError } from "./errors.ts"
import { type AnsweredCall, type LiveRun, runLive } from "./run/live-run.ts"
import { RunFailure } from "./run/run-program.ts"
import { type Job, noProgram, searchWith, type SearchFailure, warnOfFailure } from "./search.ts"
import { planSearch } from "./target.ts"
import { isReadOnly } from "./tools/toolbox.ts"

export interface JitJob extends Job {
  /** The input as JSON. */
  readonly input: unknown
  readonly hideInput: boolean
  readonly context: MessageContext | undefined
}

const plan = Effect.fnUntraced(function* ({ setting, strategy, input, hideInput, context }: JitJob) {
  if (hideInput && context) {
    const message = 'Give "hideInput" or "context", not both: a context would show this input to the next prompt.'
    return yield* new InputError({ message })
  }
  const history = context ? yield* context.read : []
  return yield* planSearch(setting, strategy, { mode: "jit", input, hideInput, history })
})

/** Finds the best program for one input, and does not run it. */
export const searchOnly = (job: JitJob): Effect.Effect<RunResult, SearchFailure> =>
  Effect.flatMap(plan(job), (planned) => searchWith(job, planned, job.input, () => Effect.succeed(planned.target)))

/** Finds the best program for one input and runs it. One that fails gives way to the next, or goes back for repair. */
export const searchAndRun = Effect.fnUntraced(function* (
  job: JitJob,
): Effect.fn.Return<LiveRun, SearchFailure | ProgramError> {
  const planned = yield* plan(job)
  const { setting, target, ledger } = planned
  warmSandbox()
  const withheld = new Map<string, string>()
  const conceal = (code: string, { message, outline }: RunFailure) => {
    withheld.set(code, message)
    return Effect.fail(new RunFailure({ message: outline, outline }))
  }
  const execute = ({ code }: { readonly code: string }) =>
    Effect.catch(runLive(setting, code, job.input, ledger), (error) =>
      job.hideInput && error instanceof RunFailure ? conceal(code, error) : Effect.fail(error),
    )
  const result = yield* searchWith<LiveRun>(job, planned, job.input, (run) =>
    Effect.as(isReadOnly(setting.toolbox) ? Effect.void : ledger.keepIn(run), { ...target, execute }),
  )
  if (result.output === undefined) {
    const candidates = result.candidates.map((one) => ({ ...one, reason: withheld.get(one.code) ?? one.reason }))
    return yield* noProgram(setting.name, { ...result, candidates }, ledger.calls)
  }
  warnOfFailure(result)
  const calls = result.output.calls.filter(({ tool }) => tool !== setting.decider)
  if (job.context) yield* job.context.write(exchangeOf(job.input, { ...result.output, calls }))
  return result.output
})

/** A run as a conversation: the input, the calls with their results, and the output. */
function exchangeOf(input: unknown, { json, calls }: LiveRun): ReadonlyArray<Message> {
  const text = (value: unknown) => JSON.stringify(value ?? null)
  const pairOf = ({ tool, input, result }: AnsweredCall): ReadonlyArray<Message> => {
    const id = `call_${randomBytes(8).toString("hex")}`
    return [
      { role: "assistant", content: "", toolCalls: [{ id, name: tool, arguments: text(input ?? {}) }] },
      { role: "tool", toolCallId: id, content: text(result) },
    ]
  }
  return [{ role: "user", content: text(input) }, ...calls.flatMap(pairOf), { role: "assistant", content: text(json) }]
}
