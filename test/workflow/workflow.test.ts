import { END, ModelError, RetryPolicy, START, StateGraph, withRetry, WorkflowError } from "cupel"
import { retrying, runWorkflow } from "cupel/effect"
import * as Effect from "effect/Effect"
import { describe, expect, test, vi } from "vitest"

class Flaky extends Error {}
class VeryFlaky extends Flaky {}

const failing = (...errors: Array<unknown>) =>
  vi.fn((state: any) => {
    if (errors.length > 0) throw errors.shift()
    return state
  })
const note = (word: string) => (log: Array<string>) => [...log, word]
const untilAborted =
  (seen: Array<AbortSignal>) =>
  (_: unknown, { signal }: { signal: AbortSignal }) =>
    new Promise<never>(() => seen.push(signal))
const only = (graph: StateGraph<any, any>, name: string) => graph.addEdge(START, name).addEdge(name, END).compile()

describe("RetryPolicy", () => {
  test("the most specific handler repairs the state, and the default takes the rest", async () => {
    const policy = new RetryPolicy({ handlers: new Map([[Flaky, note("flaky")]]), defaultHandler: note("other") })
    const step = failing(new VeryFlaky(), new Flaky(), "a string")
    expect(await withRetry(step, policy.on(VeryFlaky, note("very")))([])).toEqual(["very", "flaky", "other"])
    expect(await withRetry(failing(new VeryFlaky()), policy)([])).toEqual(["flaky"])
  })

  test.each([0, 2])("gives up with the last error after %i retries", async (maxRetries) => {
    const errors = [0, 1, 2, 3].map((n) => new Flaky(`${n}`))
    const step = failing(...errors)
    await expect(withRetry(step, new RetryPolicy({ maxRetries }))({})).rejects.toBe(errors[maxRetries])
    expect(step).toHaveBeenCalledTimes(maxRetries + 1)
  })

  test.each([
    ["an unlisted error", new TypeError(), new RetryPolicy().on(Flaky, () => {})],
    [
      "a fatal error",
      new ModelError({ kind: "quota", message: "", fatal: true }),
      new RetryPolicy().on(Error, () => {}),
    ],
  ])("%s is final", async (_, error, policy) => {
    await expect(withRetry(failing(error), policy)({})).rejects.toBe(error)
  })

  test("a handler gives up by throwing", async () => {
    const policy = new RetryPolicy({ defaultHandler: () => Promise.reject(new Error("hopeless")) })
    await expect(withRetry(failing(new Flaky()), policy)({})).rejects.toThrow("hopeless")
  })

  test("backs off, and tells of each retry", async () => {
    const policy = new RetryPolicy({ backoff: { initialMs: 10, factor: 3, maxMs: 50, jitter: false } })
    const delays: Array<number> = []
    const began = performance.now()
    await withRetry(failing(1, 2, 3), policy)({}, { onEvent: (event: any) => delays.push(event.delayMs) })
    expect(delays).toEqual([10, 30, 50])
    expect(performance.now() - began).toBeGreaterThan(85)
  })

  test("cancelling ends a back-off", async () => {
    const controller = new AbortController()
    const run = withRetry(failing(1), new RetryPolicy({ backoff: { initialMs: 1e7, maxMs: 1e7 } }))
    const onEvent = () => void setImmediate(() => controller.abort(new Error("stop")))
    await expect(run({}, { signal: controller.signal, onEvent })).rejects.toThrow("stop")
  })

  test("a wrapped workflow starts again from its first node", async () => {
    const first = vi.fn(({ n }) => ({ n: n + 1 }))
    const graph = new StateGraph<{ n: number }>().addNode("a", first).addNode("b", failing(new Flaky()))
    const workflow = graph.addEdge(START, "a").addEdge("a", "b").addEdge("b", END).compile()
    const policy = new RetryPolicy<{ n: number }>({ defaultHandler: ({ n }) => Effect.succeed({ n: n + 10 }) })
    expect(await Effect.runPromise(retrying(workflow, policy)({ n: 0 }))).toEqual({ n: 11 })
    expect(first).toHaveBeenCalledTimes(2)
  })

  test.each([
    [{ maxRetries: -1 }, "maxRetries"],
    [{ max_retries: 1 }, 'Did you mean "maxRetries"'],
    [{ handlers: { Flaky: () => {} } }, "pairs"],
    [{ backoff: {} }, '"initialMs" is required'],
  ])("refuses %j", (options, message) => {
    expect(() => new RetryPolicy(options as never)).toThrow(message)
  })
})

