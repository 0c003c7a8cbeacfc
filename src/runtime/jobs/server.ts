import type { Job } from "bullmq"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberSet from "effect/FiberSet"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { randomUUID } from "node:crypto"
import { hostname } from "node:os"
import type { EnvironmentError } from "../../base/errors.ts"
import { version } from "../../base/version.ts"
import { ask, connect, loadBullmq, type QueueOptions } from "./connect.ts"
import { Envelope, jobFormat, keys, maxMessageBytes, type Outcome, periodsOf, prefix, queueName } from "./format.ts"
import { fault, type Handler } from "./handler.ts"
import { announce, deliver } from "./scripts.ts"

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

const isEnvelope = Schema.is(Envelope)

/** Takes a route's jobs until the scope closes, which waits for those that are running. */
export const serveRoute = Effect.fnUntraced(function* (
  options: ServeOptions,
): Effect.fn.Return<void, EnvironmentError, Scope.Scope> {
  const { address, route, slots, leaseMs, handlers, onEvent } = options
  const { beatMs, patienceMs } = periodsOf(leaseMs)
  const { Worker } = yield* loadBullmq
  const redis = yield* connect(options)
  const notice = (message: string) => onEvent({ type: "notice", route, message })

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

  const answer = Effect.fnUntraced(function* (job: Job, envelope: Envelope) {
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

  const running = yield* FiberSet.make()
  const run = yield* FiberSet.runtimePromise(running)()
  const take = async (job: Job<unknown>) => {
    if (!isEnvelope(job.data)) return notice("Dropped a job that is not Cupel's.")
    const unanswered = Effect.sync(() => notice("A job could not be answered. Its client will send it again."))
    await run(Effect.catch(answer(job, job.data), () => unanswered))
  }

  const presence = { id: randomUUID(), version, route, slots }
  let takingMs = leaseMs
  const beat = ask(address, () => announce(redis, presence, takingMs, leaseMs))
  const briefly = <A, E>(effect: Effect.Effect<A, E>) => Effect.ignore(Effect.timeout(effect, beatMs))
  yield* Effect.acquireRelease(beat, () => briefly(ask(address, () => announce(redis, presence, 0, 0))))
  yield* Effect.forkScoped(Effect.forever(Effect.delay(Effect.ignore(beat), beatMs)))

  const worker = new Worker(queueName(route), take, {
    connection: redis,
    prefix,
    concurrency: slots,
    runRetryDelay: beatMs,
    lockDuration: leaseMs,
    lockRenewTime: leaseMs / 3,
    stalledInterval: 2 * beatMs,
    // Deaths are counted in `work`, which can tell a job from its neighbours.
    maxStalledCount: 1000,
  })
  const reported = new Set<string>()
  worker.on("error", (thrown) => {
    const problem = address.explain(thrown)
    if (redis.status === "ready" && !reported.has(problem) && reported.size < 100) notice(`${problem}.`)
    reported.add(problem)
  })
  let isConnected = true
  const note = (state: boolean, message: string) => () => {
    if (isConnected !== state) notice(message)
    isConnected = state
    reported.clear()
  }
  redis.on("reconnecting", note(false, `Lost the queue at ${address.url}. Trying again until it is back.`))
  redis.on("ready", note(true, "The queue is back."))

  yield* Effect.addFinalizer(() =>
    Effect.gen(function* () {
      const closing = yield* Effect.forkChild(
        Effect.promise(() => worker.close()),
        { startImmediately: true },
      )
      onEvent({ type: "draining", route, jobs: yield* FiberSet.size(running) })
      takingMs = 0
      yield* briefly(beat)
      // BullMQ would wait for ever for a Redis that is gone.
      const idle = Effect.repeat(
        FiberSet.awaitEmpty(running).pipe(
          Effect.andThen(Effect.sleep(2 * beatMs)),
          Effect.andThen(FiberSet.size(running)),
        ),
        { while: (size) => size > 0 },
      )
      yield* Effect.raceFirst(Fiber.join(closing), idle)
    }),
  )
  onEvent({ type: "ready", route, slots })
})

function replyOf(outcome: Outcome): string {
  const text = JSON.stringify({ format: jobFormat, worker: `${hostname()}:${process.pid}`, outcome })
  if (Buffer.byteLength(text) <= maxMessageBytes) return text
  return replyOf(fault(`its reply is over the ${maxMessageBytes / 2 ** 20} MiB that a queue takes. Use smaller data.`))
}
