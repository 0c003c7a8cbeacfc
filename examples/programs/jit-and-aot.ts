// The three ways to use an agent. Run with CUPEL_MODEL set, as for every file in this folder.
import { Agent, LLM, tool } from "cupel"
import * as Schema from "effect/Schema"

const add = tool({
  name: "add",
  description: "Adds two numbers.",
  input: Schema.Struct({ a: Schema.Finite, b: Schema.Finite }),
  output: Schema.Finite,
  readOnly: true,
  execute: ({ a, b }) => a + b,
})

const agent = new Agent({
  name: "math",
  description: 'Works out a sum such as "1 + 2 + 3".',
  input: Schema.Struct({ problem: Schema.String }),
  output: Schema.Finite,
  tools: [add],
  llm: LLM.fromEnv(),
})

// A program for this one input, run at once.
console.log("jit:", await agent.jit({ problem: "5 + 3" }))

// A program for every input. It is cached, so the next run of this file asks no model for it.
const compiled = await agent.aot()
console.log("aot:", await compiled.execute({ problem: "20 + 22" }))

// The candidates and their costs, with nothing run.
const { candidates } = await agent.search({ problem: "5 + 3" })
console.log("search:", candidates.map(({ status }) => status).join(", "))
