// What the queue costs, and how it scales. Every worker is a process of its own, and Redis runs on loopback.
import * as Effect from "effect/Effect"
import { readFileSync } from "node:fs"
import { availableParallelism, loadavg } from "node:os"
import { toPromise } from "../src/base/promise.ts"
import { Judge } from "../src/kernel/judge/judge.ts"
import { judgeLayer } from "../src/kernel/judge/layer.ts"
import { defaultLeaseMs } from "../src/runtime/jobs/format.ts"
import { gauntletText } from "../test/support/gauntlet.ts"
import { hasRedis, startRedis } from "../test/support/redis.ts"
import { anyTask, checkOf } from "../test/support/sleeping-judge.ts"
import { cupelWorker, sleepingWorker } from "../test/support/workers.ts"

if (!hasRedis) process.exit(0)

type Worker = ReturnType<typeof sleepingWorker>
type Redis = Awaited<ReturnType<typeof startRedis>>

const task = { ...anyTask, text: gauntletText("transpose/task.cu") }
const kernel = gauntletText("transpose/right-padded-tile.cu")
const range = (length: number) => Array.from({ length }, (_, i) => i)
const quantile = (values: Array<number>, share: number) =>
  values.toSorted((a, b) => a - b)[Math.floor(share * values.length)]!

async function onFarm<A>(
  start: (url: string) => Array<Worker>,
  work: (judge: Judge["Service"], redis: Redis) => Promise<A>,
) {
  const redis = await startRedis()
  const workers = start(redis.url)
  try {
    await Promise.all(workers.map((worker) => worker.ready()))
    const working = Judge.use((judge) => Effect.promise(() => work(judge, redis)))
    return await toPromise(Effect.provide(working, judgeLayer({ queue: redis.url })))
  } finally {
    await Promise.all(workers.map((worker) => worker.kill()))
    await redis.close()
  }
}

async function perSecond(count: number, concurrency: number, job: (i: number) => Effect.Effect<unknown, unknown>) {
  const began = performance.now()
  await toPromise(Effect.forEach(range(count), job, { concurrency }))
  return (1000 * count) / (performance.now() - began)
}

/** A job of a usual size, that sleeps. */
const nap = (ms: number) => ({ ...checkOf(`${ms} ${kernel}`), task })

function redisCpuMs(redis: Redis) {
  const seconds = [...redis.cli("info", "cpu").matchAll(/^used_cpu_(?:sys|user):([\d.]+)/gm)]
  return 1000 * seconds.reduce((sum, [, each]) => sum + Number(each), 0)
}

const sleepers = (count: number) => (url: string) => range(count).map(() => sleepingWorker(url, defaultLeaseMs))

async function overhead() {
  const times = await onFarm(sleepers(1), async (judge) => {
    const times: Array<number> = []
    for (const _ of range(1100)) times.push(1000 / (await perSecond(1, 1, () => judge.check(nap(0)))))
    return times.slice(100)
  })
  const [median, tail] = [0.5, 0.99].map((share) => quantile(times, share).toFixed(2))
  const bytes = JSON.stringify(nap(0)).length
  console.log(
    `A job of ${bytes} bytes that takes no time: median ${median} ms, 99th percentile ${tail} ms (at most 20)`,
  )
}

