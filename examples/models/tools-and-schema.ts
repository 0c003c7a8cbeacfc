// Tools and a schema in one call, and tool calls that the caller runs itself.
// Run: CUPEL_MODEL=openai:gpt-5-mini npx tsx --tsconfig examples/tsconfig.json examples/models/tools-and-schema.ts
import { LLM } from "cupel"
import { z } from "zod"

const llm = LLM.fromEnv()
const stock: Record<string, number> = { bolt: 120, nut: 75 }
const countParts = {
  name: "countParts",
  description: "How many of a part are in stock.",
  input: z.object({ part: z.enum(["bolt", "nut"]) }),
  execute: ({ part }: { part: string }) => stock[part],
}
const question = "How many pairs of a bolt and a nut can we ship?"

const { pairs } = await llm.generate(question, { tools: [countParts], schema: z.object({ pairs: z.int() }) })
console.log(`${pairs} pairs`)

// `complete` makes one request and runs nothing.
const reply = await llm.complete(question, { tools: [countParts] })
for (const call of reply.toolCalls) console.log(`It asks for ${call.name}(${call.arguments})`)
