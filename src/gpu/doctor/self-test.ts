import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { scriptBeside } from "../../base/paths.ts"
import { makeDevicePool } from "../device-pool.ts"
import type { DeviceInfo } from "../driver/device-info.ts"
import type { WorkerError } from "../errors.ts"
import { Toolchain } from "../toolchain/toolchain.ts"
import { selfTestSource } from "./self-test-kernels.ts"
import type { SelfTestJobs } from "./self-test-worker.ts"

export interface CheckResult {
  readonly name: string
  readonly ok: boolean
  readonly detail: string
}

interface Check {
  readonly name: string
  readonly job: keyof SelfTestJobs
  readonly kernel: string
  /** It passes by failing in this way. */
  readonly failsBy?: WorkerError["kind"]
}

const checks: ReadonlyArray<Check> = [
  { name: "memory", job: "copies", kernel: "indices" },
  { name: "parameters", job: "parameters", kernel: "parameters" },
  { name: "grid and block", job: "indices", kernel: "indices" },
  { name: "module variables", job: "variables", kernel: "variables" },
  { name: "shared memory opt-in", job: "sum", kernel: "sum" },
  { name: "out of memory", job: "exhaustion", kernel: "indices" },
  { name: "timing", job: "timing", kernel: "chain" },
  { name: "a fault is reported", job: "fault", kernel: "indices", failsBy: "driver" },
  { name: "a hang is ended", job: "hang", kernel: "indices", failsBy: "hang" },
  { name: "a new worker takes over", job: "indices", kernel: "indices" },
]

/** Tries on one device all that Cupel relies on. A check that fails does not stop the rest. */
export const selfTest = Effect.fn("selfTest")(function* (device: DeviceInfo) {
  const toolchain = yield* Toolchain
  const pool = yield* makeDevicePool<SelfTestJobs>(scriptBeside(import.meta.url, "self-test-worker"), [device])
  const request = { source: selfTestSource, fileName: "self-test.cu", arch: device.arch, cubin: device.needsCubin }

  const run = Effect.fnUntraced(function* ({ name, job, kernel, failsBy }: Check): Effect.fn.Return<CheckResult> {
    const outcome = yield* toolchain.compile({ ...request, kernel }).pipe(
      Effect.flatMap((code) => pool.run(job, code)),
      Effect.result,
    )
    if (Result.isSuccess(outcome)) return { name, ok: failsBy === undefined, detail: outcome.success }
    const { failure } = outcome
    return { name, ok: failure._tag === "WorkerError" && failure.kind === failsBy, detail: failure.message }
  })
  return yield* Effect.forEach(checks, run)
}, Effect.scoped)
