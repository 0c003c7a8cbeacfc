import { expect, test } from "vitest"
import {
  AutonomousStrategy,
  ExplicitStrategy,
  FailedTestsError,
  KernelAgent,
  KernelCompileError,
  ModelTests,
  Runtime,
} from "../../src/index.ts"
import { ScriptedModel } from "../../src/testing.ts"
import { runExample } from "../support/run-example.ts"

const version = (block, body = "2 * x[i]") => `// cupel: size N = 65536
// cupel: assume N <= 65536
// cupel: in x[N]
// cupel: out y[N]
// cupel: block ${block}
// cupel: grid ceil(N / block_size_x)
__global__ void twice(const float* x, float* y, int N) {
  int i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < N) y[i] = ${body};
}`
const source = version(1)
const fenced = (code) => `\`\`\`cuda\n${code}\n\`\`\``
const runtime = new Runtime({ journal: false })
const tune = (llm, strategy, options = {}) =>
  new KernelAgent({ llm, runtime, device: "emulator", ...options }).jit(
    { source },
    { strategy: { rewrites: false, numCandidates: 1, ...strategy } },
  )
const asked = (llm, text) => llm.requests.filter(({ prompt }) => prompt.includes(text))

test("one-prompt asks each lane once, and again only to repair", async () => {
  const llm = new ScriptedModel(({ prompt }) =>
    fenced(prompt.includes("variation 2") && !prompt.includes("failed") ? version(8, "x[i]") : version(32)),
  )
  const kernel = await tune(llm, { tuning: "one-prompt", numCandidates: 2 })
  expect(kernel.candidates.map(({ lane, status }) => `${lane} ${status}`).sort()).toEqual([
    "0 accepted",
    "1 accepted",
    "1 rejected",
  ])
  expect(kernel.source).toContain("block 32")
})

test("autonomous plans, judges, breaks down, builds on each step and plans again, within its limits", async () => {
  const llm = new ScriptedModel(({ prompt }) => {
    if (prompt.includes("Plan how")) return { json: { steps: ["widen", "useless", "over the limit"] } }
    if (prompt.includes("have been tried")) return { json: { steps: ["to 2"] } }
    if (prompt.includes("Is it worthwhile"))
      return { json: { reason: "", worthwhile: !prompt.includes("is: useless") } }
    if (prompt.includes("several changes"))
      return { json: { steps: prompt.includes("is: widen") ? ["to 4", "to 32"] : [] } }
    return fenced(version(/fast:\n\nto (\d+)/.exec(prompt)[1]))
  })
  const kernel = await tune(llm, {
    tuning: new AutonomousStrategy({ maxSteps: 2, breakdownSteps: true, maxReplanning: 1 }),
  })
  expect(kernel.candidates.map(({ label }) => label)).toEqual(["to 4", "to 32", "to 2"])
  expect(asked(llm, "fast:\n\nto 32")[0].prompt).toContain("block 4")
  expect(asked(llm, "several changes")).toHaveLength(2)
  expect(asked(llm, "have been tried").map(({ prompt }) => prompt)).toEqual([
    expect.stringContaining("- to 32: faster, and kept\n- useless: skipped"),
  ])

  const { steps, totalImprovement, baselineMs, bestMs } = kernel.performance
  expect(steps.map(({ description }) => description)).toEqual(["to 4", "to 32"])
  expect([steps[0].oldMs, steps[1].oldMs, steps[1].newMs]).toEqual([baselineMs, steps[0].newMs, bestMs])
  expect(totalImprovement).toBeCloseTo(100 * (1 - 1 / kernel.speedup))
  expect(kernel.performance.overview()).toMatch(/estimated.*\n1\. to 4.*\n2\. to 32.*\nIn all/)
})

test("explicit follows dependencies, skips what is judged useless, and searches a step's parameters", async () => {
  const llm = new ScriptedModel(({ prompt }) =>
    prompt.includes("Is it worthwhile")
      ? { json: { reason: "", worthwhile: false } }
      : fenced(version("WIDTH", "2 * x[i] + 0 * WIDTH")),
  )
  const steps = [
    { id: "after", prompt: "Never reached.", dependsOn: ["judged"], skipEvaluation: true },
    { id: "judged", prompt: "Judged useless." },
    { id: "widen", prompt: "Widen.", skipEvaluation: true, parameters: { WIDTH: [2, 64, 4096] } },
  ]
  const kernel = await tune(llm, { tuning: new ExplicitStrategy({ steps }) })
  expect(llm.requests).toHaveLength(2)
  expect(llm.requests[1].prompt).toContain("// cupel: tune WIDTH = 2, 64, 4096")
  expect(kernel.params).toEqual({ WIDTH: 64 })
})

