import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { attempt } from "../../base/attempt.ts"
import type { EnvironmentError, InputError } from "../../base/errors.ts"
import { bytesOfAll } from "../call.ts"
import type { Sizes } from "../file/contract.ts"
import { showScope } from "../file/expression.ts"
import { geometryOf, type Program } from "../program.ts"
import type { Task } from "../task.ts"
import { literalsIn } from "../tests/landmarks.ts"
import { planTests } from "../tests/plan.ts"
import { unlessRefused } from "../tests/size-space.ts"
import { describeInputs } from "../tests/values.ts"
import { coverages } from "../trial/outcome.ts"
import type { Findings } from "./admit.ts"
import type { RequestOf } from "./judge.ts"
import type { CheckReport } from "./reports.ts"
import { type Station, type Stations, type Test, userTest } from "./station.ts"
import { clearestFailure, type FailedTrial, Suite, type Trial, uncompared } from "./suite.ts"

/** Is the candidate right? The emulator sees it first, with all its checks; then the GPU, if there is one. */
export const check = Effect.fn("check")(function* (
  { device, emulator }: Stations,
  request: RequestOf<"check">,
  findings: Effect.Effect<Findings, InputError | EnvironmentError>,
): Effect.fn.Return<CheckReport, InputError | EnvironmentError> {
  const { candidate, seed } = request
  const untested = { seed, tests: 0, excused: 0, target: "none", notes: [] } as const
  const [{ races }, built] = yield* Effect.all([findings, Effect.result(device.task.build(candidate))], {
    concurrency: 2,
  })
  if (Result.isFailure(built)) {
    if (built.failure._tag === "EnvironmentError") return yield* built.failure
    return { ...untested, status: "rejected", stage: built.failure.stage, reason: built.failure.message }
  }
  const program = built.success
  const launch = yield* Effect.result(attempt(() => device.task.geometryAt(program, device.task.contract.sizes)))
  if (Result.isFailure(launch)) {
    return { ...untested, params: program.params, status: "rejected", stage: "launch", reason: launch.failure.message }
  }

  const tests = testsFor(device.task, program, request)
  const notes: Array<string> = []
  const trials: Array<Trial> = []
  const runOn = Effect.fnUntraced(function* (station: Station, built: Program, chosen: ReadonlyArray<Test>) {
    const suite = new Suite(station, built, races, flipRate(trials))
    const done = yield* suite.run(chosen)
    trials.push(...done)
    const failed = clearestFailure(done)
    return failed && (yield* suite.shrink(failed))
  })

  let failed: FailedTrial | undefined
  if (device.info.inspects) failed = yield* runOn(device, program, tests)
  else {
    const inspected = yield* Effect.result(
      Effect.gen(function* () {
        const station = yield* emulator
        const small = tests.map((test) => ({ ...test, effort: Math.min(test.effort, 1e6) }))
        return yield* runOn(station, yield* station.task.build(candidate), small)
      }),
    )
    failed = Result.getOrUndefined(inspected)
    const obstacle = Result.isFailure(inspected)
      ? inspected.failure.message
      : failed?.outcome.status === "undecided" && failed.outcome.reason
    if (obstacle)
      notes.push(
        `Races, exact bounds and uninitialised memory were not checked, as the emulator could not run it: ${obstacle}`,
      )
    if (obstacle || failed === undefined) failed = yield* runOn(device, program, forGpu(device.task, tests, trials))
  }
  return report(device.task, program, seed, trials, failed, notes)
})

function testsFor(task: Task, program: Program, { seed, thoroughness, tests }: RequestOf<"check">): Array<Test> {
  const subject = {
    accumulates: [program, task.program].some(({ compiled }) => /\b(atom|red)\./.test(compiled.ptx)),
    geometryAt: (sizes: Sizes) => unlessRefused(() => geometryOf(program, sizes)),
    literals: [...Object.values(program.params).map(Number), ...literalsIn(program.file.source)].filter(
      Number.isInteger,
    ),
  }
  return [
    ...tests.map(userTest),
    ...(thoroughness === "given" ? [] : planTests(task.sizes, subject, seed, thoroughness)),
  ]
}

