import { addUsage, noUsage } from "../../llm/usage.ts"
import { tokensOf } from "../../runtime/calls.ts"
import type { Trial } from "../experiment/log.ts"
import { armKey, axes, entriesOf, speedupOf } from "../experiment/results.ts"
import type { ArmResult, Axis, ExperimentResults, Figure } from "../experiment/results.ts"
import { groupBy } from "../group-by.ts"
import { geometricMean, sum } from "../statistics.ts"
import { counted, describeDesign, dollars, duration, factor, number, percent, pValue, whole } from "../wording.ts"
import { Chart, extent, fittingScale, linearScale, logScale, share, staircase, type Scale } from "./chart.ts"
import { markup, type Content, type Html } from "./html.ts"
import { card, headline, legend, page, table, type Headline } from "./page.ts"

const palette = 8
const toneOf = (index: number) => `series-${index % palette}`
const axisNames: Readonly<Record<Axis, string>> = {
  evaluations: "candidates",
  calls: "model calls",
  tokens: "tokens",
  usd: "dollars",
}

export function experimentPage(results: ExperimentResults): string {
  const { name, arms, runs } = results
  const failed = runs.filter(({ status }) => status === "failed")
  const tiles = tilesOf(results)
  return page(name, "experiment", [
    headline({ ...claimOf(results), bases: results.bases, tiles, notes: notesOf(results) }),
    arms.length > 0 && [
      armsCard(arms),
      curveCards(arms),
      comparisonsCard(results),
      ratesCard(arms),
      tasksCard(results),
    ],
    failed.length > 0 && failuresCard(failed),
  ])
}

const range = ({ interval }: Figure, format: (value: number) => string) =>
  interval && interval[0] < interval[1] && `${format(interval[0])} to ${format(interval[1])}`

const figureCell = (figure: Figure | undefined, format: (value: number) => string): Content =>
  figure && markup`<b>${format(figure.value)}</b><small>${range(figure, format)}</small>`

const armName = ({ name }: ArmResult, index: number) => markup`<span class="swatch ${toneOf(index)}">${name}</span>`

function claimOf(results: ExperimentResults): Pick<Headline, "figure" | "meaning" | "detail" | "plain"> {
  const scoreOf = (arm: ArmResult) => (arm.speedup ?? arm.passAtK[1])?.value ?? 0
  const [leader] = results.arms.toSorted((a, b) => scoreOf(b) - scoreOf(a))
  const figure = leader?.speedup ?? leader?.passAtK[1]
  if (leader === undefined || figure === undefined) {
    return { figure: "No results yet", meaning: "", detail: "", plain: true }
  }
  const format = leader.speedup ? factor : percent
  const clearWins = results.comparisons.filter(
    ({ a, b, verdict }) => (a === leader.name && verdict === "better") || (b === leader.name && verdict === "worse"),
  ).length
  const rivals = results.arms.length - 1
  const lead =
    clearWins === 0
      ? "not clearly ahead of any other arm"
      : `clearly ahead of ${clearWins} of ${counted(rivals, "other arm")}`
  return {
    figure: format(figure.value),
    meaning: markup`${leader.speedup ? "mean speedup" : "pass@1"} with <b>${leader.name}</b>`,
    detail: [
      range(figure, format) && `95% interval ${range(figure, format)}`,
      results.comparisons.length > 0 && lead,
      describeDesign(results),
    ]
      .filter(Boolean)
      .join(" · "),
    plain: false,
  }
}

function tilesOf({ runs }: ExperimentResults): Headline["tiles"] {
  const usage = runs.map((run) => run.usage).reduce(addUsage, noUsage)
  return [
    ["runs", whole(runs.length)],
    ["failed", whole(runs.filter(({ status }) => status === "failed").length)],
    ["candidates", whole(sum(runs.map(({ effort }) => effort.evaluations)))],
    ...(usage.calls > 0 && usage.usd !== undefined ? [["spent", dollars(usage.usd)] as const] : []),
    ["took", duration(sum(runs.map(({ effort }) => effort.seconds)))],
  ]
}

const notesOf = ({ runs, planned, bases }: ExperimentResults): Array<string> => [
  ...(runs.length < planned
    ? [`This experiment has not finished: ${whole(runs.length)} of ${counted(planned, "run")} count.`]
    : []),
  ...(bases.length > 1 ? ["The runs' times have different bases, and should not be compared."] : []),
]

/** A ratio and its interval on a scale that all rows share, with a rule at 1. */
function whisker({ value, interval = [value, value] }: Figure, scale: Scale, tone: string): Html {
  const [one, low, middle, high] = [1, interval[0], value, interval[1]].map((x) => share(scale.at(x)))
  return markup`<svg class="whisker ${tone}" aria-hidden="true"><line class="one" x1="${one}" x2="${one}" y2="100%"/>
    <line x1="${low}" x2="${high}" y1="50%" y2="50%"/><circle cx="${middle}" cy="50%" r="5"/></svg>`
}

const ratioScale = (figures: ReadonlyArray<Figure | undefined>) =>
  logScale([1, ...figures.flatMap((figure) => (figure ? [figure.value, ...(figure.interval ?? [])] : []))])

