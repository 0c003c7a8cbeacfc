import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { InputError } from "../base/errors.ts"
import { callHook, type HookResult } from "../base/hook.ts"
import { checkOptions, rules } from "../base/options.ts"
import { suggest } from "../base/suggest.ts"
import { nodeOf, parallelNode, type Step } from "./nodes.ts"
import { RetryPolicy, retryPolicyRule } from "./retry-policy.ts"
import { type Edge, END, type Node, START, Workflow, WorkflowError } from "./workflow.ts"

export interface NodeOptions<State> {
  /** The handlers' repairs stay in the state. */
  readonly retry?: RetryPolicy<State>
}

type Route<State, To> = (state: State) => HookResult<To>

interface Exit<State> {
  readonly route: Route<State, string>
  /** What each result of the route leads to. Without it, a result is a node's own name. */
  readonly paths?: Readonly<Record<string, string>>
}

const refuse = (problem: string) => new InputError({ message: `StateGraph: ${problem}` })

/** Builds a Workflow. Chain the calls, and the compiler checks the names of the nodes too. */
export class StateGraph<State extends object, Names extends string = never> {
  private readonly nodes = new Map<string, Node<State>>()
  private readonly exits = new Map<string, Exit<State>>()

  addNode<Name extends string>(
    name: Name,
    step: Step<State>,
    options: NodeOptions<State> = {},
  ): StateGraph<State, Names | Name> {
    this.checkNode(name, [step], options)
    const node = nodeOf(name, step)
    const { retry } = options
    this.nodes.set(name, retry ? (state) => retry.run(node, state, name) : node)
    return this as StateGraph<State, Names | Name>
  }

  /** One node whose branches run side by side. With a policy, only the branches that failed run again. */
  addParallel<Name extends string>(
    name: Name,
    branches: Readonly<Record<string, Step<State>>>,
    options: NodeOptions<State> = {},
  ): StateGraph<State, Names | Name> {
    this.checkNode(name, Predicate.isObject(branches) ? Object.values(branches) : [], options)
    this.nodes.set(name, parallelNode(name, branches, options.retry ?? new RetryPolicy({ maxRetries: 0 })))
    return this as StateGraph<State, Names | Name>
  }

  addEdge(from: Names | typeof START, to: Names | typeof END): this {
    return this.addExit(from, { route: () => to, paths: { [to]: to } })
  }

  /** After `from`, goes where `route` says: to a node or END, or to what `paths` maps its result to. */
  addConditionalEdges(from: Names | typeof START, route: Route<State, Names | typeof END>): this
  addConditionalEdges<Label extends string>(
    from: Names | typeof START,
    route: Route<State, NoInfer<Label>>,
    paths: Readonly<Record<Label, Names | typeof END>>,
  ): this
  addConditionalEdges(from: string, route: Route<State, string>, paths?: Readonly<Record<string, string>>): this {
    if (typeof route !== "function") throw refuse(`the route from "${from}" must be a function.`)
    return this.addExit(from, { route, paths })
  }

  /** Checks the graph. `maxSteps` bounds the nodes that one run may pass through. Default 100. */
  compile(options: { readonly maxSteps?: number } = {}): Workflow<State> {
    checkOptions("StateGraph.compile", options, { maxSteps: rules.positiveInteger })
    const names = [...this.nodes.keys()]
    const anywhere = Object.fromEntries([...names, END].map((name) => [name, name]))
    const targetsOf = (from: string) => Object.values(this.exits.get(from)?.paths ?? anywhere)
    for (const from of this.exits.keys()) {
      const unknown = [from, ...targetsOf(from)].find(
        (name, index) => !this.nodes.has(name) && name !== (index ? END : START),
      )
      if (unknown !== undefined)
        throw refuse(`an edge names "${unknown}", which is no node. ${suggest(unknown, names)}`)
    }
    const stuck = [START, ...names].find((name) => !this.exits.has(name))
    if (stuck !== undefined) throw refuse(`no edge leaves ${stuck === START ? "START" : `"${stuck}"`}. Add one.`)
    const reached = new Set([START])
    for (const from of reached) if (from !== END) for (const to of targetsOf(from)) reached.add(to)
    const lost = [...names, END].find((name) => !reached.has(name))
    if (lost !== undefined) throw refuse(`no path leads to ${lost === END ? "END" : `"${lost}"`}.`)
    const edges = [...this.exits].map(
      ([from, { route, paths }]) => [from, edgeOf(from, route, paths ?? anywhere)] as const,
    )
    return new Workflow({ nodes: new Map(this.nodes), edges: new Map(edges), maxSteps: options.maxSteps ?? 100 })
  }

  private checkNode(name: string, steps: ReadonlyArray<unknown>, options: NodeOptions<State>): void {
    if (typeof name !== "string" || ["", START, END].includes(name)) throw refuse(`"${name}" cannot name a node.`)
    if (this.nodes.has(name)) throw refuse(`there is already a node "${name}".`)
    if (steps.length === 0 || !steps.every((step) => typeof step === "function" || step instanceof Workflow)) {
      throw refuse(`"${name}" must be made of functions or compiled workflows.`)
    }
    checkOptions(`StateGraph: "${name}"`, options, { retry: retryPolicyRule })
  }

  private addExit(from: string, exit: Exit<State>): this {
    if (this.exits.has(from))
      throw refuse(`an edge already leaves "${from}". For branches side by side, use addParallel.`)
    this.exits.set(from, exit)
    return this
  }
}

const edgeOf =
  <State>(from: string, route: Route<State, string>, paths: Readonly<Record<string, string>>): Edge<State> =>
  (state) =>
    Effect.flatMap(
      callHook(() => route(state)),
      (label) => {
        const to = Object.hasOwn(paths, label) ? paths[label] : undefined
        if (to !== undefined) return Effect.succeed(to)
        const message = `The route from "${from}" gave "${label}". ${suggest(`${label}`, Object.keys(paths))}`
        return Effect.fail(new WorkflowError({ message }))
      },
    )
