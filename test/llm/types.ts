// Type tests: this file is compiled by test/program/types.suite.ts, and never run.
import { END, LLM, QualitativeCriteria, QuantitativeCriteria, RetryPolicy, Runtime, START, StateGraph } from "cupel"
import { tool, weightedCost, withRetry } from "cupel"
import * as Schema from "effect/Schema"
import { z } from "zod"
import { typeOf } from "../support/type-of.ts"

declare const llm: LLM

typeOf(await llm.generate("x")).is<string>(true)
typeOf(await llm.generate("x", { schema: z.object({ a: z.int() }) })).is<{ a: number }>(true)
typeOf(await llm.generate("x", { schema: Schema.Array(Schema.Date) })).is<ReadonlyArray<Date>>(true)
await llm.generate("x", { tools: [tool({ name: "t", input: z.object({ a: z.int() }), execute: ({ a }) => a })] })
// @ts-expect-error: not a mode
await llm.generate("x", { structuredOutput: "json" })

const verify = new QualitativeCriteria({ expression: "x", llm })
const score = new QuantitativeCriteria({ expression: "x", llm })
const cost = weightedCost([
  { cost: score, weight: 1 },
  { cost: (code) => code.length, weight: 1 },
])
export const runtimes = [new Runtime({ strategy: { verify, cost: score } }), new Runtime({ strategy: { cost } })]

class Late extends Error {
  readonly byMs = 1
}
const policy = new RetryPolicy<{ n: number }>().on(Late, ({ n }, error) => ({ n: n + error.byMs }))
const graph = new StateGraph<{ n: number }>().addNode("a", ({ n }) => ({ n: n + 1 }), { retry: policy })
typeOf(await withRetry(graph.addEdge(START, "a").compile(), policy)({ n: 1 })).is<{ n: number }>(true)
typeOf(await withRetry(async ({ n }) => `${n}`, policy)({ n: 1 })).is<string>(true)
// @ts-expect-error: no such node
graph.addEdge("b", END)
// @ts-expect-error: a field of the wrong type
graph.addNode("b", () => ({ n: "one" }))
// @ts-expect-error: a result that the paths lack
graph.addConditionalEdges("a", () => "later" as const, { done: END })
