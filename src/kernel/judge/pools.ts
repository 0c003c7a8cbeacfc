import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { once } from "../../base/once.ts"
import { scriptBeside } from "../../base/paths.ts"
import { makeDevicePool } from "../../gpu/device-pool.ts"
import type { DeviceInfo } from "../../gpu/driver/device-info.ts"
import type { Pool } from "../../gpu/process/pool.ts"
import type { Toolchain } from "../../gpu/toolchain/toolchain.ts"
import type { Jobs } from "../trial/worker.ts"

/** The processes that run kernels. Judges with different options share them, so that a GPU runs one job at a time. */
export class Pools extends Context.Service<
  Pools,
  { of(devices: ReadonlyArray<DeviceInfo>): Effect.Effect<Pool<Jobs>> }
>()("cupel/kernel/Pools") {
  static readonly layer = Layer.effect(
    Pools,
    Effect.map(Effect.context<Toolchain | Scope.Scope>(), (services) => {
      const script = scriptBeside(import.meta.url, "../trial/worker")
      const pools = new Map<string, Effect.Effect<Pool<Jobs>>>()
      return {
        of: (devices) => {
          const key = devices.map(({ id }) => id).join()
          const pool = pools.get(key) ?? once(Effect.provideContext(makeDevicePool<Jobs>(script, devices), services))
          pools.set(key, pool)
          return pool
        },
      }
    }),
  )
}
