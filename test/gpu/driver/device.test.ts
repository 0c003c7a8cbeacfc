import * as Effect from "effect/Effect"
import { expect, test } from "vitest"
import { Devices } from "../../../src/gpu/devices.ts"
import { Gpus } from "../../../src/gpu/driver/gpus.ts"
import { launchProblem } from "../../../src/gpu/driver/launch.ts"
import { installed, sitePackages } from "../../support/nvidia.ts"
import { doubling, emulator, kernel, poolOn, posing } from "../support/devices.ts"
import { hearing, runWith } from "../support/services.ts"

const select = (choice: string) => Devices.use((devices) => devices.select(choice))

test("launch limits are named", () => {
  const problem = (shape: object, staticBytes = 0) =>
    launchProblem(emulator.limits, { grid: [1, 1, 1], block: [1, 1, 1], sharedBytes: 0, ...shape }, staticBytes)
  expect(problem({ block: [32, 32, 1], grid: [2 ** 31 - 1, 65535, 1] })).toBeUndefined()
  expect(problem({ block: [64, 32, 1] })).toMatch(/2048 threads; the limit is 1024/)
  expect(problem({ grid: [1, 65536, 1] })).toMatch(/grid's y dimension is 65536/)
  expect(problem({ grid: [2 ** 32 + 1, 1, 1] })).toMatch(/grid's x dimension/)
  expect(problem({ block: [0, 1, 1] })).toMatch(/block's x dimension is 0/)
  expect(problem({ sharedBytes: emulator.limits.sharedBytesPerBlock }, 4)).toMatch(/both together/)
  expect(problem({}, 49153)).toMatch(/must be dynamic/)
})

test("the emulator runs and inspects launches, and forgets a job's options but not what it kept", () =>
  runWith(
    { CUDA_VISIBLE_DEVICES: "" },
    Effect.gen(function* () {
      const pool = yield* poolOn("emulator")
      const code = yield* kernel(doubling)
      const { values, pid } = yield* pool.run("run", { code, n: 3 })
      expect(values).toEqual([2, 4, 6, 1])
      expect(yield* pool.run("keep", 7)).toBe(7)

      const wide = { code, grid: [4, 1, 1], n: 128, length: 128 } as const
      const { report, written } = yield* pool.run("inspect", { ...wide, options: { checks: true }, blocks: [1, 3] })
      expect(report).toMatchObject({ finding: null, blocks: 2 })
      expect(written.flat()).toEqual([128, 256, 384, 512])
      const endless = yield* pool.run("inspect", { code, options: { instructionBudget: 2 } })
      expect(endless.report.finding?.kind).toBe("endless")
      expect((yield* pool.run("inspect", { ...wide, options: {} })).report).toMatchObject({ finding: null, blocks: 4 })
      const overrun = yield* pool.run("inspect", { code, length: 31, options: {} })
      expect(overrun.report.finding).toMatchObject({ kind: "out-of-bounds", file: "k.cu", line: 3, thread: [31, 0, 0] })

      expect((yield* Effect.flip(pool.run("shortParameter", { code }))).message).toMatch(/\(8, 4\) bytes.*\(8, 2\)/)
      expect(yield* pool.run("keep", undefined)).toBe(7)
      expect((yield* pool.run("run", { code })).pid).toBe(pid)
    }),
  ))

test("a GPU's late, sticky fault fails one job, and a new worker takes over even if the job swallowed it", () =>
  runWith(
    posing(),
    Effect.gen(function* () {
      const pool = yield* poolOn("auto")
      const code = yield* kernel(doubling)
      const first = yield* pool.run("run", { code })
      expect(first.id).toBe("cuda:0")
      const error = yield* Effect.flip(pool.run("run", { code, length: 4 }))
      expect(error).toMatchObject({ kind: "driver" })
      expect(error.message).toMatch(/CUDA_ERROR_ILLEGAL_ADDRESS from cuCtxSynchronize/)
      const second = yield* pool.run("survive", { code, length: 4 })
      const third = yield* pool.run("run", { code })
      expect(new Set([first.pid, second, third.pid]).size).toBe(3)
      expect(third.values).toEqual([2, 4, 6, 2])
    }),
  ))

test("a small GPU that takes only cubins: memory runs out, shared memory is opted into, and nothing leaks", () =>
  runWith(
    posing({ CUBIN_ONLY: 1, MEMORY: 2 ** 28 }),
    Effect.gen(function* () {
      const pool = yield* poolOn("cuda:0")
      const code = yield* kernel(doubling)
      const refusal = (request: object) =>
        Effect.map(Effect.flip(pool.run("run", { code, ...request })), ({ message }) => message)
      expect(yield* refusal({ code: yield* kernel(doubling, false) })).toMatch(/UNSUPPORTED_PTX_VERSION/)
      expect(yield* refusal({ length: 2 ** 27 })).toMatch(/out of memory: 536870912 bytes are wanted/)

      const staging = yield* kernel("extern __shared__ float s[]; s[n + i] = x[i]; __syncthreads(); x[i] = s[n];")
      const large = { code: staging, n: 20_000, sharedBytes: 81_000 }
      expect((yield* pool.run("run", large)).values).toEqual([1, 1, 1, 1])
      expect(yield* refusal({ ...large, sharedBytes: 2 ** 20 })).toMatch(/shared memory; the limit/)

      yield* pool.run("measure", { code })
      const before = yield* pool.run("live", undefined)
      for (let candidate = 0; candidate < 1000; candidate++) {
        if (candidate % 10 === 0) yield* refusal({ block: [2048, 1, 1] })
        else if (candidate % 100 === 1) yield* pool.run("measure", { code })
        else yield* pool.run("run", { code, length: 2 ** 16 })
      }
      const after = yield* pool.run("live", undefined)
      expect([after.pid, after.objects]).toEqual([before.pid, before.objects])
      expect(before.objects).toMatchObject({ contexts: 1, modules: 1, allocations: 0, events: 2 })
      expect(after.residentBytes - before.residentBytes).toBeLessThan(100 * 2 ** 20)
    }),
  ))

test("several GPUs work at once, under the numbers that CUDA_VISIBLE_DEVICES gives them", async () => {
  const all = await runWith(posing({ DEVICES: 3 }), select("auto"))
  expect(new Set(all.map(({ uuid }) => uuid)).size).toBe(3)
  await runWith(
    { ...posing({ DEVICES: 3 }), CUDA_VISIBLE_DEVICES: "2,0" },
    Effect.gen(function* () {
      expect((yield* select("auto")).map(({ id, uuid }) => [id, uuid])).toEqual([
        ["cuda:0", all[2]!.uuid],
        ["cuda:1", all[0].uuid],
      ])
      expect((yield* Effect.flip(select("cuda:2"))).message).toMatch(/has cuda:0 \(Stand-in GPU\), cuda:1/)
      expect((yield* Effect.flip(select("gpu")))._tag).toBe("InputError")
      expect((yield* select("emulator"))[0]).toMatchObject({ inspects: true, timesTruly: false })
      const [pool, code] = [yield* poolOn("auto"), yield* kernel(doubling)]
      const runs = yield* Effect.all([pool.run("run", { code }), pool.run("run", { code })], { concurrency: 2 })
      expect(runs.map(({ id }) => id)).toEqual(["cuda:0", "cuda:1"])
    }),
  )
})

test("a driver of CUDA 12 gets code from a compiler of CUDA 12", ({ skip }) => {
  skip(!installed("nvidia/cuda_nvrtc"), "NVRTC for CUDA 12 is not installed for CUPEL_TEST_PYTHON")
  return runWith(
    { ...posing({ DRIVER_VERSION: 12020 }), CUDA_HOME: sitePackages, CUPEL_NO_FETCH: "1" },
    Effect.gen(function* () {
      const code = yield* kernel(doubling)
      expect(code.ptx).toMatch(/release 12\./)
      expect((yield* (yield* poolOn("auto")).run("run", { code })).values).toEqual([2, 4, 6, 2])
    }),
  )
})

test.for([
  { env: posing({ DRIVER_VERSION: 11080 }), problem: /supports CUDA 11.8.*update it/ },
  { env: { ...posing(), CUDA_VISIBLE_DEVICES: "" }, problem: /CUDA_ERROR_NO_DEVICE/ },
  { env: { CUPEL_DRIVER: "/no/such/libcuda.so.1" }, problem: /no\/such\/libcuda/ },
])("without a usable GPU, auto takes the emulator and says why: $problem", ({ env, problem }) =>
  runWith(
    env,
    Effect.gen(function* () {
      const messages: Array<string> = []
      expect((yield* (yield* Gpus).survey).devices).toEqual([])
      expect((yield* select("auto").pipe(hearing(messages)))[0].id).toBe("emulator")
      expect(messages).toEqual([expect.stringMatching(problem)])
      expect((yield* Effect.flip(select("cuda:0"))).message).toMatch(problem)
    }),
  ),
)
