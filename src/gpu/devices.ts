import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { readFile } from "node:fs/promises"
import { resolve } from "node:path"
import { writeAtomically } from "../base/atomic-file.ts"
import { digest } from "../base/digest.ts"
import { EnvironmentError, InputError } from "../base/errors.ts"
import { packagePath } from "../base/paths.ts"
import { once } from "../base/once.ts"
import { version } from "../base/version.ts"
import type { DeviceInfo } from "./driver/device-info.ts"
import { Gpus, probeLibrary } from "./driver/gpus.ts"
import { buildEmulator } from "./emulator/build.ts"
import { emulatorEnvironment, type Environment, HostEnvironment } from "./environment.ts"
import { SetupProgress } from "./progress.ts"
import { Toolchain } from "./toolchain/toolchain.ts"

export type Selection = readonly [DeviceInfo, ...ReadonlyArray<DeviceInfo>]

export class Devices extends Context.Service<
  Devices,
  {
    /** Built on first use. It is there beside any GPU. */
    readonly emulator: Effect.Effect<DeviceInfo, EnvironmentError>
    /** Every usable GPU; there may be none. */
    readonly gpus: Effect.Effect<ReadonlyArray<DeviceInfo>>
    /** `emulator`, `cuda:N`, or `auto`: the first GPU and all of the same model, or else the emulator. */
    select(choice: string): Effect.Effect<Selection, InputError | EnvironmentError>
  }
>()("cupel/gpu/Devices") {
  static readonly layer = Layer.effect(
    Devices,
    Effect.gen(function* () {
      const env = emulatorEnvironment(yield* HostEnvironment)
      const { survey } = yield* Gpus
      const { cudaInclude } = yield* Toolchain
      const built = Effect.flatMap(buildEmulator(packagePath("emulator"), cudaInclude), (library) =>
        describeBuilt(library, env),
      )
      const described = env.CUPEL_EMULATOR ? describeEmulator(resolve(env.CUPEL_EMULATOR)) : built
      const emulator = once(Effect.provideService(described, HostEnvironment, env))

      const auto = once(
        Effect.gen(function* (): Effect.gen.Return<Selection, EnvironmentError> {
          const { devices, problem } = yield* survey
          const [first, ...rest] = devices
          if (first !== undefined) return [first, ...rest.filter(({ name }) => name === first.name)]
          const report = yield* SetupProgress
          if (problem) report({ step: "driver", message: `Using the emulator, as no GPU can be used: ${problem}` })
          return [yield* emulator]
        }),
      )

      const select = Effect.fnUntraced(function* (
        choice: string,
      ): Effect.fn.Return<Selection, InputError | EnvironmentError> {
        if (choice === "auto") return yield* auto
        if (choice === "emulator") return [yield* emulator]
        if (!/^cuda:(0|[1-9]\d*)$/.test(choice)) {
          return yield* new InputError({ message: `Unknown device "${choice}". Expected auto, emulator or cuda:N.` })
        }
        const { devices, problem = "no NVIDIA GPU was found" } = yield* survey
        const device = devices.find(({ id }) => id === choice)
        if (device !== undefined) return [device]
        const others = devices.map(({ id, name }) => `${id} (${name})`).join(", ")
        return yield* new EnvironmentError({
          message: `There is no device ${choice}: ${others ? `this machine has ${others}` : problem}. Use --device emulator to work without a GPU.`,
        })
      })

      return { emulator, gpus: Effect.map(survey, ({ devices }) => devices), select }
    }),
  )
}

const describeEmulator = (library: string): Effect.Effect<DeviceInfo, EnvironmentError> =>
  probeLibrary(library).pipe(
    Effect.flatMap(([info]) => (info?.inspects ? Effect.succeed(info) : Effect.fail({ message: "it has no device" }))),
    Effect.mapError(
      ({ message }) => new EnvironmentError({ message: `The emulator ${library} does not start: ${message}` }),
    ),
  )

/** The description depends only on the build and its switches, so it is kept, which saves starting a process. */
function describeBuilt(library: string, env: Environment): Effect.Effect<DeviceInfo, EnvironmentError> {
  const switches = Object.entries(env).filter(([name]) => name.startsWith("CUPEL_EMULATOR_"))
  const file = `${library}.${digest(version, library, switches).slice(0, 12)}.json`
  const keep = (info: DeviceInfo) => Effect.ignore(writeAtomically(file, JSON.stringify(info)))
  return Effect.tryPromise(async () => JSON.parse(await readFile(file, "utf8")) as DeviceInfo).pipe(
    Effect.catch(() => Effect.tap(describeEmulator(library), keep)),
  )
}
