/**
 * A program's control flow, reduced to what bears on its tool calls. Each function appears once however often it is
 * called, so the graph, and a walk over it, is linear in the program.
 */
export type Flow =
  | { readonly kind: "call"; readonly tool: string; readonly line: number }
  | { readonly kind: "invoke"; readonly routine: Routine }
  | { readonly kind: "sequence"; readonly steps: ReadonlyArray<Flow> }
  | { readonly kind: "branch"; readonly arms: ReadonlyArray<Flow> }
  | { readonly kind: "loop"; readonly body: Flow; readonly times: Times }
  | { readonly kind: "start"; readonly task: Task }
  | { readonly kind: "await"; readonly pending: Pending }
  | { readonly kind: "try"; readonly body: Flow; readonly handler?: Flow; readonly finalizer?: Flow }
  | { readonly kind: "block"; readonly exit: Exit; readonly body: Flow }
  | { readonly kind: "jump"; readonly to: Exit | "throw" }

/** The end of a block that `return`, `break` or `continue` jumps to. */
export type Exit = symbol

/** A function's body. It is filled in last, because a recursive one contains itself. */
export interface Routine {
  body: Flow
}

/** How often a loop runs: `count` if the text tells, and whether it surely runs once. */
export interface Times {
  readonly count: number | undefined
  readonly atLeastOnce: boolean
}

/** Work that goes on beside its starter until it is awaited. */
export interface Task {
  readonly kind: "task"
  readonly flow: Flow
}

/** What a promise waits for. `undefined` is nothing. */
export type Pending = Task | { readonly kind: "all" | "either"; readonly parts: ReadonlyArray<Pending | undefined> }

export const sequence = (...steps: ReadonlyArray<Flow>): Flow => ({ kind: "sequence", steps })
export const branch = (...arms: ReadonlyArray<Flow>): Flow => ({ kind: "branch", arms })
export const nothing: Flow = sequence()
export const waitFor = (pending: Pending | undefined): Flow => (pending ? { kind: "await", pending } : nothing)

/** A quantity that only grows along a path, such as time passed or calls completed. */
export interface Measure {
  /** How much one call adds, given how much there is since the start of the enclosing function. */
  call(tool: string, line: number, before: number): number
  /** Where paths meet. */
  either(a: number, b: number): number
  /** How much a loop adds, given one pass. */
  repeat(once: number, times: Times): number
  /** How much a recursive function adds, given one level. */
  recur(once: number): number
  /** Where a handler starts, given the start and the furthest point of what it guards. */
  recover(start: number, furthest: number): number
  /** How much a function adds, given how far it got itself and how far the tasks got that it left running. */
  finish(returned: number, furthest: number): number
  /** Whether nothing that comes later can matter. */
  isFinal(amount: number): boolean
}

/** The measure of a whole program. */
export function measureFlow(program: Routine, measure: Measure): number {
  const summaries = new Map<Routine, number>()
  const active = new Set<Routine>()
  const recursive = new Set<Routine>()
  function summarize(routine: Routine): number {
    if (active.has(routine)) recursive.add(routine)
    else if (!summaries.has(routine)) {
      active.add(routine)
      const once = new Walk(measure, summarize).through(routine.body)
      active.delete(routine)
      summaries.set(routine, recursive.has(routine) ? measure.recur(once) : once)
    }
    return summaries.get(routine) ?? 0
  }
  return summarize(program)
}

/** The amount at a point of the program, or `undefined` where no path leads. */
type Point = number | undefined

/** One pass over one function. */
class Walk {
  private readonly settled = new Map<Pending, number>()
  private jumps = new Map<Exit | "throw", number>()
  private furthest = 0

  constructor(
    private readonly measure: Measure,
    private readonly summarize: (routine: Routine) => number,
  ) {}

  through(body: Flow): number {
    const returned = this.step(body, 0) ?? this.furthest
    return this.measure.finish(returned, this.furthest)
  }

  private step(flow: Flow, at: Point): Point {
    if (at === undefined) return undefined
    const after = this.advance(flow, at)
    this.furthest = Math.max(this.furthest, after ?? 0)
    return after
  }

  private advance(flow: Flow, at: number): Point {
    switch (flow.kind) {
      case "call":
        return at + this.measure.call(flow.tool, flow.line, at)
      case "invoke":
        return this.measure.isFinal(at) ? at : at + this.summarize(flow.routine)
      case "sequence":
        return flow.steps.reduce<Point>((point, step) => this.step(step, point), at)
      case "branch":
        return flow.arms.reduce<Point>((met, arm) => this.meet(met, this.step(arm, at)), undefined)
      case "loop":
        return this.loop(flow.body, flow.times, at)
      case "start":
        this.settled.set(flow.task, this.step(flow.task.flow, at) ?? at)
        return at
      case "await":
        return Math.max(at, this.settle(flow.pending))
      case "try":
        return this.guard(flow, at)
      case "block": {
        const after = this.meet(this.step(flow.body, at), this.jumps.get(flow.exit))
        this.jumps.delete(flow.exit)
        return after
      }
      case "jump":
        this.land(flow.to, at)
        return undefined
    }
  }

  private loop(body: Flow, times: Times, at: number): Point {
    if (times.count === 0) return at
    const { after, jumps } = this.apart(() => this.step(body, at))
    const added = after === undefined ? 0 : this.measure.repeat(after - at, times)
    // A jump out of the loop may come in its first pass or in its last.
    const earlierPasses = after === undefined ? 0 : Math.max(0, added - (after - at))
    for (const [exit, point] of jumps) this.land(exit, this.measure.either(point, point + earlierPasses))
    return after === undefined && times.atLeastOnce ? undefined : at + added
  }

  private guard({ body, handler, finalizer }: Extract<Flow, { kind: "try" }>, at: number): Point {
    let failedAt = at
    const { after, jumps } = this.apart(() => {
      const succeeded = this.step(body, at)
      failedAt = this.measure.recover(at, Math.max(succeeded ?? at, ...this.jumps.values()))
      return handler === undefined ? succeeded : this.meet(succeeded, this.step(handler, failedAt))
    })
    const finalized = finalizer === undefined ? failedAt : this.step(finalizer, failedAt)
    if (finalized === undefined) return undefined
    for (const [exit, point] of jumps) this.land(exit, point + finalized - failedAt)
    return after === undefined ? undefined : after + finalized - failedAt
  }

  /** Walks a part and keeps back the jumps that leave it. */
  private apart(walk: () => Point): { after: Point; jumps: ReadonlyMap<Exit | "throw", number> } {
    const outer = this.jumps
    const jumps = new Map<Exit | "throw", number>()
    this.jumps = jumps
    const after = walk()
    this.jumps = outer
    return { after, jumps }
  }

  private land(exit: Exit | "throw", point: number): void {
    this.jumps.set(exit, this.measure.either(this.jumps.get(exit) ?? point, point))
  }

  private meet(a: Point, b: Point): Point {
    return a === undefined || b === undefined ? (a ?? b) : this.measure.either(a, b)
  }

  /** A task that another function started, or none, counts as settled already. */
  private settle(pending: Pending | undefined): number {
    if (pending === undefined) return 0
    const known = this.settled.get(pending)
    if (known !== undefined || pending.kind === "task") return known ?? 0
    const parts = pending.parts.map((part) => this.settle(part))
    const point = parts.reduce((a, b) => (pending.kind === "all" ? Math.max(a, b) : this.measure.either(a, b)))
    this.settled.set(pending, point)
    return point
  }
}
