import { addUsage, noUsage, type Usage } from "../../llm/usage.ts"
import { groupBy } from "../group-by.ts"
import type { Effort } from "../run-record.ts"
import {
  bootstrap,
  fastP,
  geometricMean,
  holm,
  mean,
  passAtK,
  signFlipTest,
  sum,
  type Interval,
} from "../statistics.ts"
import { describeBasis } from "../wording.ts"
import type { ExperimentLog, Trial } from "./log.ts"

/** A mean over tasks, with its 95% bootstrap interval. */
export interface Figure {
  readonly value: number
  readonly interval?: Interval | undefined
}

export const axes = ["evaluations", "calls", "tokens", "usd"] as const satisfies ReadonlyArray<keyof Effort>
export type Axis = (typeof axes)[number]

/** One strategy with one model, over all tasks and seeds. */
export interface ArmResult {
  readonly name: string
  readonly strategy: string
  readonly model: string
  readonly runs: number
  readonly failed: number
  /** The geometric mean, with 1 for a run that found nothing or failed. Absent if no task has a baseline. */
  readonly speedup: Figure | undefined
  /** By k. A sample is a whole run: the candidates within one are not independent. */
  readonly passAtK: Readonly<Record<number, Figure>>
  /** By p. */
  readonly fastP: Readonly<Record<number, Figure>>
  readonly evaluations: number
  readonly usage: Usage
  /** The geometric mean of the best speedup so far, against what one run has spent. */
  readonly curves: Readonly<Record<Axis, ReadonlyArray<{ readonly at: number; readonly speedup: number }>>>
}

/** Arm `a` against arm `b`, paired by task and seed. */
export interface Comparison {
  readonly a: string
  readonly b: string
  /** The geometric mean of a's speedup over b's. */
  readonly ratio: Figure
  readonly wins: number
  readonly ties: number
  readonly losses: number
  /** Of a paired permutation test, adjusted for the number of comparisons. */
  readonly p: number
  /** Clear only if the interval leaves out 1 and `p` is below 0.05. */
  readonly verdict: "better" | "worse" | "unclear"
}

export interface ExperimentResults {
  readonly format: "cupel-experiment-results"
  readonly version: 1
  readonly name: string
  readonly budget: Readonly<Record<string, number>>
  /** Such as "estimated for L40S". More than one if the runs differ. */
  readonly bases: ReadonlyArray<string>
  readonly arms: ReadonlyArray<ArmResult>
  readonly comparisons: ReadonlyArray<Comparison>
  /** Those that the figures count: all of them, unless the experiment was stopped. */
  readonly runs: ReadonlyArray<Trial>
  readonly planned: number
}

const thresholds = [0, 1, 1.5, 2] as const
const usualKs = [1, 2, 5, 10, 100]
const curvePoints = 48

export const armKey = ({ strategy, model }: Pick<Trial, "strategy" | "model">): string =>
  JSON.stringify([strategy, model])
const pairKey = ({ task, seed }: Trial) => JSON.stringify([task, seed])
const byTask = <A extends Pick<Trial, "task">>(runs: ReadonlyArray<A>) => [
  ...groupBy(runs, ({ task }) => task).values(),
]

/** Figures by k or by p, in rising order. */
export const entriesOf = (figures: Readonly<Record<number, Figure>>): Array<readonly [number, Figure]> =>
  Object.entries(figures)
    .map(([key, figure]) => [Number(key), figure] as const)
    .sort(([a], [b]) => a - b)

export const speedupOf = ({ speedup }: Trial): number => speedup ?? 1

function figure<A>(groups: ReadonlyArray<ReadonlyArray<A>>, statistic: (group: ReadonlyArray<A>) => number): Figure {
  return { value: mean(groups.map(statistic)), interval: bootstrap(groups, statistic) }
}

function geometricFigure(logs: ReadonlyArray<ReadonlyArray<number>>): Figure {
  const { value, interval } = figure(logs, mean)
  return { value: Math.exp(value), interval: interval && [Math.exp(interval[0]), Math.exp(interval[1])] }
}

