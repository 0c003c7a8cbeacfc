import { once } from "node:events"
import { type AddressInfo, createServer } from "node:net"
import { describe, expect, onTestFinished, test } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { hasRedis } from "../../support/redis.ts"
import { checkOf } from "../../support/sleeping-judge.ts"
import { sleepingWorker, until } from "../../support/workers.ts"
import { failureOf, farm, judgeOn, leaseMs } from "./farm.ts"

describe.skipIf(!hasRedis)("a queue in trouble", () => {
  test("a job that kills its workers is given up after three, and the job beside it is not", async () => {
    const { redis, judge } = await farm()
    const workers = Array.from({ length: 4 }, () => sleepingWorker(redis.url, leaseMs, 2))
    for (const worker of workers) onTestFinished(worker.kill)
    await Promise.all(workers.map((worker) => worker.ready()))
    const { check } = await judge()
    const innocent = Array.from({ length: 7 }, (_, seed) => toPromise(check(checkOf("1500", seed))))
    await until(() => workers.reduce((sum, worker) => sum + worker.count("started"), 0) >= 7)
    expect(await toPromise(check(checkOf("kill")))).toMatchObject({
      status: "undecided",
      reason: expect.stringMatching(/^3 workers in a row died/),
    })
    expect((await Promise.all(innocent)).map(({ status }) => status)).toEqual(Array(7).fill("accepted"))
    expect(workers.filter((worker) => worker.isAlive())).toHaveLength(1)
  })

  test.for([
    ["loses everything", []],
    ["keeps its data", ["--appendonly", "yes", "--appendfsync", "always"]],
  ] as const)("jobs outlast a restart of a Redis that %s", async ([, flags]) => {
    const { redis, worker, judge } = await farm({ flags: [...flags] })
    const served = await worker({ slots: 2 })
    const { check } = await judge()
    const seeds = [0, 1, 2, 3, 4, 5]
    const reports = Promise.all(seeds.map((seed) => toPromise(check(checkOf("200", seed)))))
    await until(() => served.of("started").length > 0)
    await redis.stop()
    await until(() => served.of("notice").length > 0)
    await redis.start()
    expect((await reports).map(({ seed }) => seed)).toEqual(seeds)
  })

  test("a draining worker finishes its job and takes no other", async () => {
    const { worker, judge } = await farm()
    const leaving = await worker({ name: "leaving" })
    const { check } = await judge()
    const first = toPromise(check(checkOf("1000")))
    await until(() => leaving.of("started").length > 0)
    const drained = leaving.drain()
    const second = toPromise(check(checkOf("")))
    await drained
    await worker({ name: "next" })
    expect([(await first).notes, (await second).notes]).toEqual([["leaving"], ["next"]])
  })

  test("no workers, or none left, is an error that says so", async () => {
    const { redis, worker, judge } = await farm()
    const { check } = await judge({ leaseMs: 1000 })
    expect((await failureOf(check(checkOf("")))).message).toMatch(/has no workers. Start one with "cupel worker/)
    const only = await worker()
    await toPromise(check(checkOf("")))
    await only.drain()
    expect((await failureOf(check(checkOf("")))).message).toMatch(/No worker for "Sleeper" is left/)
    await until(() => !/:wait$/m.test(redis.cli("keys", "*")))
  })

  test("a Redis that goes for good ends the client's wait, and does not hold up a worker's exit", async () => {
    const { redis, worker, judge } = await farm()
    const served = await worker({ lease: 1000 })
    const { check } = await judge({ leaseMs: 1000 })
    const failure = failureOf(check(checkOf("500")))
    await until(() => served.of("started").length > 0)
    await redis.stop()
    const drained = served.drain()
    expect((await failure).message).toMatch(/has stopped answering/)
    await drained
    expect((await failureOf((await judge()).check(checkOf("")))).message).toMatch(/ECONNREFUSED.*Check that Redis runs/)
  })
})

test("a server that hangs up or never answers is an error that says so", async () => {
  for (const [hangsUp, problem] of [
    [true, /Check that Redis runs there/],
    [false, /no answer within 0.3 s/],
  ] as const) {
    const server = createServer((socket) => (hangsUp ? socket.destroy() : socket.on("error", () => {}).resume()))
    await once(server.listen(0, "127.0.0.1"), "listening")
    onTestFinished(() => void server.close())
    const { check } = await judgeOn(`redis://127.0.0.1:${(server.address() as AddressInfo).port}`, { leaseMs: 300 })
    expect(await failureOf(check(checkOf("")))).toMatchObject({
      _tag: "EnvironmentError",
      message: expect.stringMatching(problem),
    })
  }
})
