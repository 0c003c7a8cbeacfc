import type { FunctionNode, Syntax } from "../language/syntax.ts"
import { invocation } from "./calls.ts"
import { evaluateExpression } from "./expressions.ts"
import { branch, type Flow, nothing, type Routine } from "./flow.ts"
import { bind } from "./patterns.ts"
import type { Site } from "./site.ts"
import { block, execute, executeAll, executeReturn } from "./statements.ts"
import { Store } from "./store.ts"
import { allOf, type Closure, type Frame, oneOf, signatureOf, unknown, type Value, withoutNumbers } from "./value.ts"

interface Specialization {
  readonly routine: Routine
  result: Value
}

/** A function is traced once for each distinct list of arguments, but only so often: that keeps the work linear. */
const maxWithNumbers = 16
const maxSpecializations = 64
/** A pass can find that a variable holds a function which an earlier line, in a later turn of a loop, would call. */
const maxPasses = 3

/** The control flow of a module that is loaded and whose default export is then called. */
export function traceProgram(syntax: Syntax, tools: ReadonlySet<string>): Routine {
  const store = new Store(syntax, tools)
  const frames = new Map<string, Frame>()
  for (let pass = 1; ; pass++) {
    const known = store.discoveries
    const program = new Pass(store, frames, tools).traceModule()
    if (store.discoveries === known || pass === maxPasses) return program
  }
}

class Pass {
  private readonly specializations = new Map<string, Specialization>()
  private readonly counts = new Map<FunctionNode, number>()
  private readonly active = new Map<string, Specialization>()

  /** `frames` outlast the pass, so that each pass makes the same closures. */
  constructor(
    private readonly store: Store,
    private readonly frames: Map<string, Frame>,
    private readonly tools: ReadonlySet<string>,
  ) {}

  traceModule(): Routine {
    this.store.beginPass()
    const site = this.siteIn(this.frameFor("module", undefined))
    const body = site.capture(() => {
      executeAll(site, this.store.syntax.ast.body, new Map())
      site.emit(invocation(site, oneOf(site.returned), [unknown], 1).flow)
    })
    return { body }
  }

  private siteIn(frame: Frame): Site {
    let steps: Array<Flow> = []
    const site: Site = {
      store: this.store,
      frame,
      returned: [],
      evaluate: (node) => evaluateExpression(site, node),
      emit: (flow) => void steps.push(flow),
      capture: (trace) => {
        const outer = steps
        const inner: Array<Flow> = []
        steps = inner
        trace()
        steps = outer
        return { kind: "sequence", steps: inner }
      },
      specialize: (closure, args) => this.specialize(closure, args),
    }
    return site
  }

  private frameFor(key: string, parent: Frame | undefined): Frame {
    const frame = this.frames.get(key) ?? { variables: new Map(), parent }
    this.frames.set(key, frame)
    return frame
  }

  private specialize(closure: Closure, given: ReadonlyArray<Value>): Specialization {
    const keyOf = (withNumbers: boolean) => [closure.id, ...given.map((arg) => signatureOf(arg, withNumbers))].join(";")
    const [exact, general] = [keyOf(true), keyOf(false)]
    const count = this.counts.get(closure.node) ?? 0
    const key = count < maxWithNumbers ? exact : general
    const known = this.active.get(general) ?? this.specializations.get(exact) ?? this.specializations.get(key)
    if (known) return known
    if (count >= maxSpecializations) return this.anyCall(closure.node, given)

    const made: Specialization = { routine: { body: nothing }, result: unknown }
    this.counts.set(closure.node, count + 1)
    this.specializations.set(key, made)
    this.active.set(general, made)
    const site = this.siteIn(this.frameFor(key, closure.frame))
    made.routine.body = traceFunction(site, closure, key === exact ? given : given.map(withoutNumbers))
    made.result = oneOf(site.returned)
    this.active.delete(general)
    return made
  }

  /** Stands in for a function that is used in too many ways to follow. */
  private anyCall(node: FunctionNode, args: ReadonlyArray<Value>): Specialization {
    const calls = [...this.tools].map((tool): Flow => ({ kind: "call", tool, line: node.loc.start.line }))
    return { routine: { body: branch(nothing, ...calls) }, result: allOf(args) }
  }
}

function traceFunction(site: Site, closure: Closure, args: ReadonlyArray<Value>): Flow {
  const { node } = closure
  return block(site, new Map(), ["return"], (exits) => {
    if (node.type === "FunctionExpression" && node.id) {
      bind(site, node.id, site.store.closure(node, closure.frame), "declare")
    }
    for (const [index, parameter] of node.params.entries()) {
      bind(site, parameter, parameter.type === "RestElement" ? allOf(args.slice(index)) : args[index], "declare")
    }
    if (node.body.type === "BlockStatement") execute(site, node.body, exits)
    else executeReturn(site, node.body, exits)
  })
}