/**
 * A GPU runs every test whole, so none may be far larger than the target. It cannot disturb roundings, so it cannot
 * tell where the reference's long sums of like terms go wrong; so it gets unusual values only of the kinds that
 * the emulator has not compared, at the smallest sizes.
 */
function forGpu(task: Task, tests: ReadonlyArray<Test>, inspected: ReadonlyArray<Trial>): Array<Test> {
  const bytesAt = (sizes: Sizes) => bytesOfAll(task.callAt(sizes))
  const room = Math.max(2 ** 30, 2.5 * bytesAt(task.contract.sizes))
  const done = new Set(passedOf(inspected).flatMap(({ test, compared }) => (compared > 0 ? [test.inputs] : [])))
  return tests.filter((test) => {
    if (test.given !== undefined) return true
    if (bytesAt(test.sizes) > room) return false
    if (test.inputs === "ordinary") return true
    const isSmallest = test === tests.find(({ inputs }) => inputs === test.inputs)
    return !done.has(test.inputs) && (isSmallest || bytesAt(test.sizes) < 2 ** 18)
  })
}

const passedOf = (trials: ReadonlyArray<Trial>) =>
  trials.flatMap(({ test, outcome }) => (outcome.status === "passed" ? [{ test, ...outcome }] : []))

const total = (numbers: ReadonlyArray<number>) => numbers.reduce((a, b) => a + b, 0)

function flipRate(trials: ReadonlyArray<Trial>): number {
  const passed = passedOf(trials).filter(({ test }) => test.inputs === "ordinary")
  return total(passed.map(({ excused }) => excused)) / Math.max(1, total(passed.map(({ compared }) => compared)))
}

function report(
  task: Task,
  { params }: Program,
  seed: number,
  trials: ReadonlyArray<Trial>,
  failed: FailedTrial | undefined,
  given: ReadonlyArray<string>,
): CheckReport {
  const passed = passedOf(trials)
  const excused = total(passed.map((trial) => trial.excused))
  const atTarget = passed.filter(({ test }) => showScope(test.sizes) === showScope(task.contract.sizes))
  const target = coverages.find((best) => atTarget.some(({ coverage }) => coverage === best)) ?? "none"
  const base = { params, seed, tests: passed.length, excused, target, notes: given } as const
  if (failed !== undefined) {
    const { test, outcome } = failed
    const at = [
      showScope(test.sizes),
      ["values", "precision"].includes(outcome.kind) && !test.given
        ? `with ${describeInputs(outcome.inputs ?? test.inputs)}`
        : "",
    ]
    const setting = [test.name === undefined ? "" : `in ${test.name}`, ...at].filter((part) => part !== "").join(", ")
    const reason = setting === "" ? outcome.reason : `${outcome.reason} [${setting}]`
    return { ...base, status: outcome.status, stage: "tests", reason }
  }
  if (passed.every(({ compared }) => compared === 0)) {
    const reason =
      "No output could be compared: in each test the task's own kernel failed, gave nothing finite, or was too large to run. Give the inputs a range(...), or allow smaller sizes."
    return { ...base, status: "undecided", stage: "tests", reason }
  }
  const unanswered = trials.filter(
    ({ outcome }) => outcome.status === "skipped" && outcome.cause === "reference",
  ).length
  const leftOut = uncompared(trials).length
  const notes = [
    ...given,
    ...(leftOut > 0 ? [`On ${leftOut} kinds of input no outputs were compared: the allowed sizes are too large.`] : []),
    ...(excused > 0
      ? [`${excused} integer outputs differ from the task's, each where rounding decides the answer.`]
      : []),
    ...(unanswered > trials.length / 4
      ? [`The task's own kernel had no answer to ${unanswered} of ${trials.length} tests.`]
      : []),
  ]
  return { ...base, status: "accepted", notes }
}
