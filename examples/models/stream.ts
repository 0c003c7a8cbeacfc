// An answer as it is written, line by line.
// Run: CUPEL_MODEL=ollama:qwen3:4b npx tsx --tsconfig examples/tsconfig.json examples/models/stream.ts
import { LLM } from "cupel"

const signal = AbortSignal.timeout(120_000)
let line = ""
for await (const piece of LLM.fromEnv().stream("List three ways to speed up a CUDA kernel.", { signal })) {
  const lines = (line + piece).split("\n")
  line = lines.pop() ?? ""
  for (const whole of lines) console.log(whole)
}
console.log(line)
