import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Cancellable } from "../base/cancellable.ts"
import { callHook } from "../base/hook.ts"
import { rules } from "../base/options.ts"

export type WorkflowEvent<State = unknown> =
  | {
      readonly type: "transition"
      readonly from: string
      readonly to: string
      /** The state that `from` left. */
      readonly state: State
      /** How long `from` ran. */
      readonly durationMs: number
    }
  | {
      readonly type: "retry"
      /** The node, or `node/branch`. Absent for a wrapped function or workflow. */
      readonly node: string | undefined
      /** From 1. */
      readonly retry: number
      readonly error: unknown
      /** The state as repaired. */
      readonly state: State
      readonly delayMs: number
    }

export interface WorkflowOptions<State> extends Cancellable {
  /** Also hears the workflows and retries that run within this one. */
  readonly onEvent?: (event: WorkflowEvent<State>) => void
}

export const workflowRules = { onEvent: rules.function }

const Listeners = Context.Reference<ReadonlyArray<(event: WorkflowEvent) => void>>("cupel/workflow/Listeners", {
  defaultValue: () => [],
})

export const emit = (event: WorkflowEvent): Effect.Effect<void, unknown> =>
  Listeners.use((listeners) =>
    Effect.forEach(listeners, (listener) => callHook(() => listener(event)), { discard: true }),
  )

export const listening = <State, A, E>(
  effect: Effect.Effect<A, E>,
  onEvent: WorkflowOptions<State>["onEvent"],
): Effect.Effect<A, E> =>
  onEvent === undefined
    ? effect
    : Effect.updateService(effect, Listeners, (outer) => [...outer, onEvent as (event: WorkflowEvent) => void])
