// Sets the policy in annealing.ts against a built-in one, at equal budgets, on the kernel files that you name:
//   npx tsx --tsconfig examples/tsconfig.json examples/research/compare.ts examples/kernels/*.cu
// It uses the model that CUPEL_MODEL names or, without one, the built-in rewrites. Run it again to resume.
import { runExperiment } from "cupel"
import { annealing } from "./annealing.ts"

const { arms, comparisons, report } = await runExperiment({
  name: "annealing",
  tasks: process.argv.slice(2),
  strategies: { refine: { search: "refine" }, annealing: { search: annealing } },
  seeds: 2,
  budget: { evaluations: 6 },
})

for (const { name, speedup } of arms) console.log(`${name}: ${speedup?.value.toFixed(2)}x`)
for (const { a, b, ratio, verdict } of comparisons)
  console.log(`${a} over ${b}: ${ratio.value.toFixed(2)}x, ${verdict}`)
console.log(report)
