import type { Queue } from "bullmq"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis } from "ioredis"
import { randomUUID } from "node:crypto"
import type { EnvironmentError } from "../../base/errors.ts"
import { ask, connect, loadBullmq, type QueueOptions } from "./connect.ts"
import { keys, periodsOf, prefix, queueName } from "./format.ts"

/** A client's connections: one for commands, and one that waits on its inbox. */
export interface Line {
  readonly client: string
  readonly redis: Redis
  queueOf(route: string): Queue
  /** Who waits for the reply to each job. A job that was done twice has a second reply, which finds nobody. */
  readonly awaited: Map<string, Deferred.Deferred<string, EnvironmentError>>
}

export const openLine = Effect.fnUntraced(function* (
  options: QueueOptions,
): Effect.fn.Return<Line, EnvironmentError, Scope.Scope> {
  const { Queue } = yield* loadBullmq
  const [redis, listener] = yield* Effect.all([connect(options), connect(options)], { concurrency: 2 })
  const client = randomUUID()
  const awaited: Line["awaited"] = new Map()

  const inbox = keys.inbox(client)
  const receive = async () => {
    const [stream] = (await listener.xread("BLOCK", 5000, "STREAMS", inbox, "0")) ?? []
    if (stream === undefined) return
    for (const [, [id = "", reply = ""]] of stream[1]) {
      const waiter = awaited.get(id)
      if (waiter) Deferred.doneUnsafe(waiter, Effect.succeed(reply))
    }
    await listener.xdel(inbox, ...stream[1].map(([entry]) => entry))
  }
  yield* ask(options.address, receive).pipe(
    Effect.catch((error) => {
      // A server that is loading its data refuses for a while. One that denies the command always will.
      if (/NOPERM|unknown command/.test(error.message)) {
        for (const waiter of awaited.values()) Deferred.doneUnsafe(waiter, Effect.fail(error))
      }
      return Effect.sleep(periodsOf(options.leaseMs).beatMs)
    }),
    Effect.forever,
    Effect.forkScoped,
  )

  const queues = new Map<string, Queue>()
  const queueOf = (route: string) => {
    const queue =
      queues.get(route) ??
      // Each job finds out for itself that the connection is down.
      new Queue(queueName(route), { connection: redis, prefix, skipVersionCheck: true }).on("error", () => {})
    queues.set(route, queue)
    return queue
  }
  return { client, redis, queueOf, awaited }
})