test("explicit refuses steps that cannot be ordered, and has words for each default step", () => {
  const step = (id, ...dependsOn) => ({ id, prompt: "p", dependsOn })
  expect(() => new ExplicitStrategy({ steps: [step("a", "b"), step("b", "a")] })).toThrow("in a circle: a, b")
  expect(() => new ExplicitStrategy({ steps: [step("tile"), step("b", "tiles")] })).toThrow('Did you mean "tile"?')
  expect(ExplicitStrategy.defaultSteps.filter(({ prompt }) => prompt.length < 20)).toEqual([])
})

test("a strategy that fails keeps what it had found; one that needs a model says so", async () => {
  const tuning = async (session) => {
    await session.submit(version(32))
    throw new Error("out of ideas")
  }
  expect(await tune(undefined, { tuning })).toMatchObject({
    improved: true,
    stopped: "failure",
    notes: [expect.stringContaining("out of ideas")],
  })
  await expect(tune(undefined, { tuning: "autonomous" })).rejects.toThrow("needs a model")
})

test("steps taken at once take turns, so that a slower one cannot replace a faster", async () => {
  const tuning = async (session) => {
    const results = await Promise.all([session.submit(version(32)), session.submit(version(2))])
    expect(results.map(({ improved }) => improved)).toEqual([true, false])
    await expect(session.search({ evaluations: 1 })).rejects.toThrow("for the whole call")
    const nested = await session.search({ maxIterations: 1, generate: () => session.submit(source) })
    expect(nested.candidates[0].reason).toContain("within a hook of another step")
  }
  const kernel = await tune(undefined, { tuning })
  expect([kernel.failure, kernel.source]).toEqual([undefined, expect.stringContaining("block 32")])
})

test("a model's input generator runs in the sandbox, under a cap, and is told of its faults", async () => {
  const generator = (body) => `\`\`\`js\nexport default function () { return ${body} }\n\`\`\``
  const llm = new ScriptedModel(
    [
      "[{ sizes: { N: 9000 }, inputs: { x: Array(9000).fill(0.123456) } }]",
      '[{ sizes: { N: 2 }, inputs: { x: "x.npy" } }]',
      '[{ name: "magic", sizes: { N: 2 }, inputs: { x: [7.25, Math.random()] } }]',
    ].map(generator),
  )
  const generate = () => version(32, "x[i] == 7.25f ? 0 : 2 * x[i]")
  const kernel = await tune(
    undefined,
    { generate, maxIterations: 1 },
    { testing: new ModelTests({ llm, maxDataBytes: 10_000 }) },
  )
  expect(llm.requests[1].prompt).toMatch(/That failed[^]*10000|That failed[^]*limit/)
  expect(llm.requests[2].prompt).toContain("x holds float, so it must be")
  expect(kernel.candidates[0].reason).toContain("in magic")
})

test("a tunable kernel is tested and tuned by hand", async () => {
  const kernel = await new KernelAgent({ runtime, device: "emulator" }).open({ source })
  expect([kernel.argumentIndex("y"), kernel.argumentIndex("z")]).toEqual([1, undefined])
  const one = { inputs: { x: [1, 2] }, expected: { y: [2, 4] } }
  expect(await kernel.test(one)).toMatchObject({ status: "accepted", tests: 1 })
  await expect(kernel.copy(version(1, "x[i]")).test(one)).rejects.toThrow(FailedTestsError)
  await expect(kernel.copy(version(1, "nonsense")).test(one)).rejects.toThrow(KernelCompileError)

  // The fastest that is allowed, 128, is wrong; 2048 cannot be launched. Each costs only itself.
  const partly = kernel.copy(version(1, "block_size_x == 128 ? 0 : 2 * x[i]"))
  await expect(partly.test(one, { block_size_x: 128 })).rejects.toThrow(FailedTestsError)
  await expect(partly.test(one, { blocksize_x: 128 })).rejects.toThrow('Did you mean "block_size_x"?')
  const tuned = await partly.tune({
    parameters: { block_size_x: [2, 8, 128, 256, 2048] },
    restrictions: ["block_size_x != 256"],
  })
  expect(tuned).toMatchObject({ params: { block_size_x: 8 }, basis: "estimated" })
})

test("the examples run", async () => {
  const [wrong, right] = [version(64, "x[i]"), version(64)].map(fenced)
  const jit = await runExample("tuning/jit.ts", [right])
  expect(jit.output).toMatch(/x, estimated[^]*2 4 6/)
  const { output, requests } = await runExample("tuning/custom-strategy.ts", [
    "No code.",
    wrong,
    right,
    { json: { restrictions: ["threads <= 1024"] } },
    { json: { restrictions: ["block_size_x <= 1024"] } },
  ])
  expect(requests[1].prompt).toContain("one closed code block")
  expect(requests[2].prompt).toMatch(/should be[^]*Trace the kernel/)
  expect(requests[4].prompt).toContain('unknown name "threads"')
  expect(output).toMatch(/1\. my strategy \(block_size_x = \d+\)/)
})