async function sleeping() {
  const [napMs, rounds] = [250, 40]
  const rate = (count: number) => async (judge: Judge["Service"]) => {
    await perSecond(4 * count, 2 * count, () => judge.check(nap(napMs)))
    return perSecond(rounds * count, 2 * count, () => judge.check(nap(napMs)))
  }
  const one = await onFarm(sleepers(1), rate(1))
  await onFarm(sleepers(32), async (judge, redis) => {
    const many = await rate(32)(judge)
    const share = (of: number) => `${((100 * many) / (32 * of)).toFixed(1)}%`
    console.log(`Jobs of ${napMs} ms: 1 worker does ${one.toFixed(2)} a second, and 32 do ${many.toFixed(1)}`)
    console.log(`  ${share(one)} of linear (at least 90%); ${share(1000 / napMs)} of a queue that costs nothing`)

    const [jobs, redisBefore, clientBefore] = [5000, redisCpuMs(redis), process.cpuUsage()]
    await perSecond(jobs, 64, () => judge.check(nap(0)))
    const { user, system } = process.cpuUsage(clientBefore)
    const [redisMs, clientMs] = [redisCpuMs(redis) - redisBefore, (user + system) / 1000].map((ms) =>
      (ms / jobs).toFixed(3),
    )
    console.log(`  CPU a job: ${redisMs} ms of Redis, ${clientMs} ms of the client`)

    const [seconds, held] = [5, 1000]
    const upkeep = async () => {
      const before = redisCpuMs(redis)
      await toPromise(Effect.sleep(1000 * seconds))
      return (redisCpuMs(redis) - before) / seconds
    }
    const idle = await upkeep()
    const holding = Effect.forEach(range(held), () => judge.check(nap(1e6)), { concurrency: held })
    const loaded = await toPromise(
      Effect.raceFirst(Effect.delay(Effect.promise(upkeep), 2000), Effect.andThen(holding, Effect.never)),
    )
    const [worker, job] = [idle / 32, (loaded - idle) / held].map((ms) => ms.toFixed(3))
    console.log(`  Redis's CPU each second: ${worker} ms for a worker, ${job} ms for a job that is unanswered`)
  })
}

/** Each candidate is new to every cache: it is compiled, checked and estimated. */
const evaluate = Effect.fnUntraced(function* (judge: Judge["Service"]) {
  const text = `${kernel}\n__device__ int unused${crypto.randomUUID().slice(0, 8)}() { return 0; }`
  const candidate = { name: "candidate.cu", text }
  const { status, reason } = yield* judge.check({ task, candidate, seed: 1, thoroughness: "screen", tests: [] })
  if (status !== "accepted") throw new Error(reason)
  yield* judge.time({ task, candidate, method: {} })
})

/** Of a process and all that descend from it. Linux counts in hundredths of a second. */
function treeCpuMs(pid: number | string): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").replace(/.*\) /, "").split(" ")
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? []
  const own = 10 * fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0)
  return children.reduce((sum, child) => sum + treeCpuMs(child), own)
}

/** One round on a farm: its candidates a minute, and the CPU that the client, Redis and the workers spent on each. */
async function round(judge: Judge["Service"], workers: number) {
  const [count, before] = [6 * workers, treeCpuMs(process.pid)]
  const perMinute = 60 * (await perSecond(count, 2 * workers, () => evaluate(judge)))
  return { perMinute, cpuMs: (treeCpuMs(process.pid) - before) / count }
}

async function pinned() {
  if (process.platform !== "linux" || availableParallelism() < 2)
    return console.log("Pinning needs Linux and two cores.")
  const allowed = /Cpus_allowed_list:\s*(.*)/.exec(readFileSync("/proc/self/status", "utf8"))![1]!
  const cores = allowed.split(",").flatMap((span) => {
    const [first = 0, last = first] = span.split("-").map(Number)
    return range(last - first + 1).map((i) => first + i)
  })
  const farmOf = (count: number) => (url: string) =>
    cores.slice(0, count).map((core) => cupelWorker(url, { core, args: ["--device", "emulator"] }))
  // The farms take turns, so that a change in the machine's load falls on both. The first turn warms them.
  const turns = await onFarm(farmOf(1), (small) =>
    onFarm(farmOf(2), async (large) => {
      const turns = []
      for (const _ of range(6)) turns.push({ one: await round(small, 1), two: await round(large, 2) })
      return turns.slice(1)
    }),
  )
  const median = (of: (turn: (typeof turns)[number]) => number, digits: number) =>
    quantile(turns.map(of), 0.5).toFixed(digits)
  const both = (figure: "perMinute" | "cpuMs") =>
    `${median(({ one }) => one[figure], 0)} with one, ${median(({ two }) => two[figure], 0)} with two`
  console.log(`Candidates a minute, a core a worker: ${both("perMinute")}`)
  console.log(`  ${median(({ one, two }) => two.perMinute / one.perMinute, 2)}x (at least 1.7)`)
  console.log(`  CPU ms a candidate, in all processes: ${both("cpuMs")}. Load average ${loadavg()[0]!.toFixed(1)}`)
}

await overhead()
await sleeping()
await pinned()
