import { Queue } from "bullmq"
import * as Effect from "effect/Effect"
import { Redis } from "ioredis"
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { defaultGpu } from "../../../src/gpu/estimate/gpus.ts"
import { CandidateError } from "../../../src/kernel/program.ts"
import { keys, prefix, queueName } from "../../../src/runtime/jobs/format.ts"
import { announce, deliver } from "../../../src/runtime/jobs/scripts.ts"
import { version } from "../../../src/base/version.ts"
import { hasRedis } from "../../support/redis.ts"
import { scratch } from "../../support/scratch.ts"
import { anyTask, checkOf } from "../../support/sleeping-judge.ts"
import { until } from "../../support/workers.ts"
import { failureOf, farm, judgeOn } from "./farm.ts"

const admission = { task: anyTask, tests: [] }
const timeOf = (text: string) => ({ task: anyTask, candidate: { name: "c.cu", text }, method: {} })
const runOf = (x: Uint8Array) => ({ ...timeOf(""), arguments: { name: "run", sizes: {}, scope: {}, given: { x } } })

function rawQueue(url: string) {
  const connection = new Redis(url, { maxRetriesPerRequest: null })
  onTestFinished(() => connection.disconnect())
  return { connection, queue: new Queue(queueName("Sleeper"), { connection, prefix }).on("error", () => {}) }
}

