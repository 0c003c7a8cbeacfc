import * as Effect from "effect/Effect"
import { appendFileSync, cpSync, readFileSync, utimesSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, test } from "vitest"
import { QualitativeCriteria } from "../../src/criteria/qualitative.ts"
import { LLM } from "../../src/llm/llm.ts"
import { ScriptedModel } from "../../src/llm/scripted.ts"
import { modelServer } from "../support/model-server.ts"
import { scratch } from "../support/scratch.ts"
import { journalOf, runToy } from "../support/toy-run.ts"
import { gate, hang, toyTarget } from "../support/toy-target.ts"

const pathIn = (dir) => join(dir, "journal.jsonl")
const ofType = (dir, type) => journalOf(dir).filter((line) => line.type === type)

/** A search with a generator and a judge, whose prompts depend on the order in which lanes finish. */
function judged() {
  const answer = ({ prompt, index }) => {
    if (prompt.startsWith("judge")) return prompt.endsWith("3") ? "no" : "yes"
    const [, lane, iteration] = prompt.match(/(\d) (\d)/)
    return {
      text: lane === "1" && iteration === "0" ? "oops" : `${90 - 10 * iteration + Number(lane) + 1}`,
      delayMs: index % 3,
    }
  }
  const llm = new ScriptedModel(answer)
  const generate = ({ lane, iteration, best, seed }) => llm.generate(`${lane} ${iteration} beat ${best.code} ${seed}`)
  const verify = async (code) => (await llm.generate(`judge ${code}`)) === "yes"
  const confirm = ({ code }) => Effect.succeed(code !== "71")
  return {
    llm,
    strategy: { generate, verify },
    target: { baseline: { code: "100" }, openings: [{ code: "95" }], confirm },
  }
}

describe("resuming", () => {
  test("from every line of a journal, torn or not, ends with the same winner and asks nothing twice", async () => {
    const first = scratch()
    const { strategy, target } = judged()
    expect((await runToy({ strategy, target, runDir: first })).best.code).toBe("72")
    const lines = readFileSync(pathIn(first), "utf8").split(/(?<=\n)/)
    expect(lines.length).toBeGreaterThan(50)
    for (let kept = 1; kept <= lines.length; kept++) {
      const dir = scratch()
      const tail = ["", lines[kept]?.slice(0, 25) ?? "", "\0\0\0"][kept % 3]
      writeFileSync(pathIn(dir), lines.slice(0, kept).join("") + tail)
      const paid = ofType(dir, "call").map(({ messages }) => messages[0].content)
      const { llm, ...again } = judged()
      const result = await runToy({ ...again, resume: dir })
      expect(result.best.code).toBe("72")
      expect(result.candidates).toHaveLength(10)
      expect(llm.requests.filter(({ prompt }) => paid.includes(prompt))).toEqual([])
      expect([result.usage.calls, ofType(dir, "call").length, paid.length + llm.requests.length]).toEqual([18, 18, 18])
    }
  })

  test("after a cancel, a generator whose prompt has changed still gets the reply that was paid for", async () => {
    const [dir, controller, llm] = [scratch(), new AbortController(), new ScriptedModel(["5", "9"])]
    const strategy = { numCandidates: 1, maxIterations: 1, generate: () => llm.generate(`at ${Math.random()}`) }
    const onEvent = ({ type }) => type === "call" && controller.abort()
    await expect(runToy({ strategy, runDir: dir, onEvent, signal: controller.signal })).rejects.toThrow(/aborted/)
    expect((await runToy({ strategy, resume: dir })).best.code).toBe("5")
    expect(llm.requests).toHaveLength(1)
  })

  test("after the provider failed, the run goes on where it was", async () => {
    const [dir, llm] = [scratch(), new ScriptedModel(["5", new Error("down"), "4", "3"])]
    const strategy = { numCandidates: 1, generate: () => llm.generate("go") }
    expect(await runToy({ strategy, runDir: dir })).toMatchObject({ stopped: "failure", best: { code: "5" } })
    expect(await runToy({ strategy, resume: dir })).toMatchObject({ stopped: "completed", best: { code: "3" } })
  })

  test("what was remembered, the seed and the time spent carry over", async () => {
    const dir = scratch()
    const body = (run) => Effect.all([run.remember("coin", Effect.sync(Math.random)), Effect.succeed(run.seed)])
    const first = await runToy({ body, runDir: dir })
    expect(await runToy({ body, resume: dir })).toEqual(first)
    appendFileSync(pathIn(dir), `${JSON.stringify({ type: "summary", ms: 61_000 })}\n`)
    const late = await runToy({ strategy: { budget: { seconds: 60 } }, resume: dir })
    expect(late).toMatchObject({ stopped: "seconds", candidates: [] })
  })
})

