// IsFunction asks for one async function. IsLoop compiles the agent to the classic loop of model and tools.
import { Agent, IsFunction, IsLoop, LLM, tool } from "cupel"
import { z } from "zod"

const population = tool({
  name: "population",
  description: "How many people live in a town.",
  input: z.string(),
  output: z.number(),
  readOnly: true,
  execute: (town) => town.length * 1000,
})

const agent = new Agent({
  description: "Says how many people live in a town.",
  input: z.object({ town: z.string() }),
  output: z.number(),
  tools: [population],
  llm: LLM.fromEnv(),
})

console.log("function:", await agent.jit({ town: "Ely" }, { strategy: { verify: new IsFunction() } }))
console.log("loop:", await agent.jit({ town: "Wells" }, { strategy: { verify: new IsLoop() } }))
