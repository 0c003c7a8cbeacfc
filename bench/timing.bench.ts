// How often each rule claims a speedup that is not there, and finds one that is, on a simulated GPU.
import { cupelRule, meanOfSeven, rough, simulate } from "../test/gpu/support/simulation.ts"

const searches = 400
const percent = (share: number) => `${(100 * share).toFixed(1)}%`

const conditions = [
  { name: "2% noise", noise: { deviation: 0.02, outliers: 0, drift: 0 }, timeMs: 1 },
  { name: "2% noise, 3% outliers, 3% drift", noise: rough, timeMs: 1 },
  { name: "the same, 20 us kernel, 1 us ticks", noise: { ...rough, tickMs: 0.001 }, timeMs: 0.02 },
  { name: "10% noise, 10% outliers, 10% drift", noise: { deviation: 0.1, outliers: 0.1, drift: 0.1 }, timeMs: 1 },
]

console.log(`${searches} seeded searches of 50 candidates a figure. The times are simulated.`)
console.table(
  conditions.flatMap(({ name, ...setting }) =>
    Object.entries({ Cupel: cupelRule, "mean of 7": meanOfSeven }).map(([rule, run]) => {
      const identical = simulate(run, { ...setting, searches })
      const gain = simulate(run, { ...setting, searches, gain: 0.05 })
      return {
        conditions: name,
        rule,
        "false claims": percent(identical.claimed),
        "5% gain found": percent(gain.found),
        "reported as": gain.meanClaim === undefined ? "-" : percent(gain.meanClaim - 1),
        "samples a candidate": Math.round(gain.samplesPerCandidate),
      }
    }),
  ),
)
