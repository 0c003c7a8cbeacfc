// Testing code that uses a model, with no model.
// Run: npx tsx --tsconfig examples/tsconfig.json examples/models/scripted.ts
import { ScriptedModel } from "cupel/testing"
import { z } from "zod"

const llm = new ScriptedModel(['{ "lanes": "many" }', { json: { lanes: 32 } }])
const { lanes } = await llm.generate("How many lanes has a warp?", { schema: z.object({ lanes: z.int() }) })
console.log(lanes)
console.log(llm.requests[1]?.messages.at(-1)?.content)
