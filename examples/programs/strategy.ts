// A strategy of plain functions: generate three candidates, verify them, cost the survivors, run the cheapest.
import { Agent, LLM } from "cupel"
import { z } from "zod"

const agent = new Agent({
  description: "Solves a problem of arithmetic.",
  input: z.object({ problem: z.string() }),
  output: z.int(),
  llm: LLM.fromEnv(),
  strategy: {
    maxIterations: 3,
    numCandidates: 3,
    verify: (code) => (code.includes("Math.random") ? { ok: false, reason: "Do not guess." } : true),
    cost: (code) => code.length,
  },
})

console.log(await agent.jit({ problem: "What is 6 times 7?" }))
