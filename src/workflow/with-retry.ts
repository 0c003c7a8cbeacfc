import type * as Effect from "effect/Effect"
import { cancellable } from "../base/cancellable.ts"
import { InputError } from "../base/errors.ts"
import { callHook, type HookResult } from "../base/hook.ts"
import { checkOptions } from "../base/options.ts"
import { listening, type WorkflowOptions, workflowRules } from "./events.ts"
import { RetryPolicy } from "./retry-policy.ts"
import { runWorkflow, Workflow } from "./workflow.ts"

type Retried<State, A> = ((state: State, context: { readonly signal: AbortSignal }) => HookResult<A>) | WorkflowOf<A>
type WorkflowOf<State> = Workflow<State & object>

/** `withRetry` for Effect users. */
export function retrying<State, A = State>(
  body: Retried<State, A>,
  policy: RetryPolicy<State>,
): (state: State) => Effect.Effect<A, unknown> {
  if (!(typeof body === "function" || body instanceof Workflow) || !(policy instanceof RetryPolicy)) {
    throw new InputError({ message: "withRetry: expected a function or a compiled workflow, and then a RetryPolicy." })
  }
  const attempt = (state: State): Effect.Effect<A, unknown> =>
    body instanceof Workflow ? runWorkflow(body, state as A & object) : callHook((signal) => body(state, { signal }))
  return (state) => policy.run(attempt, state)
}

/**
 * Wraps a function, or a workflow, so that after an error it starts again from the state as the policy repairs it.
 * The result can be called, or be a node.
 */
export function withRetry<State, A = State>(
  body: Retried<State, A>,
  policy: RetryPolicy<State>,
): (state: State, options?: WorkflowOptions<State>) => Promise<A> {
  const run = retrying(body, policy)
  return (state, options = {}) =>
    cancellable("withRetry", options, (rest) => {
      checkOptions("withRetry", rest, workflowRules)
      return listening(run(state), rest.onEvent)
    })
}
