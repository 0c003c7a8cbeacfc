// Cupel's side of programs.bench.ts. CUPEL_MODEL and CUPEL_BASE_URL name the loopback model.
import assert from "node:assert/strict"
import { z } from "zod"
import { Agent, LLM, QualitativeCriteria, tool } from "../../src/index.ts"

const llm = LLM.fromEnv()
const Pair = z.object({ a: z.int(), b: z.int() })
const add = tool({
  name: "add",
  description: "Adds two numbers.",
  input: Pair,
  output: z.int(),
  execute: ({ a, b }) => a + b,
})
const judge = new QualitativeCriteria({ expression: "It is right", llm, numSamples: 3, minPass: 3 })
const agent = new Agent({
  name: "total",
  description: "Adds a and b.",
  input: Pair,
  output: z.object({ total: z.int() }),
  tools: [add],
  llm,
  strategy: { numCandidates: 8, verify: judge },
})

const times = []
for (let call = 0; call < 4; call++) {
  const began = performance.now()
  const answer = await agent.jit({ a: 5, b: 3 })
  times.push(performance.now() - began)
  assert.equal(answer.total, 8)
}
console.log(JSON.stringify({ name: "Cupel", times }))
