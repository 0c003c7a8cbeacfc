// The search's own CPU time for each candidate, under each policy, as the number of candidates grows tenfold.
import { Random } from "../src/base/random.ts"
import { policyNames } from "../src/strategy/policies/named.ts"
import { runToy } from "../test/support/toy-run.ts"

const lanes = 10

async function microsecondsEach(search, candidates) {
  // Under `repair` a lane stops at its first success, so there nothing succeeds.
  const generate = ({ seed, parents: [parent] }) =>
    search === "repair" ? `x${seed}` : `${(parent?.cost ?? 100) + new Random(seed).normal()} ${seed}`
  const before = process.cpuUsage()
  await runToy({ strategy: { search, generate, numCandidates: lanes, maxIterations: candidates / lanes, seed: 1 } })
  const { user, system } = process.cpuUsage(before)
  return Math.round((user + system) / candidates)
}

const rows = []
for (const policy of policyNames) {
  await microsecondsEach(policy, 2000)
  const [small, large] = [await microsecondsEach(policy, 1000), await microsecondsEach(policy, 10_000)]
  rows.push({ policy, "µs each of 1,000": small, "µs each of 10,000": large, ratio: +(large / small).toFixed(2) })
}
console.table(rows)
