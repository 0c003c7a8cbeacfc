import type { ExperimentOutcome } from "../../research/experiment/conduct.ts"
import { entriesOf, type ArmResult, type Figure } from "../../research/experiment/results.ts"
import { describeDesign, dollars, percent, pValue } from "../../research/wording.ts"
import { tokensOf } from "../../runtime/calls.ts"
import { clipped, print, printStrong, table, times } from "../output.ts"
import { shownPath } from "./summary.ts"

const withInterval = ({ value, interval }: Figure) =>
  interval ? `${times(value)} (${interval[0].toFixed(2)} to ${interval[1].toFixed(2)})` : times(value)

function columnsOf({ name, runs, failed, speedup, passAtK, fastP, usage }: ArmResult, paid: boolean) {
  return Object.entries({
    Arm: clipped(name, 48),
    Runs: String(runs),
    Failed: String(failed),
    ...(speedup && { "Speedup (95%)": withInterval(speedup) }),
    ...Object.fromEntries(entriesOf(passAtK).map(([k, { value }]) => [`pass@${k}`, percent(value)])),
    ...Object.fromEntries(entriesOf(fastP).map(([p, { value }]) => [`fast_${p}`, percent(value)])),
    ...(paid && { Calls: String(usage.calls), Tokens: String(tokensOf(usage)), Spent: dollars(usage.usd) }),
  })
}

export function printResults(outcome: ExperimentOutcome): void {
  const { name, arms, comparisons, bases, dir, report } = outcome
  const paid = arms.some(({ usage }) => usage.calls > 0)
  const rows = arms.map((arm) => columnsOf(arm, paid))
  const heads = rows[0]?.map(([head]) => head) ?? []
  printStrong(`\n${name}: ${describeDesign(outcome)}`)
  if (bases.length > 0) print(`Speedups are geometric means, ${bases.join(" and ")}.`)
  print(`\n${table([heads, ...rows.map((row) => row.map(([, cell]) => cell))], [...heads.keys()].slice(1))}\n`)
  if (comparisons.length > 0) {
    const pairs = comparisons.map(({ a, b, ratio, wins, ties, losses, p, verdict }) => [
      `${clipped(a, 32)} over ${clipped(b, 32)}`,
      withInterval(ratio),
      `${wins}/${ties}/${losses}`,
      pValue(p),
      verdict,
    ])
    print(`${table([["Paired", "Ratio (95%)", "Won/tied/lost", "p", "Verdict"], ...pairs], [1, 2, 3])}\n`)
  }
  print(`Results: ${shownPath(dir)}\nReport: ${shownPath(report)}`)
}
