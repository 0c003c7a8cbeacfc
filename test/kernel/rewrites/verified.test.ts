// Each rewrite, on kernels in many styles, faces the verifier. `npm run bench -- proposals` does so for all.
import * as Effect from "effect/Effect"
import * as ManagedRuntime from "effect/ManagedRuntime"
import { afterAll, expect, test } from "vitest"
import { Judge } from "../../../src/kernel/judge/judge.ts"
import { judgeLayer } from "../../../src/kernel/judge/layer.ts"
import { kernelText, proposal } from "./proposals.ts"

const runtime = ManagedRuntime.make(judgeLayer({ device: "emulator" }))
afterAll(() => runtime.dispose())

test.each([
  ["gemm-in-memory", "shared-memory and register tiles, accumulator in a register"],
  ["gemm-in-memory", "register tile along i"],
  ["gemm-in-memory", "threads along j"],
  ["examples/kernels/cluster-assignment.cu", "register tile of the loop over c"],
  ["layer-norm", "a warp for each r"],
  ["matvec", "a block for each i"],
  ["argmax", "a warp for each row"],
  ["argmax", "several points a thread"],
  ["argmax", "unrolled loops"],
  ["add-transposed", "transpose through shared memory"],
  ["convolution", "image and its halo in shared memory"],
  ["examples/kernels/game-of-life.cu", "a fast path for the interior"],
  ["collatz", "several steps for each exit test"],
  ["bias-relu", "vector loads and stores"],
  ["image-statistics", "warp-aggregated and privatised atomics"],
])("%s: %s", async (name, label) => {
  const text = kernelText(name)
  const task = { name: "task.cu", text, headers: {}, defines: {}, flags: [] }
  const candidate = { name: "candidate.cu", text: proposal(text, label) }
  const { status, reason } = await runtime.runPromise(
    Effect.flatMap(Judge, (judge) => judge.check({ task, candidate, seed: 1, thoroughness: "screen", tests: [] })),
  )
  expect({ status, reason }).toEqual({ status: "accepted", reason: undefined })
})
