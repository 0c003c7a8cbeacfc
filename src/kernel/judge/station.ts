import type * as Effect from "effect/Effect"
import { digest } from "../../base/digest.ts"
import type { EnvironmentError } from "../../base/errors.ts"
import type { DeviceInfo } from "../../gpu/driver/device-info.ts"
import type { Pool } from "../../gpu/process/pool.ts"
import type { Task } from "../task.ts"
import type { HiddenTest } from "../tests/plan.ts"
import { type EncodedTest, fingerprints } from "../tests/user-tests.ts"
import type { TestCase } from "../trial/test-case.ts"
import type { Jobs } from "../trial/worker.ts"

/** A device with its workers, and the task as compiled for it. */
export interface Station {
  readonly info: DeviceInfo
  readonly pool: Pool<Jobs>
  readonly task: Task
  /** How long one launch may take. */
  readonly deadlineMs: number
}

/** Where a task's kernels are run. Without a GPU, both are the emulator. */
export interface Stations {
  readonly device: Station
  /** Beside a GPU it may be impossible to build. */
  readonly emulator: Effect.Effect<Station, EnvironmentError>
}

/** A test, hidden or the user's. */
export type Test = HiddenTest & Partial<Pick<EncodedTest, "name" | "scope" | "given" | "expected">>

/** A user's test is run whole, for up to some minutes of the emulator. */
export const userTest = (test: EncodedTest): Test => ({ ...test, inputs: "ordinary", seed: 0, effort: 1e9 })

export function caseOf({ task, deadlineMs }: Station, { sizes, scope, inputs, given, seed, effort }: Test): TestCase {
  const call = task.callAt(sizes, scope)
  // An output that starts with the user's values holds no poison.
  const buffers = call.buffers.map((buffer) =>
    buffer.role === "out" && given?.[buffer.name] ? { ...buffer, role: "inout" as const } : buffer,
  )
  return {
    key: digest(task.key, sizes, scope, inputs, fingerprints(given), seed),
    call: { ...call, buffers },
    reference: task.runnable(task.program, sizes),
    inputs,
    given,
    seed,
    effort,
    deadlineMs,
  }
}
