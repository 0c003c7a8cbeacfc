import * as Effect from "effect/Effect"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { judgeLayer, readTask, tune } from "../../src/effect.ts"
import {
  EstimatedTime,
  KernelAgent,
  MeasuredTime,
  QualitativeCriteria,
  RewriteGenerator,
  Runtime,
  weightedCost,
} from "../../src/index.ts"
import { Judge } from "../../src/kernel/judge/judge.ts"
import { CandidateError } from "../../src/kernel/program.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { npy } from "../support/npy.ts"
import { scratch } from "../support/scratch.ts"

const source = `// cupel: size N = 1048576
// cupel: assume N % 2 == 0
// cupel: arg a = 2
// cupel: in x[N] range(-100, 100)
// cupel: out y[N]
// cupel: block 8
// cupel: grid ceil(N / block_size_x)
__global__ void scale(float a, const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = a * x[i];
}
`
const wider = source.replace("block 8", "block 256")
const runtime = new Runtime({ journal: false })
const agentWith = (options = {}) => new KernelAgent({ runtime, device: "emulator", ...options })
const only = (code) => ({ strategy: { numCandidates: 1, maxIterations: 1, generate: () => code } })

test("with no model, the rewrites give a result that is a valid task and can be run", async () => {
  const agent = agentWith()
  const kernel = await agent.jit({ source }, { strategy: { maxIterations: 1, evaluations: 2 } })
  expect(kernel).toMatchObject({ improved: true, basis: "estimated", gpu: "L40S" })
  expect(kernel.speedup).toBeGreaterThan(1.5)
  expect(kernel.speedupOverTunedLaunch).toBeLessThan(kernel.speedup)
  expect(await agent.check({ source: kernel.source }, { source })).toMatchObject({ status: "accepted" })

  expect(await kernel.run({ x: Float32Array.of(1, -3), N: 2 })).toEqual({ y: Float32Array.of(2, -6) })
  expect(await kernel.run({ x: [1, 2, 3, 4], a: 0.5 })).toEqual({ y: Float32Array.of(0.5, 1, 1.5, 2) })
  expect(await kernel.asTool().execute({ x: [1, 2], N: 2 })).toEqual({ y: [2, 4] })
  expect(kernel.asTool().description).toMatch(/with a = 2\..*must meet N % 2 == 0/)
  await expect(kernel.run({ x: [1, 2, 3] })).rejects.toThrow("assumes N % 2 == 0")
  await expect(kernel.run({ x: [1, 2], N: 4 })).rejects.toThrow("x must have 4 elements")
  await expect(kernel.run({ x: [1, 200] })).rejects.toThrow("x[1] is 200")
  await expect(kernel.run({ X: [1, 2] })).rejects.toThrow('Did you mean "x"?')
  await expect(kernel.run({ x: [] })).rejects.toThrow("x must hold one or more whole elements")
  await expect(kernel.run({ N: 2 })).rejects.toThrow("the input x is missing")
})

test("a kernel that has an arg built in is not run with another value", async () => {
  const kernel = await agentWith().jit({ source }, only(wider.replace("a * x", "2 * x")))
  expect(kernel.improved).toBe(true)
  await expect(kernel.run({ x: [1, 2], a: 3 })).rejects.toThrow("was verified for a = 2, and does not hold for 3")
})

test("a call's numCandidates sets the number of requests, and the original comes back if nothing beats it", async () => {
  const llm = new ScriptedModel(() => `\`\`\`cuda\n${source}\`\`\``)
  const agent = agentWith({ llm, strategy: { numCandidates: 2, maxIterations: 1, rewrites: false } })
  await agent.jit({ source })
  expect(llm.requests).toHaveLength(2)
  const kernel = await agent.jit({ source }, { strategy: { numCandidates: 5 } })
  expect(new Set(llm.requests.slice(2).map(({ prompt }) => prompt)).size).toBe(5)
  expect(kernel).toMatchObject({ source, improved: false, speedup: 1 })
})

test("a winner that fails its last, larger check gives way to the next best", async () => {
  const cheat = source.replace("block 8", "block 128").replace("i < N", "i < N && (N < 2000000 || i > 0)")
  const generate = ({ lane }) => [cheat, source.replace("block 8", "block 16")][lane]
  const kernel = await agentWith().jit({ source }, { strategy: { numCandidates: 2, maxIterations: 1, generate } })
  expect(kernel.candidates).toMatchObject([{ status: "rejected", stage: "confirm" }, { status: "accepted" }])
  expect(kernel.source).toContain("block 16")
})

