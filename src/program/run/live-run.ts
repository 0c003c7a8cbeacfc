import * as Effect from "effect/Effect"
import { digest } from "../../base/digest.ts"
import type { Run } from "../../runtime/run.ts"
import type { Json } from "../../strategy/candidate.ts"
import type { FatalError } from "../../strategy/fatal.ts"
import type { ToolError } from "../errors.ts"
import type { Setting } from "../setting.ts"
import type { EffectLedger } from "./effect-ledger.ts"
import { callTool, type Dispatch, type Ran, RunFailure, runProgram } from "./run-program.ts"

export interface AnsweredCall {
  readonly tool: string
  readonly input: unknown
  readonly result: unknown
}

export interface LiveRun extends Ran {
  readonly calls: ReadonlyArray<AnsweredCall>
}

/** Runs a program with the real tools. With a journal, effects are not repeated after a resume either. */
export const runLive = Effect.fnUntraced(function* (
  setting: Setting,
  code: string,
  input: unknown,
  ledger: EffectLedger,
  journal?: Pick<Run, "remember">,
): Effect.fn.Return<LiveRun, RunFailure | FatalError> {
  const calls: Array<AnsweredCall> = []
  const refusals: Array<ToolError> = []
  const guard = ledger.guardFor(code, (refusal) => refusals.push(refusal))
  const dispatch: Dispatch = (identifier, tool, json) => {
    const call = callTool(setting, tool, json)
    const listed = Effect.map(call, (result) => (result === undefined ? [] : [result as Json]))
    const remembered = (key: string) =>
      journal ? Effect.map(journal.remember(`effect ${digest(key)}`, listed), ([result]) => result) : call
    return Effect.tap(tool.readOnly ? call : guard(identifier, json, remembered), (result) =>
      Effect.sync(() => calls.push({ tool: identifier, input: json, result })),
    )
  }
  const ran = yield* Effect.ensuring(runProgram(setting, code, input, dispatch), setting.latencies.save)
  // A program that caught a refusal has not done what it was written to do.
  const [refusal] = refusals
  if (refusal) return yield* new RunFailure({ message: refusal.message, outline: refusal.message })
  return { ...ran, calls }
})
