import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { InputError } from "../base/errors.ts"
import { isFatal } from "../base/fatal.ts"
import { callHook, type HookResult } from "../base/hook.ts"
import { checkOptions, rules, satisfying } from "../base/options.ts"
import { type Backoff, backoffMs } from "./backoff.ts"
import { emit } from "./events.ts"

export type ErrorClass<E = Error> = abstract new (...args: never) => E

/** Gives the state for the next attempt, or nothing to leave it as it is. To give up, it throws. */
export type ErrorHandler<State, E = unknown> = (
  state: State,
  error: E,
  context: { readonly retry: number; readonly signal: AbortSignal },
) => HookResult<State | void>

export interface RetryPolicyOptions<State> {
  /** Attempts after the first. Default 3. */
  readonly maxRetries?: number
  /** Pairs of an error class and its handler, in a list or a Map. The most specific class wins. */
  readonly handlers?: Iterable<readonly [ErrorClass, ErrorHandler<State, Error>]>
  /** For errors of no listed class. Without it those are final, unless no class is listed at all. */
  readonly defaultHandler?: ErrorHandler<State>
  /** Default: no wait. */
  readonly backoff?: Backoff
}

interface Failure {
  readonly error: unknown
  readonly node?: string
}

const isPair = (entry: unknown) =>
  Array.isArray(entry) && entry.length === 2 && entry.every((part) => typeof part === "function")

/** Which errors are tried again, how often, and how the state is repaired in between. */
export class RetryPolicy<State> {
  private readonly maxRetries: number
  private readonly handlers: ReadonlyMap<unknown, ErrorHandler<State, Error>>

  constructor(private readonly options: RetryPolicyOptions<State> = {}) {
    checkOptions("RetryPolicy", options, {
      maxRetries: rules.naturalNumber,
      handlers: satisfying(Predicate.isIterable, "a list or a Map of [error class, handler] pairs"),
      defaultHandler: rules.function,
      backoff: rules.object,
    })
    const { maxRetries = 3, handlers = [], backoff } = options
    const { nonNegative, positive, boolean } = rules
    const backoffRules = { initialMs: nonNegative, factor: positive, maxMs: nonNegative, jitter: boolean }
    if (backoff) checkOptions("RetryPolicy: backoff", backoff, backoffRules, ["initialMs"])
    const pairs = [...handlers]
    if (!pairs.every(isPair))
      throw new InputError({ message: "RetryPolicy: a handler must be [error class, function]." })
    this.maxRetries = maxRetries
    this.handlers = new Map(pairs)
  }

  /** A copy of this policy that also handles one class of error, in place of any handler that it had for it. */
  on<E extends Error>(errorClass: ErrorClass<E>, handler: ErrorHandler<State, E>): RetryPolicy<State> {
    const handlers = [...this.handlers, [errorClass, handler]] as RetryPolicyOptions<State>["handlers"]
    return new RetryPolicy({ ...this.options, handlers })
  }

  /** @internal Whether this error may be followed by retry number `retry`. */
  allows(error: unknown, retry: number): boolean {
    return retry <= this.maxRetries && this.handlerFor(error) !== undefined
  }

  /** @internal Repairs the state for each failure in turn, then waits. Fails with the first that is final. */
  recover(failed: State, failures: ReadonlyArray<Failure>, retry: number): Effect.Effect<State, unknown> {
    return Effect.gen({ self: this }, function* () {
      const final = failures.find(({ error }) => !this.allows(error, retry))
      if (final) return yield* Effect.fail(final.error)
      const delayMs = this.options.backoff ? backoffMs(this.options.backoff, retry - 1) : 0
      let state = failed
      for (const { error, node } of failures) {
        const handler = this.handlerFor(error)
        state = (yield* callHook((signal) => handler?.(state, error as Error, { retry, signal }))) ?? state
        yield* emit({ type: "retry", node, retry, error, state, delayMs })
      }
      if (delayMs > 0) yield* Effect.sleep(delayMs)
      return state
    })
  }

  /** @internal Runs `attempt` until it succeeds. When the retries run out, the last error is the failure. */
  run<A>(
    attempt: (state: State) => Effect.Effect<A, unknown>,
    initial: State,
    node?: string,
  ): Effect.Effect<A, unknown> {
    return Effect.gen({ self: this }, function* () {
      for (let state = initial, retry = 1; ; retry++) {
        const result = yield* Effect.result(attempt(state))
        if (Result.isSuccess(result)) return result.success
        state = yield* this.recover(state, [{ error: result.failure, node }], retry)
      }
    })
  }

  private handlerFor(error: unknown): ErrorHandler<State, Error> | undefined {
    // No repair of the state can mend a bad key, a spent budget or a broken machine.
    if (isFatal(error)) {
      return undefined
    }
    for (let level = error; Predicate.isObject(level); level = Object.getPrototypeOf(level)) {
      const handler = this.handlers.get(level.constructor)
      if (handler) return handler
    }
    return this.options.defaultHandler ?? (this.handlers.size === 0 ? () => undefined : undefined)
  }
}

export const retryPolicyRule = satisfying((value) => value instanceof RetryPolicy, "a RetryPolicy")