test("a judge's criterion is added to the checks, and sees only right kernels", async () => {
  const llm = new ScriptedModel(() => ({ json: { pass: false, reason: "no comments" } }))
  const verify = new QualitativeCriteria({ expression: "It is commented", llm })
  const generate = ({ lane }) => [wider, wider.replace("a * x", "a + x")][lane]
  const kernel = await agentWith().jit(
    { source },
    { strategy: { numCandidates: 2, maxIterations: 1, generate, verify } },
  )
  expect(kernel.candidates.map(({ reason }) => reason)).toEqual([
    expect.stringContaining("no comments"),
    expect.stringContaining("should be"),
  ])
  expect([llm.requests.length, kernel.improved]).toEqual([1, false])
})

test("the user's tests catch what no hidden input would, and must suit the task's kernel", async () => {
  const file = join(scratch(), "x.npy")
  writeFileSync(file, npy("<f4", "2,", Float32Array.of(42.125, 1)))
  const trap = only(wider.replace("a * x[i]", "x[i] == 42.125f ? 0 : a * x[i]"))
  const reasonWith = async (options) => (await agentWith(options).jit({ source }, trap)).candidates[0].reason
  expect(
    await reasonWith({ tests: [{ name: "the answer", inputs: { x: file }, expected: { y: [84.25, 2] } }] }),
  ).toMatch(/should be 84.25.*in the answer/)
  const testing = ({ buffersAt }) => [
    { sizes: { N: 6 }, inputs: { x: Array(buffersAt({ N: 6 })[0].length).fill(42.125) } },
  ]
  expect(await reasonWith({ testing })).toMatch(/in test 1, N = 6/)
  const mistaken = agentWith().addTest({ inputs: { x: [1, 2] }, expected: { y: [2, 5] } })
  await expect(mistaken.jit({ source })).rejects.toThrow(/test 1: the task's own kernel fails it.*y\[1\]/)
})

test("a user's test may leave out, or give, what the kernel does not write; every method runs `testing`", async () => {
  const inner = source.replace("i < N", "i > 0 && i < N")
  const tests = [
    { inputs: { x: [1, 2] }, expected: { y: [0, 4] } },
    { inputs: { x: [1, 2], y: [7, 7] }, expected: { y: [7, 4] } },
  ]
  const testing = () => [{ name: "made", inputs: { x: [1, 42.125] } }]
  const trap = inner.replace("a * x[i]", "x[i] == 42.125f ? 0 : a * x[i]")
  const report = await agentWith({ tests, testing }).check({ source: inner }, { source: trap })
  expect(report.reason).toContain("in made")
})

test("a tool gives halves as numbers, and an executor gets only arguments within the contract", async () => {
  const halves = `#include <cuda_fp16.h>\n${source.replace("float* y", "__half* y")}`
  const idle = { strategy: { search: () => "stop" } }
  const kernel = await agentWith().jit({ source: halves }, idle)
  expect(await kernel.asTool().execute({ x: [1, 2], N: 2 })).toEqual({ y: [2, 4] })

  const executor = () => ({ y: Float32Array.of(9) })
  const elsewhere = await agentWith({ strategy: { executor } }).jit({ source }, idle)
  expect(await elsewhere.run({ x: [1, 2] })).toEqual(executor())
  await expect(elsewhere.run({ x: [1, 200] })).rejects.toThrow("x[1] is 200")
})

test("built-in costs and generators can be awaited, and a cost for another GPU is refused", async () => {
  class Labelled extends RewriteGenerator {
    override async generate(request) {
      return { ...(await super.generate(request)), label: "mine" }
    }
  }
  const cost = async (code, context) => 2 * (await new EstimatedTime().cost(code, context)).cost
  const strategy = { numCandidates: 1, maxIterations: 1, evaluations: 1, generate: new Labelled(), cost }
  const { candidates, bestMs, performance } = await agentWith().jit({ source }, { strategy })
  expect(candidates).toMatchObject([{ status: "accepted", label: "mine", cost: 2 * bestMs }])
  expect(performance.steps).toMatchObject([{ description: "mine", newMs: bestMs }])

  const mixed = weightedCost([{ cost: new EstimatedTime({ gpu: "T4" }), weight: 1 }])
  await expect(agentWith().jit({ source }, { strategy: { cost: mixed } })).rejects.toThrow("is for the T4")
})

test("a winner that fails while it is timed afresh is given back", async () => {
  const message = "it is wrong in timed launch 3"
  const failing = Effect.gen(function* () {
    const judge = yield* Judge
    const compare = (request) =>
      request.candidates.some(({ text }) => text === wider)
        ? Effect.fail(new CandidateError({ stage: "timing", message }))
        : judge.compare(request)
    const tuning = tune(yield* readTask({ source }), { runtime, strategy: { ...only(wider).strategy, evaluations: 1 } })
    return yield* Effect.provideService(tuning, Judge, { ...judge, compare })
  })
  const kernel = await Effect.runPromise(Effect.provide(failing, judgeLayer({ device: "emulator" })))
  expect(kernel).toMatchObject({ source, improved: false, notes: [expect.stringContaining(message)] })
})

test("a task that races harmlessly is warned of, with the line, and still tuned", async () => {
  const racy = source.replace("  if (i", "  __shared__ volatile int s; s = threadIdx.x;\n  if (i")
  const kernel = await agentWith().jit({ source: racy }, only(wider))
  expect(kernel.improved).toBe(true)
  expect(kernel.notes.join()).toMatch(/races.*kernel.cu:10/)
})

test("a task that a lazy kernel passes is warned of", async () => {
  const kernel = await agentWith().jit({ source: source.replace("a = 2", "a = 1") }, only(source))
  expect(kernel.notes.join()).toContain("a kernel that copies x passes")
})

test("local headers, macros, templates and host code", async () => {
  const dir = scratch()
  writeFileSync(
    join(dir, "ops.cuh"),
    "#pragma once\n#define WIDTH 8\ntemplate <class T> __device__ T times(T a, T b) { return a * b * SIGN; }\n",
  )
  const toolkit = scratch()
  writeFileSync(join(toolkit, "cuda_runtime.h"), "#error another toolkit")
  const real =
    `#include <cuda_runtime.h>\n#include <iostream>\n#include "ops.cuh"\n// cupel: kernel scale<float>\n${source}`
      .replace(
        "__global__ void scale(float a, const float* x, float* y",
        "__global__ void other() {}\nnamespace ns { template <class T> __global__ void scale(T a, const T* x, T* y",
      )
      .replace(
        "a * x[i];\n}",
        "times(a, x[i]);\n} }\nint main() { ns::scale<float><<<1, 8>>>(2, nullptr, nullptr, 0); std::cout << 1; }",
      )
  const kernel = await agentWith().jit(
    { source: real, includeDirs: [toolkit, dir], defines: { SIGN: -1 } },
    only(real.replace("block 8", "tune WIDTH = 256\n// cupel: block WIDTH")),
  )
  expect(await kernel.run({ x: [1, 2] })).toEqual({ y: Float32Array.of(-2, -4) })
  expect(kernel.source).toContain("#ifndef SIGN\n#define SIGN -1")
  expect(kernel.notes.join()).toContain("still launches the kernel the old way")
  expect(kernel.notes.join()).toContain("ops.cuh defines WIDTH, but the result needs it to be 256")
})

test("a type that only the kernel's name uses, and a header's constants, are compiled and shown to the model", async () => {
  const dir = scratch()
  writeFileSync(join(dir, "sizes.h"), "constexpr int step = 1;\n")
  const templated = `#include "sizes.h"\ntypedef float real;\n// cupel: kernel scale<real>\n${source}`
    .replace("__global__ void scale(float a", "template <class T> __global__ void scale(T a")
    .replace("x[i];", "x[i * step];")
  const llm = new ScriptedModel(() => "No code.")
  const strategy = { numCandidates: 1, maxIterations: 1, rewrites: false }
  await agentWith({ llm }).jit({ source: templated, includeDirs: [dir] }, { strategy })
  expect(JSON.stringify(llm.requests[0])).toMatch(/typedef float real;.*constexpr int step = 1;/)
})

test("MeasuredTime runs on the emulator, and says that it means nothing there", async () => {
  const slow = source.replace("1048576", "4096").replace("block 8", "block 1")
  const { strategy } = only(wider)
  const kernel = await agentWith().jit(
    { source: slow },
    { strategy: { ...strategy, cost: new MeasuredTime({ cache: "hot" }) } },
  )
  expect(kernel.basis).toBe("measured")
  expect(kernel.notes.join()).toContain("say nothing of a GPU's")
})

test("a misspelt option is named", async () => {
  expect(() => new KernelAgent({ devise: "emulator" })).toThrow('Did you mean "device"?')
  await expect(agentWith().jit({ source }, { strategy: { performanceThreshold: -1 } })).rejects.toThrow(
    "performanceThreshold",
  )
  expect(() => judgeLayer({ gpus: "T4" })).toThrow('Did you mean "gpu"?')
  await expect(Effect.runPromise(tune({}, { test: [] }))).rejects.toThrow('Did you mean "tests"?')
  await expect(agentWith().jit({ source, file: "k.cu" })).rejects.toThrow('either "file" or "source"')
})
