import type { TestProject } from "vitest/node"
import { compile } from "../../scripts/compile.mjs"

/** Fetches the compiler and builds the emulator once, before a whole run, so that no test's timeout has to cover that. */
async function setUpMachine() {
  const [Effect, { setUp }, { gpuLayer }] = await Promise.all([
    import("effect/Effect"),
    import("../../src/gpu/doctor/setup.ts"),
    import("../../src/gpu/layer.ts"),
  ])
  await Effect.runPromise(Effect.provide(setUp, gpuLayer))
}

export default async function prepare(project: TestProject) {
  await compile()
  project.onTestsRerun(compile)
  // A run of a few files may need neither, and if it does, gets them on first use.
  if (!(project.vitest as { filenamePattern?: Array<string> }).filenamePattern?.length) await setUpMachine()
}
