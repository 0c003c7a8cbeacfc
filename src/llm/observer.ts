import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { ModelError } from "./errors.ts"
import type { ModelRequest, Reply } from "./messages.ts"

/** One request that is about to be sent. Plain data, and free of secrets. */
export interface ModelCall {
  /** As `provider:id`. */
  readonly model: string
  /** Such as "generate" or "criterion". */
  readonly purpose: string
  /** Tells apart equal requests that are sent side by side, such as a criterion's votes. */
  readonly sample: number
  readonly request: ModelRequest
}

/** An observer's own reason to stop, such as a spent budget. It passes unchanged through retries and votes. */
export type Halt = Error & { readonly fatal: true }

export type Send = Effect.Effect<Reply, ModelError | Halt>

/** Stands around every call: it may run `send` and note the reply, or answer in its place. */
export type CallObserver = (call: ModelCall, send: Send) => Send

export const CallObserver = Context.Reference<CallObserver>("cupel/llm/CallObserver", {
  defaultValue: () => (_call, send) => send,
})

/** Shows `observer` every call made within an Effect, a user's hooks included. Outer observers stand around it. */
export const observeCalls = (observer: CallObserver) =>
  Effect.updateService(CallObserver, (outer) => (call, send) => outer(call, observer(call, send)))

/** Set under a dollar budget: a call to a model whose price is unknown then fails before it is sent. */
export const PriceRequired = Context.Reference<boolean>("cupel/llm/PriceRequired", { defaultValue: () => false })
