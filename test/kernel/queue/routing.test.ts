import * as Result from "effect/Result"
import { expect, test } from "vitest"
import { version } from "../../../src/base/version.ts"
import { chooseRoute } from "../../../src/kernel/judge/routing.ts"

const worker = (route: string, slots = 1, of = version) => ({ id: "w", version: of, route, slots })

const choose = (workers: Array<ReturnType<typeof worker>>, gpu?: string, emulatorOnly = false): any =>
  Result.merge(chooseRoute(workers, { gpu, emulatorOnly }))

const mixed = [
  worker("NVIDIA A100-PCIE-40GB", 2),
  worker("NVIDIA A100-SXM4-80GB"),
  worker("NVIDIA L40S"),
  worker("NVIDIA L4"),
  worker("NVIDIA GeForce RTX 3090 Ti", 3),
  worker("NVIDIA GeForce RTX 3090"),
  worker("emulator", 64),
]

test.for([
  ["a100", "NVIDIA A100-PCIE-40GB", true],
  ["A100 80GB", "NVIDIA A100-SXM4-80GB", false],
  ["NVIDIA A100-SXM4-80GB", "NVIDIA A100-SXM4-80GB", false],
  ["l4", "NVIDIA L4", false],
  ["rtx3090", "NVIDIA GeForce RTX 3090", false],
  ["rtx_3090ti", "NVIDIA GeForce RTX 3090 Ti", false],
  ["H100", "emulator", true],
  [undefined, "NVIDIA GeForce RTX 3090 Ti", true],
] as const)("the GPU %s is served by %s", ([gpu, name, warns]) => {
  expect(choose(mixed, gpu)).toMatchObject({ name, warning: warns ? expect.any(String) : undefined })
})

test("the emulator can be asked for beside GPUs", () => {
  expect(choose(mixed, "a100", true)).toEqual({ name: "emulator", slots: 64, warning: undefined })
})

test("no other GPU and no other version stands in", () => {
  expect(choose([worker("NVIDIA L40S")], "L4")).toBe('no worker with the GPU "L4", only "NVIDIA L40S"')
  expect(choose([worker("NVIDIA L40S")], undefined, true)).toMatch(/no worker that uses the emulator/)
  expect(choose([worker("NVIDIA L40S", 8, "0.0.1")])).toMatch(/Workers of Cupel 0.0.1 cannot serve/)
  expect(choose([worker("NVIDIA L40S", 8, "0.0.1"), worker("Tesla T4")])).toMatchObject({ name: "Tesla T4" })
})