describe("replaying", () => {
  test("judges every candidate again, offline, to the same winner, and changes nothing", async () => {
    const dir = scratch()
    const original = await runToy({ ...judged(), runDir: dir })
    const before = readFileSync(pathIn(dir), "utf8")
    const { llm, strategy, target } = judged()
    const costed = []
    const cost = (code) => (costed.push(code), Number(code))
    const replayed = await runToy({ strategy: { ...strategy, cost }, target, replay: dir })
    expect(replayed.best).toEqual(original.best)
    expect(replayed.candidates).toEqual(original.candidates)
    expect([llm.requests.length, costed.length]).toEqual([0, 7])
    expect(readFileSync(pathIn(dir), "utf8")).toBe(before)
  })

  test("does without the votes that were cancelled once the outcome was certain", async () => {
    const dir = scratch()
    const judge = ({ index }) => (index === 0 ? new Promise(() => {}) : { json: { reason: "fine", pass: true } })
    const strategyWith = (llm) => ({
      numCandidates: 1,
      maxIterations: 1,
      verify: new QualitativeCriteria({ expression: "It is small", llm, numSamples: 3, minPass: 2 }),
    })
    const original = await runToy({ strategy: strategyWith(new ScriptedModel(judge)), runDir: dir })
    expect(original).toMatchObject({ best: { code: "1" }, usage: { calls: 2 } })
    const offline = new ScriptedModel([new Error("offline")])
    expect((await runToy({ strategy: strategyWith(offline), replay: dir })).best).toEqual(original.best)
  })

  test("the stored sample of format 1 still opens, replays and resumes", async () => {
    const dir = scratch()
    cpSync("test/fixtures/formats/journal-v1", dir, { recursive: true })
    for (const mode of ["replay", "resume"]) {
      const { llm, ...options } = judged()
      expect((await runToy({ ...options, [mode]: dir })).best.code).toBe("72")
      expect(llm.requests).toHaveLength(0)
    }
  })
})

