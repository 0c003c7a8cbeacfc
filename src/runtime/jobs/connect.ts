import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Redis, RedisOptions } from "ioredis"
import { codeOf, EnvironmentError, messageOf } from "../../base/errors.ts"
import type { QueueAddress } from "./address.ts"
import { periodsOf } from "./format.ts"

export interface QueueOptions {
  readonly address: QueueAddress
  readonly leaseMs: number
}

const load = <Module>(name: string, importing: () => Promise<Module>) =>
  Effect.tryPromise({
    try: importing,
    catch: (thrown) =>
      new EnvironmentError({
        message: /MODULE_NOT_FOUND/.test(codeOf(thrown) ?? "")
          ? `A queue needs the package ${name}, which is not installed. Run "npm install bullmq ioredis" where Cupel is installed (with -g if Cupel is global).`
          : `Cannot load ${name}: ${messageOf(thrown)}`,
      }),
  })

export const loadBullmq: Effect.Effect<typeof import("bullmq"), EnvironmentError> = load(
  "bullmq",
  () => import("bullmq"),
)

/** A command, or anything else that Redis may refuse. */
export const ask = <A>(address: QueueAddress, command: () => Promise<A>): Effect.Effect<A, EnvironmentError> =>
  Effect.tryPromise({
    try: command,
    catch: (thrown) =>
      new EnvironmentError({ message: `The queue at ${address.url} failed: ${address.explain(thrown)}.` }),
  })

/** ioredis hears only a socket's first error. A broken TLS session raises a second, which would end the process. */
function hearingEveryError(redis: Redis): Redis {
  redis.on("connecting", () => setImmediate(() => redis.stream?.on("error", () => {})))
  // BullMQ waits for jobs on a duplicate.
  const duplicate = redis.duplicate.bind(redis)
  return Object.assign(redis, { duplicate: (options?: Partial<RedisOptions>) => hearingEveryError(duplicate(options)) })
}

/** Fails unless Redis answers now. From then on the connection mends itself, and commands wait while it is down. */
export const connect = Effect.fnUntraced(function* ({
  address,
  leaseMs,
}: QueueOptions): Effect.fn.Return<Redis, EnvironmentError, Scope.Scope> {
  const { Redis } = yield* load("ioredis", () => import("ioredis"))
  const { beatMs, patienceMs } = periodsOf(leaseMs)
  const options = {
    ...address.connection(),
    maxRetriesPerRequest: null,
    retryStrategy: (tries: number) => Math.min(100 * tries, beatMs) * (0.5 + Math.random() / 2),
    // A connection that a router has forgotten gives no error, only silence.
    socketTimeout: Math.max(patienceMs, 15_000),
    disconnectTimeout: 100,
  }
  const redis = yield* Effect.acquireRelease(
    Effect.sync(() => hearingEveryError(new Redis(options))),
    (opened) => Effect.sync(() => opened.disconnect()),
  )
  const refuse = (problem: string) => {
    const advice = /NOAUTH|WRONGPASS/.test(problem)
      ? "Give the right password, in the URL or in CUPEL_QUEUE_PASSWORD."
      : /certificate/i.test(problem)
        ? "For a private authority, name its certificate in NODE_EXTRA_CA_CERTS."
        : "Check that Redis runs there, and whether it expects redis:// or rediss://."
    return Effect.fail(
      new EnvironmentError({ message: `Cannot use the queue at ${address.url}: ${problem}. ${advice}` }),
    )
  }
  return yield* Effect.callback<Redis, EnvironmentError>((resume) => {
    redis.once("ready", () => resume(Effect.succeed(redis)))
    redis.on("error", (thrown) => resume(refuse(address.explain(thrown))))
    redis.once("close", () => resume(refuse("it closed the connection")))
  }).pipe(
    Effect.timeoutOrElse({ duration: leaseMs, orElse: () => refuse(`no answer within ${leaseMs / 1000} s`) }),
    // The scope may be long-lived, and a connection that never worked must not go on trying.
    Effect.onError(() => Effect.sync(() => redis.disconnect())),
  )
})
