import * as Effect from "effect/Effect"
import { execFileSync } from "node:child_process"
import { readFileSync, symlinkSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { expect, test } from "vitest"
import { Devices } from "../../../src/gpu/devices.ts"
import { scratch } from "../../support/scratch.ts"
import { doubling, emulator, kernel, poolOn, posing } from "../support/devices.ts"
import { runWith } from "../support/services.ts"

const chain = "float v = x[i]; for (int step = 0; step < n; step++) v = v * v - 1; x[i] = v;"

/** The driver's calls between each pair of hooks. */
const launches = (calls: Array<string>) =>
  [...calls.join(" ").matchAll(/before (.*?) after/g)].map(([, text]) => text!.replaceAll(/\bcu/g, ""))

test("a sample is queued behind the blocker after the cache is cleared, and the warm-up is not", () =>
  runWith(
    {},
    Effect.gen(function* () {
      const [pool, code] = [yield* poolOn("emulator"), yield* kernel(doubling)]
      const cold = yield* pool.run("measure", { code })
      const [warmUp, ...samples] = launches(cold.calls)
      const timed = "EventRecord LaunchKernel EventRecord EventSynchronize CtxSynchronize EventElapsedTime"
      expect(warmUp).toBe(`MemsetD8Async CtxSynchronize ${timed}`)
      expect(samples).toEqual(cold.samplesMs.map(() => `MemsetD8Async CtxSynchronize LaunchKernel ${timed}`))
      expect(cold).toMatchObject({ warnings: [], discarded: 0, timeMs: expect.toSatisfy((ms) => ms > 0) })
      expect((yield* pool.run("measure", { code, cache: "hot" })).calls).not.toContain("cuMemsetD8Async")

      const fault = yield* Effect.flip(pool.run("measure", { code, length: 4 }))
      expect(fault.message).toMatch(/ILLEGAL_ADDRESS/)

      const work = yield* kernel(chain)
      const race = yield* pool.run("race", { slow: { code: work, n: 400_000 }, fast: { code: work, n: 1 } })
      expect([race.forward.faster, race.backward.faster]).toEqual([true, false])
      expect(race.comparison.standings[1]!.speedup.ratio).toBeGreaterThan(1)
      expect(race.beside.timeMs).toBeGreaterThan(1)
    }),
  ))

/** Times a kernel on a GPU whose NVML says that the clock is low at one reading in `period`. */
async function measureThrottled(period: number, minimumBytes?: number) {
  const folder = scratch()
  const env = { ...posing(), CUPEL_DRIVER: join(folder, "libcuda.so.1") }
  symlinkSync(emulator.library, env.CUPEL_DRIVER)
  return runWith(
    env,
    Effect.gen(function* () {
      const [gpu] = yield* (yield* Devices).gpus
      const source = fileURLToPath(new URL("../support/nvml.cpp", import.meta.url))
      const macros = [`-DUUID="GPU-${gpu!.uuid}"`, `-DPERIOD=${period}`]
      execFileSync("g++", ["-shared", "-fPIC", ...macros, source, "-o", join(folder, "libnvidia-ml.so.1")])
      return yield* (yield* poolOn("auto")).run("measure", { code: yield* kernel(doubling), minimumBytes })
    }),
  )
}

test("samples at a low clock are taken again", async () => {
  const { discarded, clockMHz, warnings, samplesMs } = await measureThrottled(3)
  expect(clockMHz).toBe(5000)
  if (discarded < 40) expect(warnings).toEqual([])
  expect(Math.abs(discarded - Math.min(40, samplesMs.length / 2))).toBeLessThanOrEqual(1)
})

test("a GPU that is always throttled gives a time and says so; a time below the bus's limit is flagged", async () => {
  const { timeMs, clockMHz, warnings } = await measureThrottled(1, 2 ** 50)
  expect([timeMs > 0, clockMHz]).toEqual([true, 300])
  expect(warnings).toEqual([
    { kind: "throttled", message: expect.stringMatching(/at 300 of \d+ MHz, because of the power limit and heat/) },
    { kind: "below-bus-limit", message: expect.stringContaining("memory bus") },
  ])
})

test("two processes never time on one device at once", async () => {
  const log = join(scratch(), "log")
  await runWith(
    posing(),
    Effect.gen(function* () {
      const [pools, code] = [[yield* poolOn("auto"), yield* poolOn("auto")], yield* kernel(chain)]
      yield* Effect.forEach(pools, (pool) => pool.run("live", undefined), { concurrency: 2 })
      yield* Effect.forEach(pools, (pool) => pool.run("measure", { code, n: 50_000, log }), { concurrency: 2 })
    }),
  )
  const pids = readFileSync(log, "utf8").trim().split("\n")
  expect(pids.filter((pid, index) => pid !== pids[index - 1])).toHaveLength(2)
})
