import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { callHook, type HookResult, toPromiseInHook } from "../../base/hook.ts"
import { checkOptions, rule, rules } from "../../base/options.ts"
import type { SandboxLimits } from "../../runtime/sandbox/protocol.ts"
import { runInSandbox, SandboxError } from "../../runtime/sandbox/sandbox.ts"
import type { Slot } from "../../strategy/hooks.ts"
import { transpile } from "../language/transpile.ts"

/** What an executor needs to run a program once. */
export interface ExecutionContext {
  /** As JSON, like all that a program sees. */
  readonly input: unknown
  /** The program without its types: a module whose default export takes the input. */
  readonly javascript: string
  /** By the names that the program uses. Each checks its schemas, and does not repeat an effect. */
  readonly tools: Readonly<Record<string, (input?: unknown, options?: { signal?: AbortSignal }) => Promise<unknown>>>
  readonly signal: AbortSignal
}

/** Runs a verified program and gives its output, which is then checked against the agent's schema. */
export type Executor = Slot<"execute", (code: string, context: ExecutionContext) => HookResult<unknown>>

const mebibytes = (count: number) => count * 2 ** 20

const limitRules = {
  computeMs: rules.positive,
  timeoutMs: rules.positive,
  memoryBytes: rule(
    Schema.Int.check(Schema.isBetween({ minimum: mebibytes(16), maximum: mebibytes(2048) })),
    "a number of bytes from 16 MiB to 2 GiB",
  ),
  outputBytes: rules.positiveInteger,
  toolCalls: rules.naturalNumber,
}

/** The default executor: a fresh QuickJS for each run, with no way to the host but the tools. */
export class SandboxExecutor {
  constructor(private readonly limits: Partial<SandboxLimits> = {}) {
    checkOptions("SandboxExecutor", limits, limitRules)
  }

  execute(code: string, { input, tools, signal }: ExecutionContext): Promise<unknown> {
    const { javascript, sourceLine } = transpile(code)
    const functions = new Map(
      Object.entries(tools).map(([name, call]) => [
        name,
        (json: unknown) => callHook((stop) => call(json, { signal: stop })),
      ]),
    )
    const running = runInSandbox({ code: javascript, input, functions, limits: this.limits }).pipe(
      Effect.map(({ output }) => output),
      Effect.catchTag("SandboxError", ({ message, limit, line, column = 1 }) =>
        Effect.fail(new SandboxError({ message, limit, line: line && sourceLine(line, column) })),
      ),
    )
    return toPromiseInHook(running, signal)
  }
}
