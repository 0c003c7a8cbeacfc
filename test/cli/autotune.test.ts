import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { posing } from "../gpu/support/devices.ts"
import { cupel } from "../support/cli.ts"
import { scratch } from "../support/scratch.ts"

/** `mode` 0 strides badly, 1 is right and fast, 2 does not compile, and 3 is fastest because it skips the load. */
const kernel = `// cupel: size N = 1048576
// cupel: in x[N]
// cupel: out y[N]
// cupel: tune mode = 0, 1, 2, 3
// cupel: block 256
// cupel: grid ceil(N / (256 * 32))
__global__ void twice(const float* x, float* y, int N) {
  static_assert(mode != 2, "no such mode");
  for (int t = 0; t < 32; t++) {
    int i = blockIdx.x * 8192 + (mode == 0 ? threadIdx.x * 32 + t : t * 256 + threadIdx.x);
    if (i < N) y[i] = mode == 3 ? 0 : 2 * x[i];
  }
}
`

function folder() {
  const cwd = scratch()
  writeFileSync(join(cwd, "twice.cu"), kernel)
  writeFileSync(join(cwd, "times.csv"), "mode,time_ms\n0,0.09\n1,0.02\n2,0.5\n3,0.01\n")
  return cwd
}

test("autotune passes over a broken and a wrong configuration, and records them all", async () => {
  const cwd = folder()
  const run = await cupel(["autotune", "twice.cu", "--json", "--out", "best.cu", "--t4", "t4.json"], { cwd })
  expect(run.status, run.stderr).toBe(0)
  expect(run.lines()).toMatchObject([{ params: { mode: 1 }, evaluations: 4, basis: "estimated", verdict: "faster" }])
  expect(readFileSync(join(cwd, "best.cu"), "utf8")).toContain("#define mode 1")
  const { results } = JSON.parse(readFileSync(join(cwd, "t4.json"), "utf8"))
  expect(results.map(({ invalidity }) => invalidity)).toEqual(["correct", "correct", "compile", "correctness"])
})

test("on a GPU, autotune gives the gain over the defaults with an interval", async () => {
  const cwd = scratch()
  const source = `// cupel: size N = 8192
// cupel: assume N == 8192
// cupel: out y[N]
// cupel: tune block_size_x = 1, 256
// cupel: grid N / block_size_x
__global__ void one(int* y) { y[blockIdx.x * block_size_x + threadIdx.x] = 1; }`
  writeFileSync(join(cwd, "one.cu"), source)
  const run = await cupel(["autotune", "one.cu", "--device", "cuda:0", "--json"], { cwd, env: posing() })
  expect(run.status, run.stderr).toBe(0)
  const [{ basis, speedup, interval }] = run.lines()
  expect([basis, interval[0] <= speedup, speedup <= interval[1]]).toEqual(["measured", true, true])
})

test("brute force refuses a space that it could never finish", async () => {
  const cwd = scratch()
  const lines = Array.from({ length: 16 }, (_, i) => `// cupel: tune P${i} = 1, 2, 3, 4, 5, 6, 7, 8\n`)
  writeFileSync(join(cwd, "vast.cu"), lines.join("") + kernel)
  const run = await cupel(["autotune", "vast.cu", "--optimizer", "brute-force"], { cwd })
  expect([run.status, run.stderr]).toEqual([2, expect.stringMatching(/The limit is 1,000,000/)])
})

test("autotune replays a recording, and never overwrites it", async () => {
  const cwd = folder()
  const run = await cupel(["autotune", "--replay", "times.csv", "--repeats", "2", "--seed", "7", "--json"], { cwd })
  expect(run.lines()).toEqual(
    [7, 8].map((seed) => ({ params: { mode: 3 }, ms: 0.01, evaluations: 4, basis: "measured", seed })),
  )
  const clash = await cupel(["autotune", "--replay", "times.csv", "--cache-file", "./times.csv"], { cwd })
  expect([clash.status, clash.stderr]).toEqual([2, expect.stringMatching(/another file with --cache-file/)])
  const idle = await cupel(["autotune", "--replay", "times.csv", "--hot-cache"], { cwd })
  expect([idle.status, idle.stderr]).toEqual([2, expect.stringMatching(/--hot-cache needs a kernel file/)])
})

test("calibrate holds estimates against a recording", async () => {
  const run = await cupel(["calibrate", "twice.cu", "times.csv", "--gpu", "t4", "--json"], { cwd: folder() })
  expect(run.status, run.stderr).toBe(0)
  expect(run.lines().at(-1)).toMatchObject({ gpu: "T4", estimated: 3, failed: 1, spearman: 1, firstChoice: 1 })
  expect(run.stderr).toMatch(/mode=2: .*no such mode/)
})
