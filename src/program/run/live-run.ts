import * as Effect from "effect/Effect"
import type { FatalError } from "../../base/fatal.ts"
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

/** Runs a program with the real tools. */
export const runLive = Effect.fnUntraced(function* (
  setting: Setting,
  code: string,
  input: unknown,
  ledger: EffectLedger,
): Effect.fn.Return<LiveRun, RunFailure | FatalError> {
  const calls: Array<AnsweredCall> = []
  const refusals: Array<ToolError> = []
  const guard = yield* ledger.guardFor(code, (refusal) => refusals.push(refusal))
  const dispatch: Dispatch = (identifier, tool, json) => {
    const call = callTool(setting, tool, json)
    return Effect.tap(tool.readOnly ? call : guard(identifier, json, call), (result) =>
      Effect.sync(() => calls.push({ tool: identifier, input: json, result })),
    )
  }
  const ran = yield* Effect.ensuring(runProgram(setting, code, input, dispatch), setting.latencies.save)
  // A program that caught a refusal has not done what it was written to do.
  const [refusal] = refusals
  if (refusal) return yield* new RunFailure({ message: refusal.message, outline: refusal.message })
  return { ...ran, calls }
})
