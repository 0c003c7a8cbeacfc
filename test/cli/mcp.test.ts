import { Client } from "@modelcontextprotocol/client"
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio"
import { execFileSync } from "node:child_process"
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { afterAll, beforeAll, expect, test } from "vitest"
import { scriptBeside } from "../../src/base/paths.ts"
import { type ModelServer, startModelServer } from "../support/model-server.ts"
import { scale, scales } from "../support/scale.ts"
import { until } from "../support/workers.ts"

const root = realpathSync(mkdtempSync(join(tmpdir(), "cupel-mcp-")))
const [inside, outside] = [join(root, "work"), join(root, "work-private")]
const client = new Client({ name: "test", version: "1" })
const protocolErrors: Array<Error> = []
let model: ModelServer
let isModelStalled = false

const withHeader = (name: string) => `#include "${name}"\n${scale.replace("2.0f", "FACTOR")}`
const testsWith = (x: unknown, y: number) => JSON.stringify([{ sizes: { N: 1 }, inputs: { x }, expected: { y: [y] } }])

beforeAll(async () => {
  const files = {
    "work/scale.cu": withHeader("factor.h"),
    "work/factor.h": "#define FACTOR 2.0f\n",
    "work/faster.cu": scales.faster,
    "work/tests.json": testsWith([1], 2),
    "work/false-tests.json": testsWith([1], 5),
    "work/climbs.cu": withHeader("../work-private/secret.h"),
    "work/absolute.cu": withHeader(join(outside, "secret.h")),
    "work/linked.cu": withHeader("link.h"),
    "work/nested.cu": withHeader("climbs.cu"),
    "work/climbs.json": testsWith("../work-private/secret.h", 2),
    "work-private/secret.h": "SECRET_TEXT",
  }
  for (const folder of [inside, outside]) mkdirSync(folder)
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text)
  symlinkSync(join(outside, "secret.h"), join(inside, "link.h"))
  symlinkSync(outside, join(inside, "door"))
  symlinkSync(join(inside, "faster.cu"), join(inside, "alias.cu"))
  execFileSync("mkfifo", [join(inside, "pipe.cu")])

  model = await startModelServer(() => (isModelStalled ? { fault: "stall" } : `\`\`\`cuda\n${scales.faster}\`\`\``))
  const { execArgv, path } = scriptBeside(import.meta.url, "../../src/cli/main")
  const args = [...execArgv, path, "mcp", inside, "--device", "emulator"]
  const env = { ...process.env, ...model.env } as Record<string, string>
  client.onerror = (error) => void protocolErrors.push(error)
  await client.connect(
    new StdioClientTransport({ command: process.execPath, args, env, cwd: outside, stderr: "ignore" }),
  )
})

afterAll(async () => {
  await client.close()
  await model.close()
  rmSync(root, { recursive: true, force: true })
})

async function call(name: string, input: object, options = {}) {
  const progress: Array<any> = []
  const onprogress = (update: unknown) => progress.push(update)
  const result: any = await client.callTool({ name, arguments: { ...input } }, { onprogress, timeout: 1e6, ...options })
  return { ...result.structuredContent, isError: result.isError, text: result.content[0].text, progress }
}

test("it lists four tools with their arguments, and the file format", async () => {
  const { tools } = await client.listTools()
  expect(tools.map(({ name }) => name)).toEqual(["check", "bench", "autotune", "tune"])
  expect(tools[0]!.inputSchema).toMatchObject({ type: "object", required: ["task", "candidates"] })
  const [{ uri }] = (await client.listResources()).resources as any
  expect(client.getInstructions()).toContain(uri)
  expect((await client.readResource({ uri })).contents).toMatchObject([
    { text: expect.stringContaining("// cupel: size") },
  ])
})

test("check takes files and sources, and a rejection is a result", async () => {
  const candidates = [{ file: "alias.cu" }, { source: scales.overruns }]
  const { results, isError, progress } = await call("check", {
    task: { file: "scale.cu" },
    candidates,
    tests: "tests.json",
  })
  expect(isError).toBeFalsy()
  expect(results).toMatchObject([
    { file: "alias.cu", status: "accepted" },
    { file: "candidate-2.cu", status: "rejected", reason: expect.stringContaining("candidate-2.cu:9") },
  ])
  expect(progress.slice(0, 2).map((update) => update.progress)).toEqual([1, 2])
  expect(await call("check", { task: { file: "scale.cu" }, candidates, tests: "false-tests.json" })).toMatchObject({
    isError: true,
  })
})

