// What follows a reply that does not fit: chains of retries that are shown the errors, and a typed error at the end.
// Run: CUPEL_MODEL=ollama:qwen3:4b npx tsx --tsconfig examples/tsconfig.json examples/models/retry-strategy.ts
import { LLM, StructuredOutputError } from "cupel"
import { z } from "zod"

const Project = z.object({ name: z.string(), homepage: z.url() })
const prompt = "Extract the project: Tilewright lives at tilewright.example"

// After a first miss, two chains of up to five calls each run side by side.
const llm = LLM.fromEnv({ retryStrategy: { numCandidates: 2, maxIterations: 5 } })
console.log(await llm.generate(prompt, { schema: Project }))

// One call can override that: here, three attempts in a row.
try {
  console.log(await llm.generate(prompt, { schema: Project, retryStrategy: { numCandidates: 1, maxIterations: 2 } }))
} catch (error) {
  if (!(error instanceof StructuredOutputError)) throw error
  console.log(`Gave up. The last reply was: ${error.text}`)
}
