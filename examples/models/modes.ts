// One question about a kernel, asked in each of the five modes of structured output.
// Run: CUPEL_MODEL=openai:gpt-5-mini npx tsx --tsconfig examples/tsconfig.json examples/models/modes.ts
import { LLM } from "cupel"
import * as Schema from "effect/Schema"

const kernel = `
__global__ void scale(const float* x, float* y, float factor, int count) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) y[i] = factor * x[i];
}`
const Buffers = Schema.Struct({ outputs: Schema.Array(Schema.String) })

for (const mode of ["default", "tool-calling", "json-schema", "separate-request", "hybrid-jsonify"] as const) {
  // A mode set here holds wherever this model is used: in an agent, or as a judge.
  const llm = LLM.fromEnv({ structuredOutput: mode })
  const { outputs } = await llm.generate(`Which parameters does this kernel write to?\n${kernel}`, { schema: Buffers })
  console.log(`${mode}: ${outputs.join(", ")} (calls: ${llm.usage.calls})`)
}