test("bench and autotune give times, and say that they are estimates", async () => {
  expect((await call("bench", { task: { source: scale }, candidates: [{ file: "faster.cu" }] })).results).toMatchObject(
    [
      { speedup: 1, basis: "estimated", ms: expect.any(Number) },
      { file: "faster.cu", verdict: "faster" },
    ],
  )
  const tuned = await call("autotune", { task: { source: scales.tunable } })
  expect(tuned).toMatchObject({ basis: "estimated", evaluations: 3, params: { block_size_x: 128 } })
  expect(tuned.source).toContain("block_size_x = 128")
  expect(tuned.progress.map(({ message }) => message).join()).toMatch(/block_size_x ?= ?8/)
})

test("cancelling tune hangs up on its model, and the next call returns a faster kernel and writes nothing", async () => {
  const before = readdirSync(root, { recursive: true })
  const input = { task: { source: scale }, lanes: 1, iterations: 1 }
  isModelStalled = true
  const stop = new AbortController()
  const cancelled = call("tune", input, { signal: stop.signal }).catch(() => "cancelled")
  expect(await Promise.race([cancelled, until(() => model.requests.length > 0)])).toBeUndefined()
  stop.abort()
  expect(await cancelled).toBe("cancelled")
  await until(() => model.requests[0]!.aborted)

  isModelStalled = false
  const tuned = await call("tune", input)
  expect(tuned).toMatchObject({
    improved: true,
    basis: "estimated",
    source: expect.stringContaining("__global__ void scale"),
  })
  expect(tuned.progress.map(({ message }) => message).join()).toContain("The original")
  expect(readdirSync(root, { recursive: true })).toEqual(before)
})

test.for([
  ["an absolute path", { task: { file: join(outside, "secret.h") } }],
  ["..", { task: { file: "../work-private/secret.h" } }],
  ["a file that is not there", { task: { file: "door/absent.cu" } }],
  ["a link to a file", { task: { file: "link.h" } }],
  ["a link to a folder", { candidates: [{ file: "door/secret.h" }] }],
  ["an #include with ..", { task: { file: "climbs.cu" } }],
  ["an absolute #include", { task: { file: "absolute.cu" } }],
  ["an #include of a link", { task: { file: "linked.cu" } }],
  ["a header's #include", { task: { file: "nested.cu" } }],
  ["an include folder", { task: { source: withHeader("secret.h"), includeDirs: ["door"] } }],
  ["an #include that leaves its include folder", { task: { source: withHeader("door/secret.h"), includeDirs: ["."] } }],
  ["a tests file", { tests: "link.h" }],
  ["a test's array", { tests: "climbs.json" }],
] as const)("nothing outside the folders is read through %s", async ([, input]) => {
  const { isError, text } = await call("check", { task: { source: scale }, candidates: [{ source: scale }], ...input })
  expect([isError, text]).toEqual([true, expect.stringContaining("outside the folders")])
})

test("the compiler opens no file that a source names", async () => {
  const secret = join(outside, "secret.h")
  const sources = [
    withHeader(secret),
    `#define H "${secret}"\n#include H\n${scale}`,
    `#line 1 "${secret}"\n?\n${scale}`,
  ]
  const { results, text } = await call("check", {
    task: { source: scale },
    candidates: sources.map((source) => ({ source })),
  })
  expect(results.map(({ stage }) => stage)).toEqual(["compile", "compile", "compile"])
  expect(text).not.toContain("SECRET_TEXT")
})

test.for([
  [{ task: { file: "absent.cu" } }, /no such file/],
  [{ task: { file: "pipe.cu" } }, /not a regular file/],
  [{ task: { file: "scale.cu", source: scale } }, /either "file" or "source"/],
  [{ task: { source: scale }, candidate: [] }, /candidate/],
  [{ task: { source: scales.broken } }, /does not compile/],
] as const)("bad input %# is an error that says why", async ([input, message]) => {
  expect(await call("bench", input)).toMatchObject({ isError: true, text: expect.stringMatching(message) })
})

test("standard output carried only the protocol", () => {
  expect(protocolErrors).toEqual([])
})
