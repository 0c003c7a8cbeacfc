// Lets a bandit share one search between several models, and stops when that no longer pays:
//   npx tsx --tsconfig examples/tsconfig.json examples/research/several-models.ts KERNEL.cu PROVIDER:ID PROVIDER:ID...
import { KernelAgent, LLM, policies } from "cupel"

const [file, ...names] = process.argv.slice(2)
const models = names.map((name) => new LLM(name))
const search = policies.stopNearRoofline(policies.stopOnPlateau(policies.bandit("refine", { models }), { patience: 4 }))

const kernel = await new KernelAgent({ llm: models[0] }).jit({ file }, { strategy: { search, maxIterations: 20 } })

console.log(`${kernel.speedup.toFixed(2)}x, ${kernel.basis}`)
for (const { name, usage } of models) console.log(`${name}: ${usage.calls} calls`)
