// The four levels of configuration. The call wins over the agent, the agent over the runtime, and that over the defaults.
import { Agent, LLM, type ProgramSearch, Runtime } from "cupel"
import { z } from "zod"

const task = { description: "Doubles a number.", input: z.number(), output: z.number(), llm: LLM.fromEnv() }
const lanesOf = ({ candidates }: ProgramSearch) => new Set(candidates.map(({ lane }) => lane)).size

const runtime = new Runtime({ strategy: { numCandidates: 4 } })
const agent = new Agent({ ...task, runtime, strategy: { numCandidates: 5 } })

console.log("call:", lanesOf(await agent.search(1, { strategy: { numCandidates: 10 } })))
console.log("agent:", lanesOf(await agent.search(1, { strategy: { maxIterations: 2 } })))
console.log("runtime:", lanesOf(await new Agent({ ...task, runtime }).search(1)))
console.log("default:", lanesOf(await new Agent(task).search(1)))
