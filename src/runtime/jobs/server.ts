import type { Job } from "bullmq"
import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as FiberSet from "effect/FiberSet"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { randomUUID } from "node:crypto"
import type { EnvironmentError } from "../../base/errors.ts"
import { version } from "../../base/version.ts"
import { makeAnswer, type ServeOptions } from "./answer.ts"
import { ask, connect, loadBullmq } from "./connect.ts"
import { Envelope, periodsOf, prefix, queueName } from "./format.ts"
import { announce } from "./scripts.ts"

const isEnvelope = Schema.is(Envelope)

/** Takes a route's jobs until the scope closes, which waits for those that are running. */
export const serveRoute = Effect.fnUntraced(function* (
  options: ServeOptions,
): Effect.fn.Return<void, EnvironmentError, Scope.Scope> {
  const { address, route, slots, leaseMs, onEvent } = options
  const { beatMs } = periodsOf(leaseMs)
  const { Worker } = yield* loadBullmq
  const redis = yield* connect(options)
  const notice = (message: string) => onEvent({ type: "notice", route, message })

  const answer = makeAnswer(redis, options)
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
    // Deaths are counted by `answer`, which can tell a job from its neighbours.
    maxStalledCount: 1000,
  })
  let lastProblem = ""
  worker.on("error", (thrown) => {
    const problem = address.explain(thrown)
    if (redis.status === "ready" && problem !== lastProblem) notice(`${problem}.`)
    lastProblem = problem
  })
  let isConnected = true
  const note = (state: boolean, message: string) => () => {
    if (isConnected !== state) notice(message)
    isConnected = state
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