describe("StateGraph", () => {
  const counter = (limit: number, maxSteps?: number) =>
    new StateGraph<{ n: number; kept: string }>()
      .addNode("add", ({ n }) => Effect.succeed({ n: n + 1 }))
      .addEdge(START, "add")
      .addConditionalEdges("add", async ({ n }) => (n < limit ? "add" : END))
      .compile({ maxSteps })

  test("loops by a conditional edge, with an event for each transition", async () => {
    const seen: Array<string> = []
    const onEvent = ({ from, to, state }: any) => seen.push(`${from}>${to}:${state.n}`)
    const initial = Object.freeze({ n: 0, kept: "yes" })
    expect(await Effect.runPromise(runWorkflow(counter(2), initial, { onEvent }))).toEqual({ n: 2, kept: "yes" })
    expect(seen).toEqual([`${START}>add:0`, "add>add:1", `add>${END}:2`])
  })

  test("a loop is bounded", async () => {
    expect((await counter(5, 5).run({ n: 0, kept: "" })).n).toBe(5)
    await expect(counter(6, 5).run({ n: 0, kept: "" })).rejects.toThrow(WorkflowError)
    await expect(counter(Infinity).run({ n: 0, kept: "" })).rejects.toThrow("100 steps")
  })

  test("a node's policy keeps its repairs, and a failed attempt's assignments are dropped", async () => {
    const step = (state: any) => {
      if (state.repaired) return { done: true }
      state.litter = true
      throw new Flaky()
    }
    const retry = new RetryPolicy<any>({ defaultHandler: (state) => ({ ...state, repaired: true }) })
    expect(await only(new StateGraph().addNode("a", step, { retry }), "a").run({})).toEqual({
      repaired: true,
      done: true,
    })
  })

  test("retries inside a node reach the listener, and cancelling reaches the step", async () => {
    const signals: Array<AbortSignal> = []
    const step = vi.fn(untilAborted(signals)).mockRejectedValueOnce(new Flaky())
    const workflow = only(new StateGraph().addNode("a", withRetry(step, new RetryPolicy())), "a")
    const [controller, types] = [new AbortController(), [] as Array<string>]
    const running = workflow.run({}, { signal: controller.signal, onEvent: ({ type }) => types.push(type) })
    await vi.waitFor(() => expect(signals).toHaveLength(1), 30_000)
    controller.abort(new Error("stop"))
    await expect(running).rejects.toThrow("stop")
    expect([types, signals[0]!.aborted]).toEqual([["transition", "retry"], true])
  })

  test("of parallel branches, only the failed ones run again, on the repaired state", async () => {
    const steady = vi.fn((state) => ({ ...state, a: 1 }))
    const shaky = vi.fn(({ fix, a }) => (fix ? { b: fix + a } : Promise.reject(new Flaky())))
    const retry = new RetryPolicy<any>().on(Flaky, (state) => ({ ...state, fix: 10 }))
    const workflow = only(new StateGraph<any>().addParallel("both", { steady, shaky }, { retry }), "both")
    expect(await workflow.run({ b: 0 })).toEqual({ a: 1, b: 11, fix: 10 })
    expect([steady.mock.calls.length, shaky.mock.calls.length]).toEqual([1, 2])
  })

  test("a final error in one branch cancels the others", async () => {
    const signals: Array<AbortSignal> = []
    const graph = new StateGraph().addParallel("both", { slow: untilAborted(signals), bad: failing(new Flaky("no")) })
    await expect(only(graph, "both").run({})).rejects.toThrow("no")
    expect(signals[0]!.aborted).toBe(true)
  })

  test("two branches may not both change a field", async () => {
    const graph = new StateGraph<any>().addParallel("p", { a: () => ({ x: 1 }), b: () => ({ x: 2 }) })
    await expect(only(graph, "p").run({})).rejects.toThrow('"p/a" and "p/b" both changed "x"')
  })

  const work = () => new StateGraph<any, any>().addNode("work", () => {})

  test("a route to nowhere is an error, not the end", async () => {
    const workflow = work()
      .addEdge(START, "work")
      .addConditionalEdges("work", () => "wrok")
      .compile()
    await expect(workflow.run({})).rejects.toThrow('gave "wrok". Did you mean "work"?')
  })

  test.each([
    ["no edge leaves START", () => work().compile()],
    ['no edge leaves "work"', () => work().addEdge(START, "work").compile()],
    ['Did you mean "work"', () => work().addEdge(START, "wrok").compile()],
    ["no path leads to END", () => work().addEdge(START, "work").addEdge("work", "work").compile()],
    ['no path leads to "work"', () => work().addEdge(START, END).addEdge("work", END).compile()],
    ["already a node", () => work().addNode("work", () => {})],
    ["use addParallel", () => work().addEdge(START, "work").addEdge(START, END)],
  ])("refuses a graph: %s", (message, build) => {
    expect(build).toThrow(message)
  })
})

test("a signal is refused where it is none, and where it would not be read", async () => {
  const workflow = only(
    new StateGraph().addNode("a", () => {}),
    "a",
  )
  await expect(workflow.run({}, { signal: new AbortController() })).rejects.toThrow("must be an AbortSignal")
  const { signal } = new AbortController()
  await expect(Effect.runPromise(runWorkflow(workflow, {}, { signal }))).rejects.toThrow('unknown option "signal"')
})
