import * as Effect from "effect/Effect"
import { EnvironmentError } from "../../base/errors.ts"
import { Devices } from "../devices.ts"
import type { DeviceInfo } from "../driver/device-info.ts"
import { blockerSource } from "../timing/blocker.ts"
import type { Installation } from "../toolchain/installation.ts"
import { Toolchain } from "../toolchain/toolchain.ts"

export interface Setup {
  readonly compiler: Installation
  readonly devices: ReadonlyArray<DeviceInfo>
}

/** Does now what the first use would do: finds or fetches a compiler, builds the emulator, and tries them. */
export const setUp = Effect.gen(function* () {
  const toolchain = yield* Toolchain
  const devices = yield* Devices
  const gpus = yield* devices.gpus
  // The emulator runs only on Linux; elsewhere a GPU alone will do.
  const all = gpus.length > 0 && process.platform !== "linux" ? gpus : [...gpus, yield* devices.emulator]
  for (const { arch, needsCubin } of all) {
    yield* toolchain
      .compile({ ...blockerSource, arch, cubin: needsCubin })
      .pipe(Effect.mapError(({ message }) => new EnvironmentError({ message })))
  }
  return { compiler: yield* toolchain.installation(), devices: all } satisfies Setup
}).pipe(Effect.withSpan("setUp"))
