import { expect, test } from "vitest"
import { runExample } from "../support/run-example.ts"

test("extract", async () => {
  const script = [{ json: { id: 4711, summary: "slow matmul" } }, { json: { percent: 12, since: null } }]
  expect((await runExample("models/extract.ts", script)).output).toBe("true 4711 slow matmul\n12% slower\n2 calls")
})

test("retry-strategy", async () => {
  // Right only at the third retry, which the second call never reaches.
  const { output } = await runExample("models/retry-strategy.ts", ({ body }) => ({
    json: { name: "T", homepage: body.messages.length > 6 ? "https://t.example" : "t.example" },
  }))
  expect(output).toMatch(/https:\/\/t.example[^]*Gave up.*"t.example"/)
})

test("modes", async () => {
  const { output } = await runExample("models/modes.ts", [{ json: { outputs: ["y"] } }])
  expect(output.match(/: y \(calls: \d/g)!.map((line) => line.at(-1))).toEqual(["1", "1", "1", "2", "2"])
})

test("tools-and-schema", async () => {
  const call = { toolCalls: [{ name: "countParts", input: { part: "nut" } }] }
  const { output, requests } = await runExample("models/tools-and-schema.ts", [
    call,
    "75.",
    { json: { pairs: 75 } },
    call,
  ])
  expect(requests[1]!.body.messages.at(-1)).toMatchObject({ role: "tool", content: "75" })
  expect(output).toBe('75 pairs\nIt asks for countParts({"part":"nut"})')
})

test("stream", async () => {
  expect((await runExample("models/stream.ts", ["Tile.\nUnroll.\nFuse."])).output).toBe("Tile.\nUnroll.\nFuse.")
})

test("scripted", async () => {
  expect((await runExample("models/scripted.ts")).output).toMatch(/^32\n[^]*lanes: .*expected number/)
})

test("judges", async () => {
  const { output } = await runExample("criteria/judges.ts", ({ prompt }) => ({
    json: { reason: "It divides by zero.", pass: !prompt.includes("empty input"), score: 2 },
  }))
  expect(output).toMatch(/readable: true\nrobust: false 3 of 5 judges.*\n- It divides by zero\.\n/)
  expect(output).toContain("one score: 2\nmean of five: 2\nweighted: 2.79\nordered: [ 2, 79 ]")
})

test("repair", async () => {
  const mended = JSON.stringify({ source: "int a = 1;\nint b = 2;\nint c = a + b;", repairs: 2 })
  const { output } = await runExample("workflows/repair.ts")
  expect(output).toBe(`function: 2 repairs\nfunction as a node: ${mended}\nworkflow as a node: ${mended}`)
})

test("retry-loop", async () => {
  const [recovered, spent] = (await runExample("workflows/retry-loop.ts")).output.split("\n")
  expect(recovered).toBe("stored report.html (retries: 1): upload > count > upload > __end__")
  expect(spent).toContain("the store is busy (retries: 3)")
})

test("parallel", async () => {
  expect((await runExample("workflows/parallel.ts")).output).toBe(
    "retry 1 of fetch/tide\nretry 2 of fetch/tide\nhigh at noon in Brest; west, force 4 { tide: 3, wind: 1 }",
  )
})
