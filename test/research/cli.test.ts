// The commands and examples, on real kernels.
import { KernelAgent, runExperiment } from "cupel"
import { ScriptedModel } from "cupel/testing"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs"
import { createServer } from "node:http"
import { join } from "node:path"
import { json } from "node:stream/consumers"
import { expect, onTestFinished, test, vi } from "vitest"
import { scriptBeside } from "../../src/base/paths.ts"
import { defaultGpu } from "../../src/gpu/estimate/gpus.ts"
import { cupel } from "../support/cli.ts"
import { modelServer } from "../support/model-server.ts"
import { runExample } from "../support/run-example.ts"
import { scale, scales } from "../support/scale.ts"
import { scratch } from "../support/scratch.ts"
import { journalOf } from "../support/toy-run.ts"
import { gate } from "../support/toy-target.ts"

const main = scriptBeside(new URL("../../src/cli/main.ts", import.meta.url).href, "main")

const fenced = (code) => `\`\`\`cuda\n${code}\`\`\``

function withTask() {
  const cwd = scratch()
  writeFileSync(join(cwd, "scale.cu"), scale)
  return cwd
}

/** An OTLP collector for the running test. */
async function collector() {
  const spans = []
  const server = createServer(async (request, response) => {
    const { resourceSpans } = await json(request)
    spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans.flatMap((scope) => scope.spans)))
    response.end("{}")
  })
  await once(server.listen(0, "127.0.0.1"), "listening")
  onTestFinished(() => void server.close())
  const endpoint = `http://127.0.0.1:${server.address().port}`
  return { spans, env: { OTEL_EXPORTER_OTLP_ENDPOINT: endpoint, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" } }
}

test("a killed cupel tune resumes from its folder alone, and replays offline to the same winner", async () => {
  const [cwd, { open, opened }] = [withTask(), gate()]
  const replies = [fenced(scales.wrong), fenced(scales.faster)]
  const server = await modelServer(({ index }) =>
    index === 1 ? (open(), { fault: "stall" }) : replies[Math.min(index, 1)],
  )
  const flags = "scale.cu --run-dir run --candidates 1 --iterations 2 --no-rewrites --device emulator".split(" ")
  const env = { ...process.env, ...server.env }
  const child = spawn(process.execPath, [...main.execArgv, main.path, "tune", ...flags], { cwd, env, stdio: "ignore" })
  const exit = once(child, "exit")
  await Promise.race([opened, exit])
  child.kill("SIGKILL")
  expect(await exit).toEqual([null, "SIGKILL"])
  rmSync(join(cwd, "scale.cu"))

  const resumed = await cupel(["resume", "run", "--json"], { cwd })
  expect(resumed.status, resumed.stderr).toBe(0)
  const [result] = resumed.lines()
  expect(result.candidates.map(({ status }) => status)).toEqual(["rejected", "accepted"])
  expect(result.speedup).toBeGreaterThan(1.5)
  expect(server.requests).toHaveLength(3)
  expect(server.requests[2].prompt).toBe(server.requests[1].prompt)
  expect(readFileSync(result.report, "utf8")).toContain("estimated for L40S")

  await server.close()
  const journal = journalOf(join(cwd, "run"))
  const replayed = await cupel(["resume", "run", "--replay", "--json"], { cwd })
  expect(replayed.lines()[0]).toMatchObject({ speedup: result.speedup, winner: result.winner })
  expect(readFileSync(join(cwd, "run", "replayed.cu"), "utf8")).toBe(readFileSync(result.out, "utf8"))
  expect(journalOf(join(cwd, "run"))).toEqual(journal)
})

test("cupel experiment prints its table and traces each run, and cupel report writes its report again", async () => {
  const cwd = withTask()
  const experiment = {
    tasks: ["scale.cu"],
    strategies: { refine: { rewrites: false }, beam: { search: "beam", rewrites: false } },
    seeds: 1,
    budget: { evaluations: 1 },
  }
  writeFileSync(join(cwd, "small.json"), JSON.stringify(experiment))
  const server = await modelServer([fenced(scales.faster)])
  const { spans, env } = await collector()
  const { status, stdout, stderr } = await cupel(["experiment", "small.json", "--device", "emulator"], {
    cwd,
    env: { ...server.env, ...env },
  })
  expect(status, stderr).toBe(0)
  expect(stdout).toMatch(/estimated for L40S[^]*Speedup \(95%\) +pass@1 +fast_0[^]*beam over refine +1.00x +0\/1\/0/)
  const ids = new Set(spans.map(({ spanId }) => spanId))
  const roots = spans.filter(({ parentSpanId }) => !ids.has(parentSpanId))
  expect(roots.map(({ name, parentSpanId }) => [name, parentSpanId])).toEqual(Array(2).fill(["tune", undefined]))

  const report = await cupel(["report", ".cupel/experiments/small", "--out", "copy.html"], { cwd })
  expect(readFileSync(report.stdout.trim(), "utf8")).toContain("mean speedup with")
})

test("a run is resumed only on its own GPU and with its own tests, even if a model wrote its directives", async () => {
  const runDir = scratch()
  const directives = scale.slice(0, scale.indexOf("__global__"))
  const llm = new ScriptedModel([fenced(directives)])
  const strategy = { generate: () => null, rewrites: false }
  const jit = (gpu, options) =>
    new KernelAgent({ llm, gpu, strategy, device: "emulator" }).jit({ source: scale.replace(directives, "") }, options)
  await jit("L40S", { runDir })
  await expect(jit("T4", { resume: runDir })).rejects.toThrow(/for gpu L40S \(now T4\)/)
  const tests = [{ sizes: { N: 1 }, inputs: { x: [1] }, expected: { y: [2] } }]
  await expect(jit("L40S", { resume: runDir, tests })).rejects.toThrow(/for tests none/)
})

test("an experiment's run is not reused for another GPU under the same name", async () => {
  const cwd = withTask()
  const gpu = join(cwd, "mine.json")
  const strategies = { none: { generate: () => null, rewrites: false } }
  const experiment = { tasks: [join(cwd, "scale.cu")], strategies, seeds: 1, budget: { evaluations: 1 }, gpu }
  const costs = []
  for (const multiprocessors of [2, 100]) {
    writeFileSync(gpu, JSON.stringify({ ...defaultGpu, multiprocessors }))
    costs.push((await runExperiment({ ...experiment, device: "emulator" }, { dir: cwd })).runs[0].cost)
  }
  expect(costs[0]).toBeGreaterThan(2 * costs[1])
})

/** Runs an example as if from the task's folder, with a model whose every kernel is the good one. */
async function example(file, ...args) {
  const [cwd, { argv }] = [withTask(), process]
  const moved = vi.spyOn(process, "cwd").mockReturnValue(cwd)
  process.argv = ["node", file, join(cwd, "scale.cu"), ...args]
  onTestFinished(() => void (moved.mockRestore(), (process.argv = argv)))
  return runExample(`research/${file}`, [fenced(scales.faster)])
}

test("the example compares its own policy with a built-in one", async () => {
  const { output, requests } = await example("compare.ts")
  expect(output).toMatch(/annealing over refine: \d\.\d\dx, unclear/)
  expect(existsSync(output.split("\n").at(-1))).toBe(true)
  expect(requests.some(({ prompt }) => prompt.includes("Try a different technique."))).toBe(true)
})

test("the example shares a search between models, and stops early", async () => {
  const { output, requests } = await example("several-models.ts", "openai-compatible:a", "openai-compatible:b")
  expect(output).toMatch(/x, estimated\nopenai-compatible:a: \d+ calls\nopenai-compatible:b: \d+ calls/)
  expect(requests.length).toBeLessThan(20)
})