describe.skipIf(!hasRedis)("jobs on a queue", () => {
  test("each job is done once and answered to its own caller, and nothing of it stays in Redis", async () => {
    const { redis, worker, judge } = await farm()
    const workers = [await worker({ name: "a" }), await worker({ name: "b", slots: 2 })]
    const judges = [await judge(), await judge()]
    const seeds = Array.from({ length: 40 }, (_, i) => i)
    const reports = await Promise.all(seeds.map((seed) => toPromise(judges[seed % 2]!.check(checkOf("5", seed)))))
    expect(reports.map(({ seed }) => seed)).toEqual(seeds)
    expect(new Set(reports.flatMap(({ notes }) => notes))).toEqual(new Set(["a", "b"]))
    expect(workers.flatMap((each) => each.of("started"))).toHaveLength(40)
    const { connection } = rawQueue(redis.url)
    await until(async () => !(await connection.keys("*")).some((key) => /:wanted:|-0$/.test(key)))
  })

  test("bytes, absent fields and typed failures arrive as they left", async () => {
    const { worker, judge } = await farm()
    await worker()
    const { run, admit, time, check } = await judge()
    const x = Uint8Array.from({ length: 256 }, (_, i) => i)
    expect(await toPromise(run(runOf(x)))).toEqual({ x })
    expect((await toPromise(admit(admission))).types).toStrictEqual([{ isPointer: true, element: undefined }])
    const refused = await failureOf(time(timeOf("bad candidate")))
    expect(refused).toBeInstanceOf(CandidateError)
    expect(refused).toMatchObject({ stage: "compile", message: "expected a ;" })
    expect(await failureOf(check(checkOf("bad input")))).toMatchObject({ _tag: "InputError" })
    for (const [text, problem] of [
      ["bad machine", "the disk is full"],
      ["throw", "not a function"],
    ]) {
      const { _tag, message } = await failureOf(check(checkOf(text!)))
      expect([_tag, message]).toEqual([
        "EnvironmentError",
        expect.stringContaining(`:${process.pid} failed: ${problem}`),
      ])
    }
    expect((await failureOf(run(runOf(new Uint8Array(25 * 2 ** 20))))).message).toMatch(/34 MiB, and a queue takes 32/)
    expect((await failureOf(check(checkOf("", 0.5)))).message).toMatch(/cannot be sent/)
  })

  test("a worker refuses what it cannot read, and goes on", async () => {
    const { redis, worker, judge } = await farm()
    const served = await worker()
    const { connection, queue } = rawQueue(redis.url)
    await queue.add("check", "not a job")
    const request = { settings: { gpu: "profile.json" }, request: checkOf("") }
    const jobs = [
      ["check", 2],
      ["format-disk", 1],
      ["check", 1],
    ] as const
    for (const [i, [name, format]] of jobs.entries()) {
      await connection.set(keys.wanted(`job${i}`), 1)
      await queue.add(name, { format, id: `job${i}`, client: "me", request })
    }
    await until(async () => (await connection.xlen(keys.inbox("me"))) === 3)
    const replies = await connection.xrange(keys.inbox("me"), "-", "+")
    expect(replies.map(([, [, reply]]) => JSON.parse(reply!).outcome.message)).toEqual([
      expect.stringMatching(/format 2/),
      expect.stringMatching(/no job "format-disk"/),
      expect.stringMatching(/not valid[^]*gpu/),
    ])
    expect(served.of("notice")[0].message).toMatch(/not Cupel's/)
    expect((await toPromise((await judge()).check(checkOf("")))).status).toBe("accepted")
  })

  test("a client refuses a reply that it cannot read", async () => {
    const { redis, judge } = await farm()
    const { connection, queue } = rawQueue(redis.url)
    await announce(connection, { id: "w", version, route: "Sleeper", slots: 1 }, 1e6, 1e6)
    const failure = failureOf((await judge()).check(checkOf("")))
    await until(() => queue.getWaitingCount())
    const reply = { format: 1, worker: "w", outcome: { type: "response", value: { status: "accepted" } } }
    await deliver(connection, (await queue.getWaiting())[0]!.data, JSON.stringify(reply), 1e6)
    expect((await failure).message).toMatch(/reply to "check" is not valid/)
  })

  test("cancelling withdraws waiting jobs and stops the running one", async () => {
    const { redis, worker, judge } = await farm()
    const served = await worker()
    const { queue } = rawQueue(redis.url)
    const { check } = await judge()
    const stop = new AbortController()
    const search = Effect.forEach([1, 2, 3, 4], (seed) => check(checkOf("1e7", seed)), { concurrency: 4 })
    const searching = toPromise(search, stop.signal).catch((reason) => reason)
    await until(async () => served.of("started").length === 1 && (await queue.getWaitingCount()) === 3)
    stop.abort("enough")
    expect(await searching).toBe("enough")
    await toPromise(check(checkOf("")))
    expect(served.of("finished")[0].outcome).toBe("withdrawn")
    expect(served.of("started")).toHaveLength(2)
  })

  test("the jobs of a client that has gone silent are dropped", async () => {
    const { redis, worker } = await farm()
    const served = await worker()
    const { connection, queue } = rawQueue(redis.url)
    const request = { settings: {}, request: checkOf("1e7") }
    for (const id of ["running", "waiting"]) {
      await connection.set(keys.wanted(id), 1)
      await queue.add("check", { format: 1, id, client: "gone", request })
    }
    await until(() => served.of("started").length > 0)
    for (const id of ["waiting", "running"]) await connection.pexpire(keys.wanted(id), 1)
    await until(() => served.of("finished").length === 2)
    expect(served.of("finished").map(({ outcome }) => outcome)).toEqual(["withdrawn", "withdrawn"])
    expect(served.of("started")).toHaveLength(1)
  })

  test("a judge keeps to the model that it began with, and sends a profile as data", async () => {
    const { worker, judge } = await farm()
    const [a100, h100] = ["NVIDIA A100-SXM4-80GB", "NVIDIA H100 PCIe"]
    await Promise.all([worker({ route: a100, slots: 2 }), worker({ route: h100 }), worker({ route: "emulator" })])
    const first = await judge()
    const warnings = [expect.stringContaining(h100)]
    expect(await toPromise(first.admit(admission))).toMatchObject({ device: a100, slots: 2, warnings })
    await worker({ route: h100, slots: 8 })
    const times = await toPromise(Effect.forEach(Array(12), () => first.time(timeOf("5")), { concurrency: 12 }))
    expect(new Set(times.flatMap(({ notes }) => notes))).toEqual(new Set([a100]))

    const admitted = async (options: object) => toPromise((await judge(options)).admit(admission))
    expect(await admitted({ gpu: "h100", timePerTest: 2 })).toMatchObject({
      device: h100,
      gpuFacts: '{"timePerTest":2}',
    })
    expect(await admitted({ gpu: "t4" })).toMatchObject({ device: "emulator", estimatesFor: "T4" })
    const gpu = join(scratch(), "mine.json")
    writeFileSync(gpu, JSON.stringify({ ...defaultGpu, name: "Mine" }))
    expect(await admitted({ gpu })).toMatchObject({ device: "emulator", estimatesFor: "Mine" })
    await expect(admitted({ gpu: "H1000" })).rejects.toThrow(/Unknown GPU "H1000"/)
    await expect(admitted({ device: "cuda:0" })).rejects.toThrow(/Choose a model of GPU with --gpu/)
  })

  test("a password works from the URL or the environment, and is in no message", async () => {
    const password = "hunter/2#@x"
    const { redis, worker, judge } = await farm({ password })
    await worker()
    expect((await toPromise((await judge()).check(checkOf("")))).status).toBe("accepted")
    const bare = `redis://127.0.0.1:${redis.port}`
    const refusal = async (url: string) => (await failureOf((await judgeOn(url)).check(checkOf("")))).message
    expect(await refusal(bare)).toMatch(/Give the right password/)
    expect(await refusal(bare.replace("//", "//:hunter3@"))).toMatch(/^(?!.*hunter).*WRONGPASS/)
    expect(await refusal(`${redis.url}/99`)).toMatch(/^(?!.*hunter).*out of range/)
    vi.stubEnv("CUPEL_QUEUE_PASSWORD", password)
    onTestFinished(() => void vi.unstubAllEnvs())
    expect((await toPromise((await judgeOn(bare)).check(checkOf("")))).status).toBe("accepted")
  })
})
