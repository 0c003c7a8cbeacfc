import { spawnSync } from "node:child_process"
import { symlinkSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { expect, test } from "vitest"
import { installed, python } from "../../support/nvidia.ts"
import { scratch } from "../../support/scratch.ts"
import { doubling, emulator, kernel } from "../support/devices.ts"
import { runWith } from "../support/services.ts"

test("NVIDIA's cuda-bindings, unchanged, loads, launches, copies and times on the emulator", async ({ skip }) => {
  skip(!installed("cuda/bindings"), "cuda-bindings is not installed for CUPEL_TEST_PYTHON")
  const folder = scratch()
  symlinkSync(emulator.library, join(folder, "libcuda.so.1"))
  const { ptx, entry } = await runWith({}, kernel(doubling))
  const client = fileURLToPath(new URL("../support/bindings_client.py", import.meta.url))
  const env = { PATH: process.env.PATH, LD_LIBRARY_PATH: folder }
  const { status, stdout, stderr } = spawnSync(python, [client, entry], { input: ptx, env, encoding: "utf8" })
  expect(status, stderr).toBe(0)
  const { values, ms } = JSON.parse(stdout)
  expect(values).toEqual(Array.from({ length: 100 }, (_, index) => (index < 99 ? 2 * index : index)))
  expect(ms).toBeGreaterThan(0)
})
