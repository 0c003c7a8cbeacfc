// A typed, validated value from a model, with an Effect Schema or with Zod.
// Run: CUPEL_MODEL=openai:gpt-5-mini npx tsx --tsconfig examples/tsconfig.json examples/models/extract.ts
import { LLM } from "cupel"
import * as Schema from "effect/Schema"
import { z } from "zod"

const llm = LLM.fromEnv()
const note = "Ticket 4711 is open: the matmul kernel has been 12% slower since Tuesday."

class Ticket extends Schema.Class<Ticket>("Ticket")({ id: Schema.Int, summary: Schema.String }) {}
const ticket = await llm.generate(`Extract the ticket: ${note}`, { schema: Ticket })
console.log(ticket instanceof Ticket, ticket.id, ticket.summary)

const Regression = z.object({ percent: z.number(), since: z.string().optional() })
const { percent } = await llm.generate(`Extract the regression: ${note}`, { schema: Regression })
console.log(`${percent}% slower`)
console.log(`${llm.usage.calls} calls`)
