// Fetches the compiler and builds the emulator once, before a whole run, so that no test's timeout has to cover that.
import type { TestProject } from "vitest/node"

export default async function prepare({ vitest }: TestProject) {
  // A run of a few files may need neither, and if it does, gets them on first use.
  if ((vitest as { filenamePattern?: Array<string> }).filenamePattern?.length) return
  const [Effect, { setUp }, { gpuLayer }] = await Promise.all([
    import("effect/Effect"),
    import("../../src/gpu/doctor/setup.ts"),
    import("../../src/gpu/layer.ts"),
  ])
  await Effect.runPromise(Effect.provide(setUp, gpuLayer))
}
