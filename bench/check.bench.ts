// Every gauntlet candidate on five seeds: are the verdicts and reasons right, and how long does a full check take?
import { median } from "../src/gpu/timing/statistics.ts"
import { KernelAgent } from "../src/kernel/agent.ts"
import { gauntlet, gauntletText } from "../test/support/gauntlet.ts"

const seeds = (process.env.SEEDS ?? "1,2,3,4,5").split(",").map(Number)
const only = new RegExp(process.env.ONLY ?? "")
const agent = new KernelAgent({ device: "emulator" })
const seconds: Array<number> = []
let [checks, misses] = [0, 0]

for (const [i, { name, task, accept, reason }] of gauntlet.entries()) {
  if (!only.test(name)) continue
  const times: Array<number> = []
  for (const seed of seeds) {
    // New text and a new seed each time, so that neither compiled code nor a reference's outputs come from a cache.
    const source = `${gauntletText(name)}\nstatic_assert(${Date.now()}, "");\n`
    const start = performance.now()
    const report = await agent.check({ file: task }, { source }, { seed: 1000 * seed + i })
    times.push((performance.now() - start) / 1000)
    const isRight = accept
      ? report.status === "accepted"
      : report.status === "rejected" && reason?.test(report.reason ?? "")
    checks++
    if (!isRight) misses++
    if (!isRight || seed === seeds[0]) {
      const detail = report.reason ?? `${report.tests} tests, target: ${report.target}`
      console.log(`${isRight ? "ok  " : "MISS"} ${name} ${times.at(-1)?.toFixed(2)} s ${report.status}: ${detail}`)
    }
  }
  if (accept) seconds.push(median(times))
}

console.log(`\n${checks - misses} of ${checks} verdicts are right, for the right reason.`)
console.log(
  `A right candidate takes a median of ${median(seconds).toFixed(2)} s, and at most ${Math.max(...seconds).toFixed(2)} s.`,
)
if (misses > 0) process.exitCode = 1
