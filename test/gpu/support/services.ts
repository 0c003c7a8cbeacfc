import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as ManagedRuntime from "effect/ManagedRuntime"
import type * as Scope from "effect/Scope"
import { readFileSync } from "node:fs"
import { afterAll } from "vitest"
import { type Environment, HostEnvironment } from "../../../src/gpu/environment.ts"
import { gpuLayer } from "../../../src/gpu/layer.ts"
import { SetupProgress } from "../../../src/gpu/progress.ts"
import type { CompileRequest } from "../../../src/gpu/toolchain/compilation.ts"
import { Toolchain } from "../../../src/gpu/toolchain/toolchain.ts"

type Services = Layer.Success<typeof gpuLayer>

const layerWith = (env: Environment) =>
  Layer.provideMerge(gpuLayer, Layer.succeed(HostEnvironment, { ...process.env, ...env }))

/** Runs an effect with services of its own, as on a machine with these variables. */
export const runWith = <A, E>(env: Environment, effect: Effect.Effect<A, E, Services | Scope.Scope>) =>
  Effect.runPromise(effect.pipe(Effect.scoped, Effect.provide(layerWith(env))))

/** The same, with services that last until the end of the file or suite. */
export function sharedServices(env: Environment = {}) {
  const runtime = ManagedRuntime.make(layerWith(env))
  afterAll(() => runtime.dispose())
  return <A, E>(effect: Effect.Effect<A, E, Services | Scope.Scope>) => runtime.runPromise(Effect.scoped(effect))
}

export const compile = (source: string, more: Partial<CompileRequest> = {}) =>
  Toolchain.use((toolchain) => toolchain.compile({ source, fileName: "k.cu", kernel: "k", arch: "sm_80", ...more }))

/** Collects what would be told of fetching and building. */
export const hearing = (messages: Array<string>) =>
  Effect.provideService(SetupProgress, ({ message }) => void messages.push(message))

/** Whether a process runs. One that is dead but not yet reaped does not. */
export function isRunning(pid: number) {
  try {
    return !/^\d+ \(.*\) Z/.test(readFileSync(`/proc/${pid}/stat`, "utf8"))
  } catch {
    return false
  }
}
