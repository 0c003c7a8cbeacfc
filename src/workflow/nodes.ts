import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { callHook, type HookResult } from "../base/hook.ts"
import type { RetryPolicy } from "./retry-policy.ts"
import { type Node, runWorkflow, Workflow, WorkflowError } from "./workflow.ts"

/** Gives the fields of the state that change, or nothing. */
export type Step<State extends object> =
  ((state: State, context: { readonly signal: AbortSignal }) => HookResult<Partial<State> | void>) | Workflow<State>

/** A step works on a copy of the state's fields, so a failed attempt leaves no assignment behind. */
export function nodeOf<State extends object>(name: string, step: Step<State>): Node<State> {
  if (step instanceof Workflow) return (state) => runWorkflow(step, state)
  return Effect.fnUntraced(function* (state) {
    const copy = { ...state }
    const update = yield* callHook((signal) => step(copy, { signal }))
    if (update === undefined || Predicate.isObject(update)) return { ...copy, ...update }
    return yield* new WorkflowError({ message: `"${name}" must return the fields that change, or nothing.` })
  })
}

/** Runs branches side by side and merges their changes. After a failure, only the branches that failed run again. */
export const parallelNode = <State extends object>(
  name: string,
  branches: Readonly<Record<string, Step<State>>>,
  policy: RetryPolicy<State>,
): Node<State> =>
  Effect.fnUntraced(function* (initial) {
    const writers = new Map<string, string>()
    let pending = Object.entries(branches).map(([branch, step]) => ({ node: `${name}/${branch}`, step }))
    for (let state = initial, retry = 1; ; retry++) {
      const before = state
      const outcomes = yield* Effect.forEach(
        pending,
        (branch) =>
          nodeOf(
            branch.node,
            branch.step,
          )(before).pipe(
            Effect.map(Result.succeed),
            // A final error cancels the other branches at once.
            Effect.catch((error) =>
              policy.allows(error, retry) ? Effect.succeed(Result.fail(error)) : Effect.fail(error),
            ),
            Effect.map((result) => ({ ...branch, result })),
          ),
        { concurrency: "unbounded" },
      )
      for (const { node, result } of outcomes) {
        if (Result.isSuccess(result)) state = yield* merge(state, changes(before, result.success), node, writers)
      }
      const failed = outcomes.flatMap(({ result, ...branch }) =>
        Result.isFailure(result) ? [{ ...branch, error: result.failure }] : [],
      )
      if (failed.length === 0) return state
      state = yield* policy.recover(state, failed, retry)
      pending = failed
    }
  })

const changes = (before: object, after: object): ReadonlyArray<readonly [string, unknown]> =>
  Object.entries(after).filter(([key, value]) => !Object.is(value, Reflect.get(before, key)))

function merge<State extends object>(
  state: State,
  changed: ReadonlyArray<readonly [string, unknown]>,
  node: string,
  writers: Map<string, string>,
): Effect.Effect<State, WorkflowError> {
  for (const [key, value] of changed) {
    const other = writers.get(key)
    if (other !== undefined && !Object.is(value, Reflect.get(state, key))) {
      const message = `"${other}" and "${node}" both changed "${key}". Give each branch fields of its own.`
      return Effect.fail(new WorkflowError({ message }))
    }
    writers.set(key, node)
  }
  return Effect.succeed({ ...state, ...Object.fromEntries(changed) })
}
