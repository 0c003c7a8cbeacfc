import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as RcRef from "effect/RcRef"
import * as Result from "effect/Result"
import * as Schedule from "effect/Schedule"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import { EnvironmentError, InputError } from "../../base/errors.ts"
import { ask, type QueueOptions } from "./connect.ts"
import { type JobKind, jobFormat, keys, maxMessageBytes, periodsOf, type Presence, Reply } from "./format.ts"
import { type Line, openLine } from "./line.ts"
import { listWorkers, lookIn } from "./scripts.ts"

/** One worker after another died while it ran this job. */
export class JobAbandoned extends Schema.TaggedError<JobAbandoned>()("JobAbandoned", { deaths: Schema.Int }) {}

interface JobClient {
  /** Those that take jobs now, of every version. */
  readonly workers: Effect.Effect<ReadonlyArray<Presence>, EnvironmentError>
  /** A job may be run more than once, but is answered once. Interruption withdraws it. */
  call<Request, Response, Failure>(
    route: string,
    kind: JobKind<Request, Response, Failure>,
    request: Request,
  ): Effect.Effect<Response, Failure | JobAbandoned | InputError | EnvironmentError>
}

interface Job {
  readonly id: string
  readonly route: string
  readonly name: string
  readonly request: unknown
}

/** Open connections keep a process alive, so they are closed soon after the last job. */
const idleMs = 1000

const maxSubmissions = 10

/** It connects when it is first used. */
export const makeJobClient = Effect.fnUntraced(function* (
  options: QueueOptions,
): Effect.fn.Return<JobClient, never, Scope.Scope> {
  const { address, leaseMs } = options
  const { beatMs, patienceMs } = periodsOf(leaseMs)
  const lines = yield* RcRef.make({ acquire: openLine(options), idleTimeToLive: idleMs })

  /** Only a queue that has worked is waited for, and only once for each outage. */
  let isWorthWaiting = false
  const giveUp = (error: EnvironmentError) => {
    isWorthWaiting = false
    return Effect.fail(error)
  }
  const withLine = <A, E>(use: (line: Line) => Effect.Effect<A, E>) =>
    RcRef.get(lines).pipe(
      Effect.retry({
        schedule: Schedule.spaced(beatMs).pipe(Schedule.upTo({ duration: patienceMs })),
        while: () => isWorthWaiting,
      }),
      Effect.catch(giveUp),
      Effect.flatMap(use),
      Effect.scoped,
    )
  const silence = new EnvironmentError({
    message: `The queue at ${address.url} has stopped answering. Is Redis running?`,
  })
  const within = <A>(ms: number, command: () => Promise<A>) =>
    Effect.timeoutOrElse(ask(address, command), { duration: ms, orElse: () => Effect.fail(silence) })

  /** Ends when Redis has lost the job, and fails when it has been down, or without workers, for too long. */
  const watch = Effect.fnUntraced(function* ({ redis, client }: Line, { id, route }: Job, key: string) {
    const deserted = new EnvironmentError({
      message: `No worker for "${route}" is left on the queue at ${address.url}. Start one with "cupel worker".`,
    })
    // Beats are counted rather than seconds, so that a laptop's sleep is no outage.
    for (let troubledMs = 0; ;) {
      yield* Effect.sleep(beatMs)
      const news = yield* Effect.result(within(leaseMs, () => lookIn(redis, { id, client, route, key }, patienceMs)))
      const trouble = Result.isFailure(news) ? news.failure : news.success.isServed ? undefined : deserted
      if (trouble === undefined) {
        if (Result.getOrThrow(news).isLost) return
        troubledMs = 0
        isWorthWaiting = true
        continue
      }
      troubledMs += trouble === silence ? beatMs + leaseMs : beatMs
      if (troubledMs >= patienceMs || (!isWorthWaiting && troubledMs > 2 * beatMs)) return yield* giveUp(trouble)
    }
  })

  /** Keeps the job on the queue until it is interrupted. */
  const keepSubmitted = Effect.fnUntraced(function* (line: Line, job: Job, submitted: Array<string>) {
    const { redis, client } = line
    const { id, name, request } = job
    const queue = line.queueOf(job.route)
    while (submitted.length < maxSubmissions) {
      const jobId = `${id}-${submitted.length}`
      submitted.push(jobId)
      const data = { format: jobFormat, id, client, request }
      yield* within(patienceMs, () =>
        Promise.all([
          redis.set(keys.wanted(id), 1, "PX", patienceMs),
          queue.add(name, data, { jobId, removeOnComplete: true, removeOnFail: true }),
        ]),
      ).pipe(Effect.catch(giveUp))
      yield* watch(line, job, queue.toKey(jobId))
    }
    return yield* new EnvironmentError({
      message: `The queue at ${address.url} lost one job ${maxSubmissions} times. Its maxmemory-policy must be noeviction.`,
    })
  })

  /** A waiting job is removed. A running one is locked, and its worker sees at the next beat that nobody wants it. */
  const withdraw = (line: Line, { id, route }: Job, submitted: ReadonlyArray<string>) =>
    within(beatMs, () =>
      Promise.all([line.redis.del(keys.wanted(id)), ...submitted.map((jobId) => line.queueOf(route).remove(jobId))]),
    ).pipe(Effect.ignore)

  const exchange = (job: Job) =>
    withLine((line) => {
      const reply = Deferred.makeUnsafe<string, EnvironmentError>()
      const submitted: Array<string> = []
      return Effect.sync(() => line.awaited.set(job.id, reply)).pipe(
        Effect.andThen(Effect.raceFirst(Deferred.await(reply), keepSubmitted(line, job, submitted))),
        Effect.tap(() => Effect.sync(() => (isWorthWaiting = true))),
        Effect.onError(() => withdraw(line, job, submitted)),
        Effect.ensuring(Effect.sync(() => line.awaited.delete(job.id))),
      )
    })

  return {
    workers: withLine(({ redis }) => within(leaseMs, () => listWorkers(redis))).pipe(
      Effect.tap((workers) => Effect.sync(() => (isWorthWaiting ||= workers.length > 0))),
    ),
    call: (route, kind, request) =>
      encodeRequest(kind, request).pipe(
        Effect.flatMap((encoded) => exchange({ id: randomUUID(), route, name: kind.name, request: encoded })),
        Effect.flatMap((reply) => decodeReply(kind, reply)),
      ),
  }
})

