// One-token mutants of the right gauntlet candidates. Each must be rejected, or be listed as equivalent with a reason.
import { KernelAgent } from "../src/kernel/agent.ts"
import { tryMutants } from "./mutation/trial.ts"

const tally = { killed: 0, equivalent: 0, unexplained: 0, wolf: 0 }
for await (const { name, change, fate, detail } of tryMutants(new KernelAgent({ device: "emulator" }), 22, 1)) {
  tally[fate]++
  if (fate !== "killed") console.log(`${fate}: ${name} ${change}: ${detail}`)
}
const total = Object.values(tally).reduce((a, b) => a + b)
console.log(`\n${total} mutants compile: ${tally.killed} rejected, ${tally.equivalent} equivalent and accepted,`)
console.log(`${tally.unexplained} accepted without explanation, ${tally.wolf} equivalent but rejected.`)
if (tally.unexplained + tally.wolf > 0) process.exitCode = 1
