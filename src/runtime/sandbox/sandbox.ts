import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as FiberSet from "effect/FiberSet"
import * as Schema from "effect/Schema"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import { type Call, defaultLimits, type Ending, fromJsonText, guestFile, type Limit, toJsonText } from "./protocol.ts"
import type { Report, SandboxLimits, Settle, Start } from "./protocol.ts"
import { borrowThread, type Loan } from "./threads.ts"

/** The code threw or went over a limit. `line` and `column` count from 1. */
export class SandboxError extends Schema.TaggedError<SandboxError>()("SandboxError", {
  message: Schema.String,
  limit: Schema.optional(Schema.Literals(["time", "memory", "output", "calls"])),
  line: Schema.optional(Schema.Int),
  column: Schema.optional(Schema.Int),
}) {}

/** A function that the code may call by name. Its failure is an exception there, with the same message. */
type HostFunction = (input: unknown) => Effect.Effect<unknown, unknown>

interface SandboxRequest {
  /** A JavaScript module whose default export is a function of the input. */
  readonly code: string
  readonly input: unknown
  readonly functions?: ReadonlyMap<string, HostFunction>
  readonly limits?: Partial<SandboxLimits>
}

interface SandboxResult {
  readonly output: unknown
}

type Ended = Extract<Report, { kind: "ended" }>

const watchdogMs = 100
const maxMessageLength = 2000

/** Runs untrusted code in a fresh QuickJS, whose only ways out are `functions`. Values cross as JSON. */
export const runInSandbox = Effect.fnUntraced(function* (
  request: SandboxRequest,
): Effect.fn.Return<SandboxResult, SandboxError | EnvironmentError> {
  const given = Object.entries(request.limits ?? {}).filter(([, value]) => value !== undefined)
  const limits: SandboxLimits = { ...defaultLimits, ...Object.fromEntries(given) }
  const message = `The program and its tools took longer than the limit of ${limits.timeoutMs} ms.`
  const { ending } = yield* converse(request, limits).pipe(
    Effect.timeoutOrElse({
      duration: limits.timeoutMs,
      orElse: () => Effect.fail(new SandboxError({ message, limit: "time" })),
    }),
  )
  if (ending.kind !== "returned") return yield* explain(ending, limits)
  return { output: fromJsonText(ending.output) }
})

const converse = Effect.fnUntraced(function* (request: SandboxRequest, limits: SandboxLimits) {
  const { code, functions = new Map<string, HostFunction>() } = request
  const input = yield* Effect.try({
    try: () => toJsonText(request.input),
    catch: (thrown) => new SandboxError({ message: `The input is not JSON: ${messageOf(thrown)}` }),
  })
  const thread = yield* borrowThread
  const openCalls = yield* FiberSet.make()
  const fork = yield* FiberSet.runtime(openCalls)()
  const ended = yield* listen(thread, (call) =>
    fork(Effect.map(answer(call, functions), (settle) => thread.worker.postMessage(settle))),
  )
  thread.worker.postMessage({ kind: "start", code, input, names: [...functions.keys()], limits } satisfies Start)
  const report = yield* Deferred.await(ended)
  // A call that is under way when the code fails is let finish, so that its outcome is known.
  yield* FiberSet.awaitEmpty(openCalls)
  thread.reusable = report.ending.kind !== "exceeded"
  return report
}, Effect.scoped)

const listen = Effect.fnUntraced(function* ({ worker, isOverdue }: Loan, onCall: (call: Call) => void) {
  const ended = yield* Deferred.make<Ended, EnvironmentError>()
  const onReport = (report: Report) => {
    if (report.kind === "calls") return report.calls.forEach(onCall)
    if (report.ending.kind === "exceeded") void worker.terminate()
    Deferred.doneUnsafe(ended, Effect.succeed(report))
  }
  const onCrash = (cause: unknown) => {
    const message = `The sandbox's thread stopped: ${messageOf(cause)}`
    Deferred.doneUnsafe(ended, Effect.fail(new EnvironmentError({ message })))
  }
  const watchdog = setInterval(() => {
    if (!isOverdue()) return
    onReport({ kind: "ended", ending: { kind: "exceeded", limit: "time" } })
  }, watchdogMs)
  worker.on("message", onReport).on("error", onCrash).on("exit", onCrash)
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      clearInterval(watchdog)
      worker.off("message", onReport).off("error", onCrash).off("exit", onCrash).unref()
    }),
  )
  return ended
})

const answer = ({ id, name, input }: Call, functions: ReadonlyMap<string, HostFunction>): Effect.Effect<Settle> =>
  Effect.suspend(() => functions.get(name)?.(fromJsonText(input)) ?? Effect.fail(`There is no function ${name}`)).pipe(
    Effect.map(toJsonText),
    Effect.catchDefect(Effect.fail),
    Effect.match({
      onSuccess: (text) => ({ kind: "settle", id, ok: true, text }),
      onFailure: (thrown) => ({ kind: "settle", id, ok: false, text: messageOf(thrown) }),
    }),
  )

function explain(ending: Exclude<Ending, { kind: "returned" }>, limits: SandboxLimits): SandboxError {
  if (ending.kind === "exceeded") {
    const excess: Record<Limit, string> = {
      time: `computed for longer than the time limit of ${limits.computeMs} ms`,
      memory: `went over the memory limit of ${limits.memoryBytes / 2 ** 20} MiB`,
      output: `gave a value larger than the output limit of ${limits.outputBytes} bytes`,
      calls: `went over the limit of ${limits.toolCalls} tool calls`,
    }
    return new SandboxError({ message: `The program ${excess[ending.limit]}.`, limit: ending.limit })
  }
  const [, line, column] = new RegExp(`${guestFile}:(\\d+):(\\d+)`).exec(ending.stack) ?? []
  const position = line === undefined ? {} : { line: Number(line), column: Number(column) }
  return new SandboxError({ message: ending.message.slice(0, maxMessageLength), ...position })
}
