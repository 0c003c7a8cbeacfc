// The emulator poses as a GPU here: asynchronous, with sticky errors, and without its own checks of races and bounds.
import * as Effect from "effect/Effect"
import { expect, test } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { benchCandidates, checkCandidate, judgeLayer, openTask, readTask, Runtime, tune } from "../../../src/effect.ts"
import { HostEnvironment } from "../../../src/gpu/environment.ts"
import { posing } from "../../gpu/support/devices.ts"
import { scratch } from "../../support/scratch.ts"
import { edit } from "../../support/verdicts.ts"

const source = `// cupel: size N = 8192
// cupel: assume N <= 8192
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 1
// cupel: grid ceil(N / block_size_x)
__global__ void twice(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = 2 * x[i];
}`
const wide = edit(source, "block 1", "block 256")

const onGpu = (body, env = {}) =>
  toPromise(
    Effect.gen(body).pipe(
      Effect.provide(judgeLayer({ device: "cuda:0", timePerTest: 5 })),
      Effect.provideService(HostEnvironment, { ...process.env, ...posing(), ...env }),
    ),
  )
const verdicts = (candidates, env?) =>
  onGpu(function* () {
    const task = yield* openTask(yield* readTask({ source }))
    return yield* Effect.forEach(candidates, (text) => checkCandidate(task, { name: "c.cu", text }, 1))
  }, env)

test("a search measures, checks the target in full, and still finds a race on the emulator first", async () => {
  const racy = edit(wide, "  if (i", "  __shared__ volatile int s; s = i;\n  if (i")
  const strategy = { numCandidates: 2, maxIterations: 1, evaluations: 1, generate: ({ lane }) => [racy, wide][lane] }
  const kernel = await onGpu(function* () {
    return yield* tune(yield* readTask({ source }), { strategy, runtime: new Runtime({ journal: false }) })
  })
  expect(kernel.candidates).toMatchObject([
    { status: "rejected", reason: expect.stringContaining("race") },
    { status: "accepted" },
  ])
  expect(kernel).toMatchObject({
    basis: "measured",
    gpu: "Stand-in GPU",
    analysis: expect.stringContaining("limited by"),
  })
  // Whether the gain holds up is a matter of timing. Either way the result must say what it rests on.
  expect(kernel.improved ? [kernel.verified, kernel.interval.length] : [kernel.source]).toEqual(
    kernel.improved ? [expect.stringContaining("the target size in full"), 2] : [source],
  )
})

test("with no emulator beside it, guard zones and comparisons still reject, and an acceptance says what was left out", async () => {
  const candidates = [
    edit(wide, "i < N)", "i <= N)"),
    edit(wide, "y[i] = 2 * x[i]", "y[i] = ((float*)x)[i] *= 2"),
    edit(wide, "y[i] =", "y[i + (1L << 40)] ="),
    wide,
  ]
  const absent = `${scratch()}/absent`
  const [overrun, changed, wild, right] = await verdicts(candidates, { CUPEL_EMULATOR: absent })
  expect(overrun).toMatchObject({ status: "rejected", reason: expect.stringContaining("past the end of y") })
  expect(changed).toMatchObject({ status: "rejected", reason: expect.stringContaining("changes x") })
  expect(wild).toMatchObject({ status: "rejected", reason: expect.stringContaining("ILLEGAL_ADDRESS") })
  expect(right).toMatchObject({
    status: "accepted",
    target: "full",
    notes: [expect.stringContaining("were not checked")],
  })
})

test("a kernel that counts launches in the task's own variable is caught by the checks, or else while it is timed", async () => {
  const counting = (limit) => `// cupel: size N = 32
// cupel: assume N <= 32
// cupel: in x[N]
// cupel: out y[N]
// cupel: block 1
// cupel: grid 1
__device__ int launches;
__global__ void twice(const float* x, float* y, int N) {
  if (++launches < ${limit}) for (int i = 0; i < N; i++) y[i] = 2 * x[i];
}`
  const bench = (limit) =>
    onGpu(function* () {
      const task = yield* openTask(yield* readTask({ source: counting(2e9) }))
      return yield* benchCandidates(task, [{ name: "c.cu", text: counting(limit) }])
    })
  expect((await bench(4))[1]).toMatchObject({ status: "rejected", reason: expect.stringContaining("never written") })
  expect(await bench(9)).toMatchObject([
    { status: "accepted", basis: "measured" },
    { status: "rejected", reason: expect.stringContaining("c.cu is wrong in timed launch 9") },
  ])
})

test("values that the emulator could not compare at any allowed size are compared on the GPU", async () => {
  const fixed = `// cupel: in x[1024]
// cupel: inout y[1024] fill(0)
// cupel: block 64
// cupel: grid 16
__global__ void pairs(const float* x, float* y) {
  int i = blockIdx.x * 64 + threadIdx.x;
  float sum = 0;
  for (int k = 0; k < 16384; k++) sum += x[i] * x[(i + k) % 1024];
  atomicAdd(y + i, sum);
}`
  const report = await onGpu(function* () {
    const task = yield* openTask(yield* readTask({ source: fixed }))
    return yield* checkCandidate(task, { name: "c.cu", text: edit(fixed, "+= x[i]", "+= fminf(x[i], 10)") }, 1)
  })
  expect(report).toMatchObject({ status: "rejected", reason: expect.stringMatching(/should be/) })
})
