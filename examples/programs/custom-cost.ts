// A cost that prefers the program with the fewest lines.
import { Agent, LLM } from "cupel"
import { z } from "zod"

class LineCount {
  cost(code: string): number {
    return code.split("\n").filter((line) => line.trim() !== "" && !line.trim().startsWith("//")).length
  }
}

const agent = new Agent({
  description: "Doubles a number.",
  input: z.number(),
  output: z.number(),
  llm: LLM.fromEnv(),
  strategy: { cost: new LineCount() },
})

const { best, candidates } = await agent.search(21)
console.log(
  `${best?.cost} lines, of`,
  candidates.map(({ cost = Infinity }) => cost).sort((a, b) => a - b),
)
