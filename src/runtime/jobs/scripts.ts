import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import type { Redis } from "ioredis"
import { keys, Presence } from "./format.ts"

/** Leases run on Redis's clock, so the machines' own need not agree. */
const clock = `local time = redis.call("TIME") local now = time[1] * 1000 + math.floor(time[2] / 1000)`

const run = (redis: Redis, script: string, named: ReadonlyArray<string>, ...values: ReadonlyArray<string | number>) =>
  redis.eval(script, named.length, ...named, ...values)

const renewing = `${clock}
for i, key in ipairs(KEYS) do
  redis.call("ZADD", key, now + ARGV[i * 2], ARGV[i * 2 - 1])
  redis.call("ZREMRANGEBYSCORE", key, "-inf", now)
end`

/** Renews a worker's two leases: to take new jobs, and to be alive. A lease of 0 ends at once. */
export const announce = (redis: Redis, worker: Presence, takingMs: number, aliveMs: number): Promise<unknown> =>
  run(redis, renewing, [keys.workers, keys.serving(worker.route)], JSON.stringify(worker), takingMs, worker.id, aliveMs)

const listing = `${clock}
return redis.call("ZRANGEBYSCORE", KEYS[1], now, "+inf")`

const readPresence = Schema.decodeUnknownOption(Schema.fromJsonString(Presence))

/** The workers that take jobs, of every version. */
export async function listWorkers(redis: Redis): Promise<Array<Presence>> {
  const members = (await run(redis, listing, [keys.workers])) as Array<string>
  return members.flatMap((member) => Option.toArray(readPresence(member)))
}

/** A reply is in the inbox before its job is removed, and stays there until the client has it. */
const lookingIn = `${clock}
redis.call("SET", KEYS[1], 1, "PX", ARGV[1])
return { redis.call("ZCOUNT", KEYS[2], now, "+inf"), redis.call("EXISTS", KEYS[3]) + redis.call("XLEN", KEYS[4]) }`

/** Says that a job is still wanted, and learns whether anyone can do it and whether Redis still knows of it. */
export async function lookIn(
  redis: Redis,
  job: { readonly id: string; readonly client: string; readonly route: string; readonly key: string },
  wantedMs: number,
): Promise<{ readonly isServed: boolean; readonly isLost: boolean }> {
  const named = [keys.wanted(job.id), keys.serving(job.route), job.key, keys.inbox(job.client)]
  const [workers, traces] = (await run(redis, lookingIn, named, wantedMs)) as [number, number]
  return { isServed: workers > 0, isLost: traces === 0 }
}

const delivering = `
redis.call("XADD", KEYS[1], "*", ARGV[1], ARGV[2])
redis.call("PEXPIRE", KEYS[1], ARGV[3])
redis.call("DEL", KEYS[2])`

/** Puts a reply in its client's inbox. Any other worker that has the same job then drops it. */
export const deliver = (
  redis: Redis,
  { id, client }: { readonly id: string; readonly client: string },
  reply: string,
  keptMs: number,
): Promise<unknown> => run(redis, delivering, [keys.inbox(client), keys.wanted(id)], id, reply, keptMs)
