import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { availableParallelism } from "node:os"
import { EnvironmentError } from "../base/errors.ts"
import type { Script } from "../base/paths.ts"
import type { DeviceInfo } from "./driver/device-info.ts"
import type { DeviceSetup } from "./driver/device.ts"
import { emulatorEnvironment, HostEnvironment } from "./environment.ts"
import { makePool, type Pool } from "./process/pool.ts"
import type { DeviceJobs } from "./serve-jobs.ts"
import { blockerSource } from "./timing/blocker.ts"
import { Toolchain } from "./toolchain/toolchain.ts"

/** More workers than this only add memory: a search has a handful of lanes. */
const maxEmulatorWorkers = 16

/** Workers that run `script`, which calls `serveJobs`: one for each GPU, and one a core for the emulator. */
export const makeDevicePool = Effect.fnUntraced(function* <Jobs extends DeviceJobs>(
  script: Script,
  devices: ReadonlyArray<DeviceInfo>,
): Effect.fn.Return<Pool<Jobs>, never, Toolchain | Scope.Scope> {
  const toolchain = yield* Toolchain
  const setupOf = (info: DeviceInfo) =>
    toolchain.compile({ ...blockerSource, arch: info.arch, cubin: info.needsCubin }).pipe(
      Effect.map((blocker): DeviceSetup => ({ info, blocker })),
      Effect.catchTag("CompileError", ({ message }) =>
        Effect.fail(new EnvironmentError({ message: `The CUDA compiler cannot compile for ${info.name}: ${message}` })),
      ),
    )
  const setups = devices.flatMap((info) => {
    const length = info.timesTruly ? 1 : Math.min(availableParallelism(), maxEmulatorWorkers)
    return Array.from({ length }, () => setupOf(info))
  })
  const host = yield* HostEnvironment
  const env = devices.some(({ timesTruly }) => timesTruly) ? host : emulatorEnvironment(host)
  return yield* Effect.provideService(makePool<Jobs>({ script, setups }), HostEnvironment, env)
})
