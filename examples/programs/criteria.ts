// Models as judges: a vote decides whether a program passes, and a score decides which of those runs.
import { Agent, LLM, QualitativeCriteria, QuantitativeCriteria } from "cupel"
import { z } from "zod"

const llm = LLM.fromEnv()

const agent = new Agent({
  description: "Reads a CSV text with a header and one row, and gives the row by column name.",
  input: z.object({ csv: z.string() }),
  output: z.record(z.string(), z.string()),
  llm,
  strategy: {
    maxIterations: 3,
    numCandidates: 3,
    verify: new QualitativeCriteria({ expression: "It is right, also at the edges", llm, numSamples: 3, minPass: 2 }),
    cost: new QuantitativeCriteria({
      expression: "How hard is it to follow? 0 is plain and 10 is tangled.",
      llm,
      min: 0,
      max: 10,
      agg: "avg",
      numSamples: 3,
    }),
  },
})
const input = { csv: "town,river\nEly,Ouse" }
console.log(await agent.jit(input))

// One judge is the default. A call's strategy replaces the agent's, field by field.
const verify = new QualitativeCriteria({ expression: "It is easy to read", llm })
const cost = new QuantitativeCriteria({ expression: "How complex is it? 0 is simple.", llm })
console.log((await agent.search(input, { strategy: { verify, cost } })).best?.status)
