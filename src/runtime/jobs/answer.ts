import type { Job } from "bullmq"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import type { Redis } from "ioredis"
import { hostname } from "node:os"
import { ask, type QueueOptions } from "./connect.ts"
import { type Envelope, jobFormat, keys, maxMessageBytes, type Outcome, periodsOf } from "./format.ts"
import { fault, type Handler } from "./handler.ts"
import { deliver } from "./scripts.ts"

export type WorkerEvent = { readonly route: string } & (
  | { readonly type: "ready"; readonly slots: number }
  | { readonly type: "started"; readonly job: string; readonly id: string }
  | {
      readonly type: "finished"
      readonly job: string
      readonly id: string
      readonly outcome: Outcome["type"] | "withdrawn"
      readonly ms: number
    }
  | { readonly type: "draining"; readonly jobs: number }
  | { readonly type: "notice"; readonly message: string }
)

export interface ServeOptions extends QueueOptions {
  readonly route: string
  /** How many jobs run at once. */
  readonly slots: number
  readonly handlers: ReadonlyArray<Handler>
  readonly onEvent: (event: WorkerEvent) => void
}

/** A job whose worker died may only have been beside the culprit. So it is tried again alone, this many times. */
const soloTries = 2

/** What a worker does with each job that it takes: runs it for as long as it is wanted, and delivers the reply. */
export function makeAnswer(redis: Redis, { address, route, slots, leaseMs, handlers, onEvent }: ServeOptions) {
  const { beatMs, patienceMs } = periodsOf(leaseMs)
  const [turn, room] = [Semaphore.makeUnsafe(1), Semaphore.makeUnsafe(slots)]
  /** First come, first served, or a job that needs every slot would never start. */
  const occupy = (count: number) =>
    Effect.acquireRelease(turn.withPermit(room.take(count)), () => room.release(count), { interruptible: true })

  const work = Effect.fnUntraced(function* (job: Job, { format, id, request }: Envelope) {
    const handler = handlers.find(({ name }) => name === job.name)
    if (format !== jobFormat) return fault(`the job has format ${format}, and this worker reads ${jobFormat}.`)
    if (handler === undefined) return fault(`it knows no job "${job.name}".`)
    const tried = Number(job.progress)
    if (tried >= soloTries) return { type: "abandoned", deaths: job.stalledCounter } as const
    yield* occupy(job.stalledCounter > 0 ? slots : 1)
    if (job.stalledCounter > 0) yield* ask(address, () => job.updateProgress(tried + 1))
    onEvent({ type: "started", route, job: job.name, id })
    return yield* handler.run(request)
  }, Effect.scoped)

  return Effect.fnUntraced(function* (job: Job, envelope: Envelope) {
    const began = performance.now()
    const isWanted = Effect.map(
      ask(address, () => redis.exists(keys.wanted(envelope.id))),
      Boolean,
    )
    const withdrawal = Effect.delay(
      Effect.orElseSucceed(isWanted, () => true),
      beatMs,
    ).pipe(Effect.repeat({ while: (wanted) => wanted }), Effect.as(undefined))
    const outcome = (yield* Effect.timeout(isWanted, patienceMs))
      ? yield* Effect.raceFirst(work(job, envelope), withdrawal)
      : undefined
    if (outcome !== undefined) {
      const delivery = ask(address, () => deliver(redis, envelope, replyOf(outcome), patienceMs))
      yield* Effect.timeout(delivery, patienceMs)
    }
    const ms = Math.round(performance.now() - began)
    onEvent({ type: "finished", route, job: job.name, id: envelope.id, outcome: outcome?.type ?? "withdrawn", ms })
  })
}

function replyOf(outcome: Outcome): string {
  const text = JSON.stringify({ format: jobFormat, worker: `${hostname()}:${process.pid}`, outcome })
  if (Buffer.byteLength(text) <= maxMessageBytes) return text
  return replyOf(fault(`its reply is over the ${maxMessageBytes / 2 ** 20} MiB that a queue takes. Use smaller data.`))
}
