import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import { attempt } from "../base/attempt.ts"
import { cancellable } from "../base/cancellable.ts"
import { InputError } from "../base/errors.ts"
import { checkOptions } from "../base/options.ts"
import { emit, listening, type WorkflowOptions, workflowRules } from "./events.ts"

export const START = "__start__"
export const END = "__end__"

/** A workflow ran past its limit of steps, or did what its graph does not allow. Nodes' own errors pass unchanged. */
export class WorkflowError extends Schema.TaggedError<WorkflowError>()("WorkflowError", { message: Schema.String }) {}

export type Node<State> = (state: State) => Effect.Effect<State, unknown>
/** Gives the name of a node that exists, or END. */
export type Edge<State> = (state: State) => Effect.Effect<string, unknown>

interface Graph<State> {
  readonly nodes: ReadonlyMap<string, Node<State>>
  readonly edges: ReadonlyMap<string, Edge<State>>
  readonly maxSteps: number
}

/** A compiled StateGraph. It holds no state of its own, so it can run many times at once. */
export class Workflow<State extends object> {
  /** @internal */
  constructor(/** @internal */ readonly graph: Graph<State>) {}

  /** Runs from START to END, and gives the last state. */
  run(state: State, options: WorkflowOptions<State> = {}): Promise<State> {
    return cancellable("Workflow.run", options, (rest) => runWorkflow(this, state, rest))
  }
}

/** Runs from START to END, and gives the last state. */
export const runWorkflow = Effect.fnUntraced(function* <State extends object>(
  workflow: Workflow<State>,
  state: State,
  options: Omit<WorkflowOptions<State>, "signal"> = {},
): Effect.fn.Return<State, unknown> {
  yield* attempt(() => checkOptions("Workflow.run", options, workflowRules))
  if (!Predicate.isObject(state))
    return yield* new InputError({ message: "Workflow.run: the state must be an object." })
  return yield* listening(walk(workflow.graph, state), options.onEvent)
})

const walk = Effect.fnUntraced(function* <State extends object>(
  { nodes, edges, maxSteps }: Graph<State>,
  initial: State,
) {
  let state = { ...initial }
  let from = START
  let durationMs = 0
  for (let steps = 0; ; steps++) {
    const to = yield* edges.get(from)?.(state) ?? Effect.succeed(END)
    const node = nodes.get(to)
    if (node !== undefined && steps === maxSteps) {
      const message = `The workflow ran ${maxSteps} steps and was going from "${from}" to "${to}". Give the loop an exit, or raise maxSteps.`
      return yield* new WorkflowError({ message })
    }
    yield* emit({ type: "transition", from, to, state, durationMs })
    if (node === undefined) return state
    const began = performance.now()
    state = yield* node(state)
    durationMs = performance.now() - began
    from = to
  }
})