function armsCard(arms: ReadonlyArray<ArmResult>): Html {
  const scale = ratioScale(arms.map(({ speedup }) => speedup))
  const timed = arms.some(({ speedup }) => speedup)
  const paid = arms.some(({ usage }) => usage.calls > 0)
  const heads = [
    "Arm",
    timed ? ["Speedup", "Interval, against 1×"] : [],
    "Runs",
    "Failed",
    "Candidates",
    paid ? ["Calls", "Tokens", "Dollars"] : [],
  ]
  const rows = arms.map((arm, i) => {
    const { speedup, runs, failed, evaluations, usage } = arm
    return [
      armName(arm, i),
      ...(speedup ? [figureCell(speedup, factor), whisker(speedup, scale, toneOf(i))] : []),
      ...[runs, failed, evaluations].map(whole),
      ...(paid ? [whole(usage.calls), number(tokensOf(usage)), dollars(usage.usd)] : []),
    ]
  })
  const caption =
    "Geometric means, with 95% bootstrap intervals over tasks and seeds. A run that failed or found nothing counts as 1×."
  return card(
    { id: "arms", title: "Arms", caption: timed ? caption : undefined, wide: true },
    table(heads.flat(), rows),
  )
}

function curveCards(arms: ReadonlyArray<ArmResult>): Content {
  const drawn = axes.filter((axis) => arms.some(({ curves }) => curves[axis].length > 0))
  return drawn.map((axis, index) => {
    const points = arms.flatMap(({ curves }) => curves[axis])
    const chart = new Chart(
      {
        ...linearScale(
          points.map(({ at }) => at),
          axis === "usd" ? 0 : 1,
        ),
        label: `${axisNames[axis]} in one run`,
        format: number,
      },
      { ...fittingScale(points.map(({ speedup }) => speedup)), label: "mean speedup", format: (x) => `${number(x)}×` },
    )
    const lines = arms.map(({ curves }, i) =>
      chart.line(staircase(curves[axis].map(({ at, speedup }) => [at, speedup])), toneOf(i)),
    )
    const title = `Best so far, by ${axisNames[axis]}`
    const alone = index === drawn.length - 1 && index % 2 === 0
    return card({ id: `curve-${axis}`, title, wide: alone }, [
      chart.render(title, lines),
      legend(arms.map(({ name }, i) => [toneOf(i), name])),
    ])
  })
}

function comparisonsCard({ comparisons }: ExperimentResults): Content {
  const scale = ratioScale(comparisons.map(({ ratio }) => ratio))
  const tones = { better: "accepted", worse: "rejected", unclear: "duplicate" }
  const rows = comparisons.map(({ a, b, ratio, wins, ties, losses, p, verdict }) => [
    markup`${a} <span class="quiet">over</span> ${b}`,
    figureCell(ratio, factor),
    whisker(ratio, scale, tones[verdict]),
    `${wins} / ${ties} / ${losses}`,
    pValue(p),
    markup`<span class="pill ${tones[verdict]}">${verdict}</span>`,
  ])
  const caption =
    "Paired by task and seed. A verdict needs an interval that leaves out 1×, and p below 0.05 in a permutation test, adjusted by Holm's method."
  const body = table(["Pair", "Ratio", "Interval, against 1×", "Won / tied / lost", "p", "Verdict"], rows)
  return rows.length > 0 && card({ id: "comparisons", title: "Comparisons", caption, wide: true }, body)
}

function ratesCard(arms: ReadonlyArray<ArmResult>): Html {
  const ratesOf = ({ passAtK, fastP }: ArmResult) => [
    ...entriesOf(passAtK).map(([k, figure]) => ({ head: markup`pass@${k}`, figure })),
    ...entriesOf(fastP).map(([p, figure]) => ({ head: markup`fast<sub>${p}</sub>`, figure })),
  ]
  const heads = arms.slice(0, 1).flatMap(ratesOf)
  const rows = arms.map((arm, i) => [armName(arm, i), ...ratesOf(arm).map(({ figure }) => figureCell(figure, percent))])
  const caption = markup`pass@k: the chance that one of k runs finds a correct candidate. fast<sub>p</sub>: the share
    of runs that find one more than p times as fast as the original.`
  return card(
    { id: "rates", title: "Success rates", caption, wide: true },
    table(["Arm", ...heads.map(({ head }) => head)], rows),
  )
}

function tasksCard({ arms, runs }: ExperimentResults): Html {
  const [, most] = extent([2, ...runs.map(speedupOf)])
  const cell = (trials: ReadonlyArray<Trial> = []): Content => {
    const solved = trials.filter(({ correct }) => correct).length
    if (trials.every(({ speedup }) => speedup === undefined)) return `${solved} of ${trials.length} solved`
    const speedups = trials.map(speedupOf)
    const [value, [low, high]] = [geometricMean(speedups), extent(speedups)]
    const heat = share((Math.max(0, Math.log(value)) / Math.log(most)) * 45)
    return markup`<span class="heat" style="--heat:${heat}"><b>${factor(value)}</b><small>${
      factor(low) === factor(high) ? "every seed" : `${factor(low)} to ${factor(high)}`
    }</small></span>`
  }
  const rows = [...groupBy(runs, ({ task }) => task)].map(([task, trials]) => {
    const byArm = groupBy(trials, armKey)
    return [task, ...arms.map((arm) => cell(byArm.get(armKey(arm))))]
  })
  const caption = "Over the seeds: the geometric mean, and the worst and best."
  return card({ id: "tasks", title: "By task", caption, wide: true }, table(["Task", ...arms.map(armName)], rows))
}

const failuresCard = (failed: ReadonlyArray<Trial>): Html =>
  card(
    {
      id: "failures",
      title: "Failed runs",
      caption: "They are counted above, with what they had found and spent.",
      wide: true,
    },
    failed.map(
      ({ task, strategy, model, seed, error }) =>
        markup`<div class="rejected"><h4>${task} · ${strategy} · ${model} · seed ${seed}</h4><pre class="reason">${error}</pre></div>`,
    ),
  )
