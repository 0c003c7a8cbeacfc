import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { attempt } from "../../base/attempt.ts"
import { EnvironmentError, InputError } from "../../base/errors.ts"
import { outputsOf } from "../call.ts"
import type { Sizes } from "../file/contract.ts"
import { showScope } from "../file/expression.ts"
import { typicalSizes } from "../tests/plan.ts"
import type { EncodedTest } from "../tests/user-tests.ts"
import type { Examination } from "../trial/examination.ts"
import type { Fault } from "../trial/rig.ts"
import { caseOf, type Station, type Stations, type Test, userTest } from "./station.ts"

export interface Findings {
  readonly races: boolean
  readonly warnings: ReadonlyArray<string>
}

const examine = Effect.fnUntraced(function* (station: Station, test: Test) {
  const testCase = yield* attempt(() => caseOf(station, test))
  const rules = { stated: station.task.contract.tolerance, isNarrower: false, flipRate: 0 }
  return yield* station.pool.run("examine", { test: testCase, rules, expected: test.expected }).pipe(
    Effect.catchTag("WorkerError", ({ kind, message }) =>
      Effect.succeed<Examination>({
        fault: { kind: kind === "hang" ? "endless" : "driver", message },
        isAnswered: false,
      }),
    ),
  )
})

const remedies: Readonly<Partial<Record<Fault["kind"], string>>> = {
  "out-of-bounds":
    'Correct the kernel, the buffers\' lengths or the launch. If some sizes never occur, say so with "assume"; if a buffer holds indices, give it a range(...).',
  misaligned: 'If such sizes never occur, say so with "assume".',
  "read-only": 'A buffer that the kernel writes is "out" or "inout".',
  uninitialised: 'A buffer whose earlier content matters is "inout", with fill(0) if it starts as zeros.',
}

/** Tries the task's own kernel, which every verdict rests on. Fails if it cannot serve as the reference. */
export const admit = Effect.fn("admit")(function* ({
  device,
  emulator,
}: Stations): Effect.fn.Return<Findings, InputError | EnvironmentError> {
  const inspecting = yield* Effect.result(emulator)
  if (Result.isFailure(inspecting)) return yield* admitOn(device)
  const findings = admitOn(inspecting.success)
  // A GPU can run what the emulator does not know. Each check then says what was left out.
  return yield* device.info.inspects ? findings : Effect.catchTag(findings, "EnvironmentError", () => admitOn(device))
})

const admitOn = Effect.fnUntraced(function* (
  station: Station,
): Effect.fn.Return<Findings, InputError | EnvironmentError> {
  const { task } = station
  const { name } = task.program.file
  const isTarget = (sizes: Sizes) => showScope(sizes) === showScope(task.contract.sizes)
  const typical = typicalSizes(task.sizes)
  const tests = [
    ...typical.map((sizes) => ({ sizes, effort: 2e7 })),
    ...(typical.some(isTarget) ? [] : [{ sizes: task.contract.sizes, effort: 3e6 }]),
  ].map((test): Test => ({ ...test, inputs: "ordinary", seed: 0 }))
  const results = yield* Effect.forEach(tests, (test) => examine(station, test), { concurrency: "unbounded" })

  const warnings: Array<string> = []
  for (const [i, { fault, instability }] of results.entries()) {
    const { sizes } = tests[i] as Test
    const at = showScope(sizes)
    const refuse = (problem: string) => new InputError({ message: `${name}: the task's own kernel ${problem}` })
    const where = at === "" ? "" : ` at ${at}`
    if (fault?.kind === "unsupported") {
      return yield* new EnvironmentError({ message: `No verdict is possible without a GPU. ${fault.message}` })
    }
    if (instability !== undefined) {
      const cause = fault?.kind === "race" ? `\n${fault.message}` : ""
      return yield* refuse(
        `gives other outputs when its threads run in another order${where}, so it cannot be a reference.${cause}\n${instability}`,
      )
    }
    // At the target a block may simply be long. Elsewhere an assertion is the kernel's way to say "not this size".
    if (fault === undefined || fault.kind === "race" || fault.kind === (isTarget(sizes) ? "endless" : "assert"))
      continue
    return yield* refuse(`fails${where}.\n${[fault.message, remedies[fault.kind] ?? []].flat().join("\n")}`)
  }

  const race = results.find(({ fault }) => fault?.kind === "race")?.fault
  if (race)
    warnings.push(`The task's own kernel races, though its outputs were stable. Candidates must not. ${race.message}`)
  const answered = results.filter(({ isAnswered }) => isAnswered)
  const outputs = outputsOf(task.callAt(task.contract.sizes))
  const idle = outputs.filter(
    (buffer) => answered.length > 0 && answered.every(({ untouched }) => untouched?.includes(buffer.name)),
  )
  if (idle.length === outputs.length) {
    const list = idle.map((buffer) => buffer.name).join(" or ")
    const message = `${name}: the task's own kernel does not change ${list}. Look at the launch, the args and the inputs' ranges.`
    if (idle.some(({ role }) => role === "out")) return yield* new InputError({ message })
  }
  for (const buffer of idle.filter(({ role }) => role === "out"))
    warnings.push(`The task's own kernel never wrote ${buffer.name}.`)
  const impostor = answered.every((result) => result.impostor !== undefined) ? answered[0]?.impostor : undefined
  if (impostor)
    warnings.push(
      `On ordinary inputs, a kernel that ${impostor} passes for this task's. Are its args and ranges as you mean them?`,
    )
  return { races: race !== undefined, warnings }
})

/** A user's test must be one that the task's own kernel passes. */
export const admitTest = Effect.fnUntraced(function* (station: Station, test: EncodedTest) {
  const { fault, disagreement, isAnswered } = yield* examine(station, userTest(test))
  const problem =
    fault === undefined || fault.kind === "race" ? disagreement && `In "expected", ${disagreement}` : fault.message
  if (problem === undefined && isAnswered) return
  const message = `${test.name}: the task's own kernel fails it. ${problem ?? "It is too large, or no output is finite."}`
  return yield* new InputError({ message })
})
