import * as Effect from "effect/Effect"
import { execFileSync, spawnSync } from "node:child_process"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { packagePath } from "../../../src/base/paths.ts"
import { formatCacheFile, formatT4 } from "../../../src/kernel/recorded/kernel-tuner.ts"
import { readRecording } from "../../../src/kernel/recorded/read.ts"
import { scratch } from "../../support/scratch.ts"

const recording = {
  device: "L40S (estimated)",
  kernel: "scale",
  problemSize: [4096, 512],
  basis: "estimated",
  parameters: [
    { name: "block_size_x", values: [64, 128] },
    { name: "layout", values: ["columns", "rows"] },
  ],
  timings: [
    { configuration: { block_size_x: 64, layout: "columns" }, timeMs: 2.5 },
    { configuration: { block_size_x: 64, layout: "rows" }, failure: "compile" },
    { configuration: { block_size_x: 128, layout: "columns" }, timeMs: 1.25 },
    { configuration: { block_size_x: 128, layout: "rows" }, timeMs: 3 },
  ],
}
const { basis, parameters, timings } = recording

function written() {
  const [cache, t4] = ["cache.json", "t4.json"].map((name) => join(scratch(), name))
  writeFileSync(cache, formatCacheFile(recording))
  writeFileSync(t4, formatT4(recording))
  return [cache, t4]
}
const stored = () =>
  ["kernel-tuner-cache-1.json", "t4-results-1.json"].map((name) => packagePath("test/fixtures/formats", name))

test.each([written, stored])("reads back both formats: %o", async (files) => {
  const [cache, t4] = await Effect.runPromise(Effect.forEach(files(), readRecording))
  expect(cache).toEqual(recording)
  expect(t4).toEqual({ basis, parameters, timings })
})

const python = process.env.CUPEL_TEST_PYTHON ?? "python3"
const probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('kernel_tuner') is None)"

test("Kernel Tuner replays and extends the cache file, and its schema accepts the T4 results", async ({ skip }) => {
  skip(spawnSync(python, ["-c", probe]).status !== 0, "kernel-tuner is not installed for CUPEL_TEST_PYTHON")
  const [cache, t4] = written()
  const client = packagePath("test/kernel/recorded/client.py")
  const report = JSON.parse(execFileSync(python, [client, cache, t4], { encoding: "utf8" }))
  expect(report).toEqual({
    best: { block_size_x: 128, layout: "columns", time: 1.25 },
    invalidity: ["correct", "compile", "correct", "correct"],
  })
  const extended = await Effect.runPromise(readRecording(cache))
  expect(extended.timings).toEqual([...timings, { configuration: { block_size_x: 256, layout: "rows" }, timeMs: 9 }])
})
