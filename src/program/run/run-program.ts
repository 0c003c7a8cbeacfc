import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { messageOf } from "../../base/errors.ts"
import { type FatalError, isFatal } from "../../base/fatal.ts"
import { callHook } from "../../base/hook.ts"
import { toPromise } from "../../base/promise.ts"
import { SandboxError } from "../../runtime/sandbox/sandbox.ts"
import { hookOf } from "../../strategy/hooks.ts"
import type { ToolError } from "../errors.ts"
import { transpile } from "../language/transpile.ts"
import type { Setting } from "../setting.ts"
import type { Tool } from "../tools/tool.ts"

/** One run of a program went wrong. `outline` says how, without any value that the program handled. */
export class RunFailure extends Schema.TaggedError<RunFailure>()("RunFailure", {
  message: Schema.String,
  outline: Schema.String,
}) {}

/** Answers one call of a program: with the tool itself, from a record, or with a stand-in. */
export type Dispatch = (identifier: string, tool: Tool, json: unknown) => Effect.Effect<unknown, ToolError>

export interface Ran {
  /** What the program returned, and the same as the agent's schema decodes it. */
  readonly json: unknown
  readonly value: unknown
}

/** Runs a program once with the strategy's executor, and checks its output. */
export const runProgram = Effect.fnUntraced(function* (
  { toolbox, output, executor }: Setting,
  code: string,
  input: unknown,
  dispatch: Dispatch,
): Effect.fn.Return<Ran, RunFailure | FatalError> {
  const context = yield* Effect.context()
  const failures: Array<ToolError> = []
  const running = callHook((signal) => {
    const functions = [...toolbox].map(([identifier, tool]) => {
      const call = (json?: unknown, options: { signal?: AbortSignal } = {}) =>
        dispatch(identifier, tool, json).pipe(
          Effect.tapError((error) => Effect.sync(() => failures.push(error))),
          Effect.provideContext(context),
          (effect) => toPromise(effect, options.signal ?? signal),
        )
      return [identifier, call] as const
    })
    const { javascript } = transpile(code)
    return hookOf(executor, "execute")(code, { input, javascript, tools: Object.fromEntries(functions), signal })
  })
  const json = yield* Effect.mapError(running, (thrown) => {
    // A model that is down or a machine that is broken is nothing that another program could repair.
    const fatal = [thrown, ...failures.map(({ cause }) => cause)].find(isFatal)
    return fatal ?? failureOf(thrown, failures)
  })
  const outline = "The program's output does not fit the schema"
  const value = yield* Effect.mapError(
    output.decode(json),
    (issues) => new RunFailure({ message: `${outline}:\n${issues}`, outline: `${outline}.` }),
  )
  return { json, value }
})

const toolProblems = { input: "refused its arguments", execute: "failed", output: "gave a result that is not valid" }

function failureOf(thrown: unknown, failures: ReadonlyArray<ToolError>): RunFailure {
  const message = messageOf(thrown)
  if (thrown instanceof SandboxError && thrown.limit) return new RunFailure({ message, outline: message })
  const head = `The program failed${thrown instanceof SandboxError && thrown.line ? ` at line ${thrown.line}` : ""}`
  const culprit = failures.findLast((error) => message.endsWith(error.message))
  const [kind = "an error"] = /^(Type|Range|Reference|Syntax|Internal)Error/.exec(message) ?? []
  const outline = culprit ? `${head}: ${culprit.tool} ${toolProblems[culprit.stage]}.` : `${head} with ${kind}.`
  return new RunFailure({ message: `${head}: ${message}`, outline })
}

/** Calls a tool for real, under a span, and notes how long it took. */
export const callTool = ({ latencies }: Setting, tool: Tool, json: unknown): Effect.Effect<unknown, ToolError> =>
  Effect.suspend(() => {
    const began = performance.now()
    const attributes = {
      "gen_ai.operation.name": "execute_tool",
      "gen_ai.tool.name": tool.name,
      "gen_ai.tool.description": tool.description,
      "gen_ai.tool.type": "function",
    }
    return tool.core.call(json).pipe(
      Effect.tap(() => Effect.sync(() => latencies.record(tool, performance.now() - began))),
      Effect.tapError(({ _tag }) => Effect.annotateCurrentSpan("error.type", _tag)),
      Effect.withSpan(`execute_tool ${tool.name}`, { attributes }, { captureStackTrace: false }),
    )
  })
