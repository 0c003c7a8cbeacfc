import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { existsSync } from "node:fs"
import { join, resolve } from "node:path"
import { writeAtomically } from "../../base/atomic-file.ts"
import { digest } from "../../base/digest.ts"
import { messageOf, type EnvironmentError } from "../../base/errors.ts"
import { callHook } from "../../base/hook.ts"
import { isProfilePath, readGpu } from "../../gpu/estimate/gpus.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { openTask } from "../../kernel/open-task.ts"
import { readTask, type TaskSource } from "../../kernel/task-source.ts"
import { tune } from "../../kernel/tune.ts"
import { journalFile } from "../../runtime/journal/format.ts"
import { lockFolder } from "../../runtime/journal/lock.ts"
import { readJournal } from "../../runtime/journal/read.ts"
import { slug } from "../../runtime/slug.ts"
import type { Strategy } from "../../strategy/strategy.ts"
import { experimentPage } from "../report/experiment-page.ts"
import { reportFile } from "../report/page.ts"
import { recordOf } from "../run-record.ts"
import { csvFiles } from "./csv.ts"
import type { Plan, SearchTask } from "./definition.ts"
import { logFile, logFormat, logVersion, noScore, readLog, scoreOf, writeLog } from "./log.ts"
import type { ExperimentLog, Trial } from "./log.ts"
import { resultsOf, type ExperimentResults } from "./results.ts"

export interface Progress {
  readonly run: Trial
  readonly finished: number
  readonly total: number
}

export interface ExperimentOutcome extends ExperimentResults {
  readonly dir: string
  /** The path of the HTML report. */
  readonly report: string
}

interface Cell {
  readonly trial: Trial
  readonly task: TaskSource | SearchTask
  readonly strategy: Plan["strategies"][number]["value"]
  readonly llm: Plan["models"][number]["value"]
}

interface Admitted {
  readonly name: string
  readonly value: Cell["task"]
  /** What a run's result depends on, of the task and of the machine. */
  readonly content: unknown
}

/** Seed by seed and task by task, so that a stopped experiment has whole pairs, and drift strikes all arms alike. */
function cellsOf(plan: Plan, tasks: ReadonlyArray<Admitted>): Array<Cell> {
  const { budget } = plan
  const arms = plan.strategies.flatMap((strategy) => plan.models.map((model) => ({ strategy, model })))
  const limits = [budget.seconds, budget.tokens, budget.usd, budget.evaluations]
  return plan.seeds.flatMap((seed) =>
    tasks.flatMap((task) =>
      arms.map(({ strategy, model }): Cell => {
        const names = { task: task.name, strategy: strategy.name, model: model.name }
        const key = digest(names, task.content, strategy.fingerprint, model.fingerprint, limits).slice(0, 10)
        const dir = `runs/${Object.values(names).map(slug).join(".")}.${key}/seed-${seed}`
        return {
          trial: { ...names, seed, dir, status: "pending", ...noScore },
          task: task.value,
          strategy: { ...strategy.value, budget, seed },
          llm: model.value,
        }
      }),
    ),
  )
}

/** Runs or resumes one search. However that ends, the journal says what it spent and found. */
const runCell = Effect.fnUntraced(function* ({ trial, task, strategy, llm }: Cell, root: string) {
  const dir = join(root, trial.dir)
  const options = { llm, ...(existsSync(join(dir, journalFile)) ? { resume: dir } : { runDir: dir }) }
  const searching =
    "search" in task
      ? callHook((signal) =>
          task.search({ ...options, signal, strategy: strategy as Strategy<unknown, unknown, never> }),
        )
      : tune(task, { ...options, strategy })
  const thrown = yield* Effect.catchDefect(searching, Effect.fail).pipe(
    Effect.match({ onSuccess: () => undefined, onFailure: messageOf }),
  )
  const record = yield* readJournal(dir).pipe(
    Effect.map(recordOf),
    Effect.orElseSucceed(() => undefined),
  )
  const unrecorded = record ? undefined : "The task wrote no journal: its search must pass its options on."
  const error = thrown ?? record?.ending?.failure ?? unrecorded
  // A search that threw returned nothing, whatever it had found.
  const score = record ? scoreOf(thrown === undefined ? record : { ...record, ending: undefined }) : noScore
  return { ...trial, ...score, status: error === undefined ? "done" : "failed", error } satisfies Trial
})

/** Runs whatever the folder does not yet hold of an experiment, one run at a time, and writes the results. */
export const conduct = Effect.fnUntraced(
  function* (plan: Plan, folder: string | undefined, onProgress: (progress: Progress) => void) {
    const dir = resolve(folder ?? join(".cupel", "experiments", slug(plan.name)))
    const tasks = yield* Effect.forEach(plan.tasks, (task) => admit(task, plan.gpu))
    yield* lockFolder(dir)
    const earlier = existsSync(join(dir, logFile)) ? (yield* readLog(dir)).runs : []
    const done = new Map(earlier.filter(({ status }) => status === "done").map((run) => [run.dir, run]))
    const cells = cellsOf(plan, tasks)
    const runs = cells.map(({ trial }) => done.get(trial.dir) ?? trial)
    const budget = Object.fromEntries(Object.entries(plan.budget).filter(([, limit]) => Predicate.isNumber(limit)))
    const log: ExperimentLog = { format: logFormat, version: logVersion, name: plan.name, budget, runs }

    yield* writeLog(dir, log)
    for (const [index, cell] of cells.entries()) {
      if (done.has(cell.trial.dir)) continue
      const run = (runs[index] = yield* runCell(cell, dir))
      yield* writeLog(dir, log)
      onProgress({ run, finished: runs.filter(({ status }) => status !== "pending").length, total: runs.length })
    }
    return yield* publish(resultsOf(log), dir)
  },
  Effect.scoped,
  (effect, { device, gpu, queue }) => Effect.provide(effect, judgeLayer({ device, gpu, queue })),
)

/** A task that is no task is bad input, to be found before anything is spent. */
const admit = Effect.fnUntraced(function* ({ name, value }: Plan["tasks"][number], gpu: string | undefined) {
  if (typeof value !== "string") return { name, value, content: String(value.search) } satisfies Admitted
  const source = yield* readTask({ file: value })
  // The device that was found, not the one that was asked for: "auto" is another on each machine and each queue.
  const { basis, device, estimatesFor } = (yield* openTask(source)).admission
  const profile = gpu !== undefined && isProfilePath(gpu) ? yield* readGpu(gpu) : undefined
  const content = [{ ...source, name: undefined }, basis === "measured" ? device : [estimatesFor, profile]]
  return { name, value: source, content } satisfies Admitted
})

function publish(results: ExperimentResults, dir: string): Effect.Effect<ExperimentOutcome, EnvironmentError> {
  const files = {
    ...csvFiles(results),
    "results.json": `${JSON.stringify(results, null, 2)}\n`,
    [reportFile]: experimentPage(results),
  }
  return Effect.forEach(Object.entries(files), ([name, text]) => writeAtomically(join(dir, name), text)).pipe(
    Effect.as({ ...results, dir, report: join(dir, reportFile) }),
  )
}
