import * as Effect from "effect/Effect"
import { InputError } from "../../base/errors.ts"
import { version } from "../../base/version.ts"
import { Devices } from "../../gpu/devices.ts"
import { diagnose, type Diagnosis } from "../../gpu/doctor/diagnose.ts"
import { type CheckResult, selfTest } from "../../gpu/doctor/self-test.ts"
import type { DeviceInfo } from "../../gpu/driver/device-info.ts"
import { gpuLayer } from "../../gpu/layer.ts"
import { describeCompiler, describeDevice } from "../display/machine.ts"
import { exitStatus } from "../exit.ts"
import { print, printJson, table } from "../output.ts"
import { examineQueue } from "./queue-doctor.ts"

interface Input {
  readonly selfTest: boolean
  readonly device: string | undefined
  readonly queue: string | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(function* (input: Input) {
  if (input.queue !== undefined) {
    if (!input.selfTest && input.device === undefined) return yield* examineQueue(input.queue, input.json)
    return yield* new InputError({
      message: "--self-test and --device are for this machine. Use them without --queue.",
    })
  }
  const diagnosis = yield* diagnose
  if (input.json) printJson({ version, ...diagnosis })
  else print(describe(diagnosis))
  if (diagnosis.problems.length > 0) process.exitCode = exitStatus.failed
  if (!input.selfTest && input.device === undefined) return

  const devices = yield* (yield* Devices).select(input.device ?? "auto")
  for (const device of input.selfTest ? devices : []) {
    const checks = yield* selfTest(device)
    if (input.json) printJson({ device, checks })
    else print(describeChecks(device, checks))
    if (checks.some(({ ok }) => !ok)) process.exitCode = exitStatus.failed
  }
}, Effect.provide(gpuLayer))

function describe(diagnosis: Diagnosis): string {
  const { system, compiler, gpus, emulator, problems, warnings } = diagnosis
  const later = problems.length > 0 ? "" : "; `cupel setup` or the first use sees to it"
  const rows = [
    ["cupel", `${version}, Node ${system.node}, ${system.platform} ${system.release}`],
    ["cache", diagnosis.cacheDir],
    ["compiler", compiler ? describeCompiler(compiler) : `none${later}`],
    ...diagnosis.otherCompilers.map((other) => ["  also", describeCompiler(other)]),
    ...(gpus.length > 0 ? gpus.map((gpu) => [gpu.id, describeDevice(gpu)]) : [["GPU", "none; times are estimated"]]),
    ["emulator", emulator.library ?? `not built${later}`],
    ["C++", emulator.cxx ?? "none"],
  ]
  const notes = [...warnings.map((text) => `warning: ${text}`), ...problems.map((text) => `problem: ${text}`)]
  return [table(rows), ...notes].join("\n")
}

function describeChecks(device: DeviceInfo, checks: ReadonlyArray<CheckResult>): string {
  const rows = checks.map(({ ok, name, detail }) => [ok ? "ok" : "FAILED", name, detail.replaceAll(/\s+/g, " ")])
  const passed = checks.filter(({ ok }) => ok).length
  const advice = passed < checks.length ? " Please send us this whole report." : ""
  return `\nSelf-test on ${device.id} (${device.name})\n${table(rows)}\n${passed} of ${checks.length} passed.${advice}`
}