export function resultsOf({ name, budget, runs: planned }: ExperimentLog): ExperimentResults {
  // In a stopped experiment, a task and seed count only once every arm has had them.
  const open = new Set(planned.filter(({ status }) => status === "pending").map(pairKey))
  const runs = planned.filter((run) => !open.has(pairKey(run)))
  const timedTasks = new Set(runs.filter(({ speedup }) => speedup !== undefined).map(({ task }) => task))
  const untimedTasks = new Set(
    runs.filter(({ task, status }) => status === "done" && !timedTasks.has(task)).map(({ task }) => task),
  )
  const isTimed = ({ task }: Trial) => timedTasks.size > 0 && !untimedTasks.has(task)
  const oneModel = new Set(planned.map(({ model }) => model)).size === 1
  const arms = [...groupBy(runs, armKey).values()].map((all) => {
    const { strategy, model } = all[0] as Trial
    return { name: oneModel ? strategy : `${strategy} / ${model}`, strategy, model, all, timed: all.filter(isTimed) }
  })
  const bases = runs.flatMap(({ basis, device }) => (basis === undefined ? [] : [describeBasis(basis, device)]))
  return {
    format: "cupel-experiment-results",
    version: 1,
    name,
    budget,
    bases: [...new Set(bases)],
    arms: arms.map(({ all, timed, ...names }) => ({ ...names, ...measure(all, timed, runs) })),
    comparisons: timedTasks.size > 0 ? compareAll(arms) : [],
    runs,
    planned: planned.length,
  }
}

function measure(all: ReadonlyArray<Trial>, timed: ReadonlyArray<Trial>, everyArm: ReadonlyArray<Trial>) {
  const tasks = byTask(all)
  const seeds = Math.min(...tasks.map(({ length }) => length))
  const ks = [...new Set([...usualKs.filter((k) => k < seeds), seeds])]
  const pass = (k: number) =>
    figure(tasks, (runs) => passAtK(runs.length, runs.filter(({ correct }) => correct).length, k))
  const samples = byTask(timed).map((runs) =>
    runs.map(({ correct, candidateSpeedup = 0 }) => ({ correct, speedup: candidateSpeedup })),
  )
  const fast = (p: number) => figure(samples, (runs) => fastP(runs, p))
  const logs = byTask(timed).map((runs) => runs.map((run) => Math.log(speedupOf(run))))
  return {
    runs: all.length,
    failed: all.filter(({ status }) => status === "failed").length,
    speedup: timed.length > 0 ? geometricFigure(logs) : undefined,
    passAtK: Object.fromEntries(ks.map((k) => [k, pass(k)])),
    fastP: Object.fromEntries(timed.length > 0 ? thresholds.map((p) => [p, fast(p)]) : []),
    evaluations: sum(all.map(({ effort }) => effort.evaluations)),
    usage: all.map(({ usage }) => usage).reduce(addUsage, noUsage),
    curves: Object.fromEntries(axes.map((axis) => [axis, curve(timed, everyArm, axis)])) as Record<Axis, Curve>,
  }
}

type Curve = ArmResult["curves"][Axis]

/** Empty along an axis on which nothing was spent, or on which a price is unknown. */
function curve(runs: ReadonlyArray<Trial>, everyArm: ReadonlyArray<Trial>, axis: Axis): Curve {
  const most = everyArm.reduce((most, { effort }) => Math.max(most, effort[axis]), 0)
  if (most === 0 || runs.length === 0 || (axis === "usd" && runs.some(({ usage }) => usage.usd === undefined)))
    return []
  const grid = Array.from({ length: curvePoints + 1 }, (_, i) => most * (i / curvePoints))
  const speedupAt = (at: number) =>
    geometricMean(runs.map(({ steps }) => steps.findLast((step) => step[axis] <= at)?.speedup ?? 1))
  return [...new Set(axis === "usd" ? grid : grid.map(Math.round))].map((at) => ({ at, speedup: speedupAt(at) }))
}

interface Side {
  readonly name: string
  readonly timed: ReadonlyArray<Trial>
}

/** Each arm against each earlier one, so the first listed is the yardstick of all. */
function compareAll(arms: ReadonlyArray<Side>): Array<Comparison> {
  const pairs = arms.flatMap((b, i) => arms.slice(i + 1).map((a) => compare(a, b)))
  const adjusted = holm(pairs.map(({ p }) => p))
  return pairs.map((pair, i) => {
    const p = adjusted[i] as number
    const [low, high] = pair.ratio.interval ?? [1, 1]
    return { ...pair, p, verdict: p >= 0.05 ? "unclear" : low > 1 ? "better" : high < 1 ? "worse" : "unclear" }
  })
}

function compare(a: Side, b: Side): Omit<Comparison, "verdict"> {
  const partners = new Map(b.timed.map((run) => [pairKey(run), run]))
  const logRatios = byTask(a.timed).map((runs) =>
    runs.map((run) => Math.log(speedupOf(run) / speedupOf(partners.get(pairKey(run)) ?? run))),
  )
  const count = (sign: number) => logRatios.flat().filter((value) => Math.sign(value) === sign).length
  return {
    a: a.name,
    b: b.name,
    ratio: geometricFigure(logRatios),
    wins: count(1),
    ties: count(0),
    losses: count(-1),
    p: signFlipTest(logRatios.flat()),
  }
}
