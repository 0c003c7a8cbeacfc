import { existsSync, linkSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect, test } from "vitest"
import { cupel } from "../support/cli.ts"
import { gauntletText } from "../support/gauntlet.ts"
import { modelServer } from "../support/model-server.ts"
import { scale, scales } from "../support/scale.ts"
import { scratch } from "../support/scratch.ts"

const small = (path) => gauntletText(path).replaceAll("2048", "256")
const reply = (code) => `Technique: tiles \u001b[31min red\n\`\`\`cuda\n${code}\n\`\`\``

function folderWith(files) {
  const cwd = scratch()
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content)
  return cwd
}

test("a model's errors reach its next prompts, and its right kernel wins", async () => {
  const right = small("matmul/right-shared-tiles.cu").replace("16, 8, 32", "16")
  const server = await modelServer(
    [right.replace("float sum", "flaot sum"), small("matmul/wrong-square-only-stride.cu"), right].map(reply),
  )
  const task = small("matmul/task.cu")
  const cwd = folderWith({ "my kernel é.cu": task })
  const model = ["--model", "openai-compatible:scripted", "--base-url", server.baseURL]
  const run = await cupel(["tune", "my kernel é.cu", ...model, "--candidates", "1", "--no-rewrites", "--json"], { cwd })

  expect(run.status, run.stderr).toBe(0)
  const [result] = run.lines()
  expect(result.candidates.map(({ status }) => status)).toEqual(["rejected", "rejected", "accepted"])
  expect(result).toMatchObject({ basis: "estimated", out: join(cwd, "my kernel é.tuned.cu") })
  expect(result.speedup).toBeCloseTo(result.baselineMs / result.bestMs)
  expect(result.speedup).toBeGreaterThan(1.5)
  expect(server.requests[0].prompt).toMatch(/L40S[^]*__global__ void matmul[^]*limited by/)
  expect(server.requests[1].prompt).toContain('"flaot" is undefined')
  expect(server.requests[2].prompt).toContain(result.candidates[1].reason)
  expect(readFileSync(result.out, "utf8")).toContain("#ifndef TILE\n#define TILE 16\n#endif")
  expect(readFileSync(join(cwd, "my kernel é.cu"), "utf8")).toBe(task)
  expect(run.stderr).toContain("tiles in red")
  expect(run.stderr).not.toContain("\u001b")
})

test("check gives a verdict a candidate, and exits with 1 if any is rejected", async () => {
  const cwd = folderWith({ "task.cu": scale, "right.cu": scales.faster, "overruns.cu": scales.overruns })
  const run = await cupel(["check", "task.cu", "right.cu", "overruns.cu", "--json"], { cwd })
  expect(run.lines()).toMatchObject([
    { file: "right.cu", status: "accepted" },
    { file: "overruns.cu", status: "rejected", reason: expect.stringContaining("overruns.cu:9") },
  ])
  expect(run.status).toBe(1)
})

test("bench puts the task first, finds no gain in a copy of it, and times no wrong kernel", async () => {
  const cwd = folderWith({
    "task.cu": scale,
    "copy.cu": `// A copy.\n${scale}`,
    "faster.cu": scales.faster,
    "wrong.cu": scales.wrong,
  })
  const run = await cupel(["bench", "task.cu", "wrong.cu", "copy.cu", "faster.cu", "--gpu", "a100", "--json"], { cwd })
  const lines = run.lines()
  expect(lines).toMatchObject([
    {
      file: "task.cu",
      speedup: 1,
      basis: "estimated",
      ms: expect.any(Number),
      analysis: expect.stringContaining("A100"),
    },
    { file: "wrong.cu", status: "rejected" },
    { file: "copy.cu", speedup: 1, verdict: "same" },
    { file: "faster.cu", verdict: "faster" },
  ])
  expect([lines[1].ms, run.status]).toEqual([undefined, 1])
})

test("tune says so when it was the budget that left the original standing", async () => {
  const run = await cupel(["tune", "k.cu", "--max-seconds", "1e-9", "--quiet"], { cwd: folderWith({ "k.cu": scale }) })
  expect([run.status, run.stdout]).toEqual([0, expect.stringMatching(/Nothing beat[^]*the time budget ran out/)])
})

const saxpy = gauntletText("saxpy/task.cu")

test.each([
  ["a missing file", saxpy, ["absent.cu"], /^cupel: absent.cu: no such file.\n$/],
  ["a bad directive", saxpy.replace("block 16", "blok 16"), ["k.cu"], /^cupel: k.cu:7: unknown directive "blok"/],
  ["a kernel that does not compile", saxpy.replace("int i", "itn i"), ["k.cu"], /^cupel: k.cu does not compile/],
  ["a kernel that overruns", saxpy.replace("i < N", "i <= N"), ["k.cu"], /^cupel: k.cu: the task's own kernel fails/],
  ["the task as the result", saxpy, ["k.cu", "--out", "link.cu"], /never overwritten/],
  ["a flag out of range", saxpy, ["k.cu", "--candidates", "0"], /--candidates/],
])("%s exits with 2, before any model call", async (_, source, args, message) => {
  const server = await modelServer(["unused"])
  const cwd = folderWith({ "k.cu": source })
  linkSync(join(cwd, "k.cu"), join(cwd, "link.cu"))
  const run = await cupel(["tune", ...args], { cwd, env: server.env })
  expect(run).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(message) })
  expect([server.requests, existsSync(join(cwd, "k.tuned.cu"))]).toEqual([[], false])
})

test("a missing C++ compiler exits with 3, before any model call", async () => {
  const server = await modelServer(["unused"])
  const cwd = folderWith({ "k.cu": saxpy })
  const env = {
    ...server.env,
    CUPEL_CACHE_DIR: join(cwd, "cache"),
    CUPEL_NO_FETCH: "1",
    CUPEL_EMULATOR: "",
    CXX: join(cwd, "absent"),
  }
  const run = await cupel(["tune", "k.cu", "--device", "emulator"], { cwd, env })
  expect(run).toMatchObject({ status: 3, stdout: "", stderr: expect.stringMatching(/^cupel: .*C\+\+ compiler.*\n$/) })
  expect(server.requests).toEqual([])
})

test("a model that refuses the key ends the search with 3, whatever the rewrites have found", async () => {
  const server = await modelServer([{ status: 401, body: { error: { message: "Incorrect API key" } } }])
  const run = await cupel(["tune", "k.cu", "--quiet"], { cwd: folderWith({ "k.cu": scale }), env: server.env })
  expect(run).toMatchObject({ status: 3, stdout: "", stderr: expect.stringMatching(/To go on: cupel resume [^]*401/) })
})
