import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { existsSync } from "node:fs"
import { release } from "node:os"
import { cacheDir, packagePath } from "../../base/paths.ts"
import type { DeviceInfo } from "../driver/device-info.ts"
import { Gpus } from "../driver/gpus.ts"
import { emulatorCompiler, emulatorPath } from "../emulator/build.ts"
import { type Environment, HostEnvironment, isOn } from "../environment.ts"
import { fetchIsUseful, platform } from "../toolchain/fetch.ts"
import type { Installation } from "../toolchain/installation.ts"
import { findInstaller } from "../toolchain/python.ts"
import { Toolchain } from "../toolchain/toolchain.ts"
import { PinnedWheels } from "../toolchain/wheels.ts"

export interface Diagnosis {
  readonly system: { readonly platform: string; readonly release: string; readonly node: string }
  readonly cacheDir: string
  /** The one that would be used. Without one, and without a problem, it will be fetched. */
  readonly compiler: Installation | null
  readonly otherCompilers: ReadonlyArray<Installation>
  readonly gpus: ReadonlyArray<DeviceInfo>
  readonly emulator: { readonly library: string | null; readonly cxx: string | null }
  /** What stops kernels from being run here. */
  readonly problems: ReadonlyArray<string>
  /** What only limits that. */
  readonly warnings: ReadonlyArray<string>
}

/** Says what is on this machine. It fetches and builds nothing. */
export const diagnose = Effect.gen(function* (): Effect.gen.Return<Diagnosis, never, Toolchain | Gpus> {
  const env = yield* HostEnvironment
  const toolchain = yield* Toolchain
  const { devices: gpus, problem: gpuProblem } = yield* (yield* Gpus).survey
  const compiler = yield* toolchain.present
  const library = env.CUPEL_EMULATOR || emulatorPath(packagePath("emulator"), env)
  const cxx = yield* Effect.result(emulatorCompiler(env))

  const problems: Array<string> = []
  const warnings: Array<string> = []
  const obstacle = compiler === undefined ? yield* obstacleToFetching(env) : undefined
  if (obstacle !== undefined) problems.push(`No suitable CUDA compiler was found, and ${obstacle}.`)
  if (compiler?.complete === false) {
    warnings.push("The compiler lacks some headers, such as CUB's. A kernel that needs them will fetch a whole one.")
  }
  if (gpuProblem !== undefined) warnings.push(`No GPU can be used: ${gpuProblem}`)
  if (!existsSync(library) && Result.isFailure(cxx)) (gpus.length > 0 ? warnings : problems).push(cxx.failure.message)

  return {
    system: { platform, release: release(), node: process.versions.node },
    cacheDir: cacheDir(env),
    compiler: compiler ?? null,
    otherCompilers: (yield* toolchain.found).filter(({ path }) => path !== compiler?.path),
    gpus,
    emulator: {
      library: existsSync(library) ? library : null,
      cxx: Result.isSuccess(cxx) ? cxx.success.join(" ") : null,
    },
    problems,
    warnings,
  }
}).pipe(Effect.withSpan("diagnose"))

const obstacleToFetching = Effect.fnUntraced(function* (env: Environment) {
  const pinned = yield* PinnedWheels
  if (!pinned.some(({ wheels }) => wheels[0]?.sha256[platform])) return `NVIDIA has none for ${platform}`
  if (!fetchIsUseful(env) || !/^(|nvrtc)$/.test(env.CUPEL_COMPILER ?? "")) {
    return "CUPEL_CUDA_HOME or CUPEL_COMPILER rules out any other"
  }
  if (isOn(env.CUPEL_NO_FETCH)) return "CUPEL_NO_FETCH forbids fetching one"
  return (yield* findInstaller(env)) === undefined ? "fetching one takes pip or uv, which are not installed" : undefined
})
