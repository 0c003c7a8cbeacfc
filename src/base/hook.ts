import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { AsyncLocalStorage } from "node:async_hooks"
import { toPromise } from "./promise.ts"

/** What a user's function may return: a value, a promise of it or an Effect of it. */
export type HookResult<A> = A | PromiseLike<A> | Effect.Effect<A, unknown>

/** The hook that the running code descends from. */
const running = new AsyncLocalStorage<{ readonly context: Context.Context<never>; readonly signal: AbortSignal }>()

/**
 * Calls a user's function as an Effect. Whatever it throws, rejects with or fails with is the error, unchanged.
 * The signal aborts when the Effect is interrupted.
 */
export const callHook = <A>(hook: (signal: AbortSignal) => HookResult<A>): Effect.Effect<A, unknown> =>
  Effect.contextWith((context: Context.Context<never>) => {
    const controller = new AbortController()
    const { signal } = controller
    return Effect.suspend(() => toEffect(running.run({ context, signal }, hook, signal))).pipe(
      Effect.catchDefect(Effect.fail),
      Effect.onInterrupt(() => Effect.sync(() => controller.abort())),
    )
  })

const toEffect = <A>(result: HookResult<A>): Effect.Effect<A, unknown> => {
  if (Effect.isEffect(result)) return result as Effect.Effect<A, unknown>
  if (!Predicate.isPromiseLike(result)) return Effect.succeed(result as A)
  return Effect.tryPromise({ try: () => result as PromiseLike<A>, catch: (thrown) => thrown })
}

/**
 * `toPromise` for operations that users call from their hooks. There the Effect joins the hook's own: it has its
 * services and its span, and is cancelled with it.
 */
export async function toPromiseInHook<A, E>(
  effect: Effect.Effect<A, E>,
  ...signals: ReadonlyArray<AbortSignal | undefined>
): Promise<A> {
  const hook = running.getStore()
  const joined = hook === undefined ? effect : Effect.provideContext(effect, hook.context)
  const sources = [...new Set([...signals, hook?.signal])].filter(Predicate.isNotUndefined)
  if (sources.length <= 1) return toPromise(joined, sources[0])
  // AbortSignal.any holds its sources weakly, and Node 20 then collects a timeout before it fires.
  const any = new AbortController()
  const abort = () => any.abort(sources.find((source) => source.aborted)?.reason)
  for (const source of sources) source.throwIfAborted()
  for (const source of sources) source.addEventListener("abort", abort)
  return toPromise(joined, any.signal).finally(() => {
    for (const source of sources) source.removeEventListener("abort", abort)
  })
}
