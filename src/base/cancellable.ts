import type * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { toPromiseInHook } from "./hook.ts"
import { checkOptions, rules } from "./options.ts"

export interface Cancellable {
  readonly signal?: AbortSignal | undefined
}

/** An operation of the Promise API. It takes the `signal`, and leaves the other options to the Effect to check. */
export async function cancellable<Options extends Cancellable, A, E>(
  owner: string,
  options: Options,
  operation: (rest: Omit<Options, "signal">) => Effect.Effect<A, E>,
  alsoStop?: AbortSignal,
): Promise<A> {
  const own: Cancellable = Predicate.isObject(options) ? { signal: options.signal } : options
  checkOptions(owner, own, { signal: rules.signal })
  const { signal, ...rest } = options
  return toPromiseInHook(operation(rest), signal, alsoStop)
}
