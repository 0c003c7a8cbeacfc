import { bestSoFar } from "../run-record.ts"
import { number, whole } from "../wording.ts"
import type { Cast } from "./cast.ts"
import { Chart, fittingScale, linearScale, staircase, type Point } from "./chart.ts"
import type { Content } from "./html.ts"
import { empty, legend } from "./page.ts"

const meanings = [
  ["winner", "best so far"],
  ["accepted", "accepted"],
  ["rejected", "rejected (on the axis)"],
  ["undecided", "undecided"],
  ["duplicate", "repeat"],
] as const

/** Every candidate's cost in the order of finishing, under the line of the best so far. */
export function progressChart(cast: Cast): Content {
  const { record } = cast
  const { baseline, entrants, effort } = record
  const costs = cast.all.flatMap(({ cost }) => cost ?? [])
  if (costs.length === 0) return empty("No candidate was accepted, so none has a cost.")
  const chart = new Chart(
    { ...linearScale([0, effort.evaluations], 1), label: "candidates evaluated", format: whole },
    { ...fittingScale(costs), label: cast.timed ? "time (ms)" : "cost", format: number },
  )
  const steps: Array<Point> = bestSoFar(record).map(({ effort, cost }) => [effort.evaluations, cost])
  if (baseline) steps.unshift([0, baseline.cost])
  const last = steps.at(-1)
  const radius = entrants.length > 300 ? 2 : 4.5
  const marks = entrants
    .toSorted((a, b) => Number(a.candidate === record.winner) - Number(b.candidate === record.winner))
    .map(({ candidate, effort: { evaluations } }) => {
      const tone = cast.toneOf(candidate)
      const { cost } = candidate
      const size = tone === "winner" ? 7 : radius
      return cast.link(
        candidate,
        cost === undefined ? chart.tick(evaluations, tone) : chart.dot([evaluations, cost], tone, size),
      )
    })
  return [
    chart.render("The cost of each candidate, and the best so far", [
      last && chart.line(staircase([...steps, [effort.evaluations, last[1]]]), "winner"),
      baseline && cast.link(baseline, chart.dot([0, baseline.cost], "baseline", 5)),
      baseline && chart.note([0, baseline.cost], `original, ${cast.cost(baseline.cost)}`),
      marks,
    ]),
    legend(meanings.filter(([tone]) => tone === "winner" || cast.all.some((each) => cast.toneOf(each) === tone))),
  ]
}
