import * as Effect from "effect/Effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { packagePath } from "../../../src/base/paths.ts"
import { findGpu, readGpu } from "../../../src/gpu/estimate/gpus.ts"
import { occupancyOf } from "../../../src/gpu/estimate/model/occupancy.ts"
import { multiprocessors } from "../../../src/gpu/estimate/multiprocessor.ts"
import { scratch } from "../../support/scratch.ts"

const read = (gpu) => Effect.runPromise(readGpu(gpu))

test.each([
  ["NVIDIA A100-PCIE-40GB", "A100"],
  ["Tesla V100-SXM2-16GB", "V100"],
  ["NVIDIA H100 80GB HBM3", "H100"],
  ["rtx_2080ti", "RTX 2080 Ti"],
  ["NVIDIA GeForce RTX 3090", "RTX 3090"],
  ["a6000", "RTX A6000"],
  ["RTX 3090 Ti", undefined],
  ["L40", undefined],
])("%s is the %s", (name, expected) => expect(findGpu(name)?.name).toBe(expected))

test.each([
  ["T4", 8.1],
  ["V100", 15.7],
  ["RTX 2080 Ti", 13.4],
  ["A100", 19.5],
  ["RTX 3090", 35.6],
  ["A6000", 38.7],
  ["L40S", 91.6],
  ["RTX 4090", 82.6],
  ["H100", 66.9],
])("the profile of the %s gives its published %d TFLOP/s", (name, teraflops) => {
  const { multiprocessors: count, clockMHz, computeCapability } = findGpu(name)
  expect((2 * count * clockMHz * multiprocessors[computeCapability].lanes.fp32) / 1e6).toBeCloseTo(teraflops, 0.8)
})

test("reads a stored profile, and says what is wrong with a bad one", async () => {
  const a4000 = await read(packagePath("test/fixtures/formats/gpu-profile-1.json"))
  expect(a4000).toMatchObject({ name: "RTX A4000", computeCapability: "8.6", multiprocessors: 48 })
  const written = (fields) => {
    const path = join(scratch(), "gpu.json")
    writeFileSync(path, JSON.stringify({ ...a4000, ...fields }))
    return read(path)
  }
  expect(await written({ computeCapability: 8 })).toMatchObject({ computeCapability: "8.0" })
  await expect(written({ clockMhz: 1 })).rejects.toThrow(/Did you mean "clockMHz"/)
  await expect(written({ l2MiB: undefined })).rejects.toThrow(/"l2MiB" is required/)
  await expect(written({ version: 2 })).rejects.toThrow(/only version/)
  await expect(read("H1000")).rejects.toThrow(/Did you mean "H100"/)
})

test.each([
  ["8.6", 256, 32, 0, 6, "warps"],
  ["8.6", 32, 32, 0, 16, "blocks"],
  ["8.6", 1024, 37, 8192, 1, "warps"],
  ["8.0", 128, 41, 0, 10, "registers"],
  ["8.0", 96, 168, 0, 4, "registers"],
  ["8.9", 64, 32, 25_000, 3, "shared memory"],
  ["7.5", 256, 64, 32_768, 2, "shared memory"],
])("occupancy on %s of %i threads, %i registers, %i shared bytes", (sm, threads, registers, bytes, blocks, limit) => {
  const shape = { block: [threads, 1, 1], sharedBytes: 0, resources: { registers, staticSharedBytes: bytes } }
  expect(occupancyOf(shape, multiprocessors[sm])).toMatchObject({ blocksPerSm: blocks, limitedBy: limit })
})