const encodeRequest = Effect.fnUntraced(function* <Request>(
  kind: JobKind<Request, unknown, unknown>,
  request: Request,
) {
  const refuse = (problem: string) => new InputError({ message: `The job "${kind.name}" cannot be sent: ${problem}` })
  const encoded = yield* Effect.mapError(Schema.encodeEffect(kind.request)(request), ({ message }) => refuse(message))
  const bytes = Buffer.byteLength(JSON.stringify(encoded))
  if (bytes <= maxMessageBytes) return encoded
  const [size, limit] = [bytes, maxMessageBytes].map((each) => Math.ceil(each / 2 ** 20))
  return yield* refuse(`it has ${size} MiB, and a queue takes ${limit}. Use smaller data, or work without the queue.`)
})

const ReplyText = Schema.fromJsonString(Reply)

const decodeReply = Effect.fnUntraced(function* <Response, Failure>(
  kind: JobKind<unknown, Response, Failure>,
  text: string,
): Effect.fn.Return<Response, Failure | JobAbandoned | EnvironmentError> {
  const read = <A>(schema: Schema.Codec<A, unknown>, value: unknown) =>
    Effect.mapError(
      Schema.decodeUnknownEffect(schema)(value),
      ({ message }) => new EnvironmentError({ message: `A worker's reply to "${kind.name}" is not valid: ${message}` }),
    )
  const { worker, outcome } = yield* read(ReplyText, text)
  if (outcome.type === "abandoned") return yield* new JobAbandoned({ deaths: outcome.deaths })
  if (outcome.type === "fault") {
    return yield* new EnvironmentError({ message: `The worker ${worker} failed: ${outcome.message}` })
  }
  if (outcome.type === "response") return yield* read(kind.response, outcome.value)
  return yield* Effect.fail(yield* read(kind.failure, outcome.value))
})
