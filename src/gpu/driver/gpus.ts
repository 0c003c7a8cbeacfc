import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { existsSync } from "node:fs"
import { posix, resolve, win32 } from "node:path"
import { scriptBeside } from "../../base/paths.ts"
import { once } from "../../base/once.ts"
import { type Environment, HostEnvironment } from "../environment.ts"
import { makePool } from "../process/pool.ts"
import type { DeviceInfo } from "./device-info.ts"
import type { ProbeJobs } from "./probe-worker.ts"

export interface GpuSurvey {
  readonly devices: ReadonlyArray<DeviceInfo>
  /** Why a driver that is installed gave no device. */
  readonly problem?: string
}

/** The GPUs of this machine, looked for once. */
export class Gpus extends Context.Service<Gpus, { readonly survey: Effect.Effect<GpuSurvey> }>()("cupel/gpu/Gpus") {
  static readonly layer = Layer.effect(
    Gpus,
    Effect.map(HostEnvironment, (env) => ({
      survey: once(Effect.provideService(survey(env), HostEnvironment, env)),
    })),
  )
}

const oldestDriver = 12000

export const driverRelease = (version: number): string => `${Math.floor(version / 1000)}.${(version % 1000) / 10}`

/** The devices of a library that has the driver API. */
export const probeLibrary = (library: string) =>
  makePool<ProbeJobs>({ script: scriptBeside(import.meta.url, "probe-worker"), setups: [Effect.succeed({})] }).pipe(
    Effect.flatMap((pool) => pool.run("probe", library)),
    Effect.scoped,
  )

/** NVIDIA's driver, if there is a sign of one. Without any, no process is started to look. */
export function driverLibrary(env: Environment, platform = process.platform, exists = existsSync): string | undefined {
  if (env.CUPEL_DRIVER) return resolve(env.CUPEL_DRIVER)
  if (platform === "win32") return [win32.join(env.SystemRoot ?? "C:\\Windows", "System32", "nvcuda.dll")].find(exists)
  const folders = [...(env.LD_LIBRARY_PATH?.split(":") ?? []), "/usr/lib/wsl/lib", "/run/opengl-driver/lib"]
  const found = folders.find((folder) => posix.isAbsolute(folder) && exists(posix.join(folder, "libcuda.so.1")))
  if (found !== undefined) return posix.join(found, "libcuda.so.1")
  // The kernel module of a desktop or server, and of a Jetson; then, a driver whose module failed to load.
  const signs = ["/proc/driver/nvidia", "/dev/nvidiactl", "/dev/nvmap", "/usr/bin/nvidia-smi"]
  return signs.some((sign) => exists(sign)) ? "libcuda.so.1" : undefined
}

const survey = Effect.fnUntraced(function* (env: Environment): Effect.fn.Return<GpuSurvey> {
  const library = driverLibrary(env)
  if (library === undefined) return { devices: [] }
  const result = yield* Effect.result(probeLibrary(library))
  if (result._tag === "Failure") return { devices: [], problem: `${library}: ${result.failure.message}` }
  const version = result.success[0]?.driverVersion ?? oldestDriver
  if (version >= oldestDriver) return { devices: result.success.filter((device) => device.timesTruly) }
  const problem = `the NVIDIA driver supports CUDA ${driverRelease(version)}, and 12.0 is needed: update it to release 525 or later`
  return { devices: [], problem }
})