describe("clear errors", () => {
  const finished = async (options = {}) => (await runToy({ runDir: scratch(), ...options })).runDir
  const edit = (dir, change) => writeFileSync(pathIn(dir), change(readFileSync(pathIn(dir), "utf8")))

  test("a second process on the same run", async () => {
    const [dir, { open, opened }, controller] = [scratch(), gate(), new AbortController()]
    const strategy = { generate: ({ signal }) => (open(), hang(signal)) }
    const first = runToy({ strategy, runDir: dir, signal: controller.signal })
    await opened
    await expect(runToy({ strategy, resume: dir })).rejects.toThrow(`is in use by process ${process.pid}`)
    controller.abort()
    await expect(first).rejects.toThrow(/aborted/)
    expect((await runToy({ strategy: { generate: () => "2" }, resume: dir })).best.code).toBe("2")
  })

  test("another machine's lock holds until its heartbeat lapses", async () => {
    const dir = await finished()
    const lock = join(dir, ".lock-elsewhere-1-1-ab")
    writeFileSync(lock, "")
    await expect(runToy({ resume: dir })).rejects.toThrow(/another machine/)
    utimesSync(lock, 1, 1)
    expect((await runToy({ resume: dir })).best.code).toBe("1")
  })

  test.each([
    ["a newer format", (text) => text.replace('"version":1', '"version":2'), /format 2.*Upgrade Cupel/],
    ["a damaged line", (text) => text.replace('"type":"planned"', '"type'), /journal.jsonl:3: this line is damaged/],
    ["a line of the wrong shape", (text) => text.replace('"lane":0', '"lane":"x"'), /:3: this line is damaged/],
    ["another kind of file", () => '{"a":1}\n', /not a Cupel journal/],
    ["UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le"), /:1: this line is not UTF-8/],
    ["a code page", (text) => Buffer.from(text.replace('"code":"1', "$&é"), "latin1"), /:\d+: this line is not UTF-8/],
    ["an empty file", () => "", /the journal is empty/],
  ])("%s, which is left as it is", async (_, change, message) => {
    const dir = await finished()
    edit(dir, change)
    const before = readFileSync(pathIn(dir), "utf8")
    await expect(runToy({ resume: dir })).rejects.toThrow(message)
    expect(readFileSync(pathIn(dir), "utf8")).toBe(before)
  })

  test("a journal that passed through an editor or a later release still resumes", async () => {
    const dir = await finished()
    edit(dir, (text) => `\uFEFF${text}\n{"type":"novel","ms":5}`.replaceAll("\n", "\r\n"))
    for (const _ of [1, 2]) expect((await runToy({ resume: dir })).candidates).toHaveLength(9)
  })

  test("a verifier, a cost or terms that the earlier candidates never met; a replay takes them", async () => {
    const verify = [() => true]
    const under = (gpu) => (run) => Effect.andThen(run.holdTo({ gpu }), run.search(toyTarget(), {}))
    const dir = await finished({ strategy: { verify }, body: under("T4") })
    const before = readFileSync(pathIn(dir), "utf8")
    for (const { changes, message } of [
      {
        changes: { strategy: { verify: [...verify, () => false] } },
        message: /judged without the strategy's verify\[1\]/,
      },
      { changes: { strategy: { verify, cost: () => 0 } }, message: /judged without the strategy's cost/ },
      { changes: { body: under("A100") }, message: /are for gpu T4 \(now A100\)/ },
    ]) {
      const options = { strategy: { verify }, body: under("T4"), ...changes }
      await expect(runToy({ ...options, resume: dir })).rejects.toThrow(message)
      expect((await runToy({ ...options, replay: dir })).candidates).toHaveLength(9)
    }
    expect(readFileSync(pathIn(dir), "utf8")).toBe(before)
    await runToy({ strategy: { verify }, body: under("T4"), resume: dir })
    expect([ofType(dir, "terms").length, ofType(dir, "resumed").length]).toEqual([1, 1])
  })

  test("a folder that holds a run, or none; another task; a lost verifier", async () => {
    const dir = await finished({ strategy: { verify: () => true } })
    await expect(runToy({ runDir: dir })).rejects.toThrow(/already holds a run/)
    await expect(runToy({ resume: join(dir, "missing") })).rejects.toThrow(/is not the folder of a run/)
    await expect(runToy({ resume: dir, identity: "other" })).rejects.toThrow(/of another task/)
    await expect(runToy({ resume: dir })).rejects.toThrow(/had code of its own \(verify\)/)
    await expect(runToy({ resume: dir, replay: dir })).rejects.toThrow(/only one of/)
    await expect(runToy({ runDir: join(pathIn(dir), "below") })).rejects.toMatchObject({ _tag: "EnvironmentError" })
  })
})

test("a journal holds the environment, and never the key", async () => {
  const [dir, server] = [scratch(), await modelServer(["1", { status: 401, body: "bad key sk-dummy-secret-1234" }])]
  const llm = new LLM("openai-compatible:scripted", { baseURL: server.baseURL, apiKey: "sk-dummy-secret-1234" })
  const generate = { llm, generate: () => llm.generate("go") }
  await runToy({ strategy: { numCandidates: 1, generate, seed: 7 }, runDir: dir, environment: { device: "toy" } })
  expect(journalOf(dir)[0]).toMatchObject({
    seed: 7,
    hooks: ["generate"],
    environment: { device: "toy", node: process.versions.node },
  })
  expect(ofType(dir, "finished")[0].failure).toMatch(/bad key/)
  expect(readFileSync(pathIn(dir), "utf8")).not.toContain("sk-dummy")
})
