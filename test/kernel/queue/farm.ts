import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { onTestFinished } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { handlersOf } from "../../../src/kernel/judge/jobs.ts"
import { Judge } from "../../../src/kernel/judge/judge.ts"
import { queuedJudge } from "../../../src/kernel/judge/queued.ts"
import { QueueAddress } from "../../../src/runtime/jobs/address.ts"
import { serveRoute } from "../../../src/runtime/jobs/server.ts"
import { startRedis } from "../../support/redis.ts"
import { sleepingJudge } from "../../support/sleeping-judge.ts"

/** Long enough that a loaded machine is not taken for a dead one. */
export const leaseMs = 3000

async function inScope<A, E>(effect: Effect.Effect<A, E, Scope.Scope>) {
  const scope = Scope.makeUnsafe()
  const close = () => toPromise(Scope.close(scope, Exit.void))
  onTestFinished(close)
  return { value: await toPromise(Scope.provide(effect, scope)), close }
}

export const judgeOn = async (queue: string, options = {}) =>
  Context.get((await inScope(Layer.build(queuedJudge({ queue, leaseMs, ...options })))).value, Judge)

/** A Redis for the running test, with workers in this process. */
export async function farm(options?: Parameters<typeof startRedis>[0]) {
  const redis = await startRedis(options)
  onTestFinished(redis.close)
  async function worker({ route = "Sleeper", slots = 1, name = route as string, lease = leaseMs }: any = {}) {
    const events: Array<any> = []
    const { close } = await inScope(
      serveRoute({
        address: new QueueAddress(redis.url),
        leaseMs: lease,
        route,
        slots,
        onEvent: (event) => events.push(event),
        handlers: handlersOf((settings) => Effect.succeed(sleepingJudge(name, settings))),
      }),
    )
    const of = (type: string) => events.filter((event) => event.type === type)
    return { of, drain: close }
  }
  return { redis, worker, judge: (options = {}) => judgeOn(redis.url, options) }
}

export const failureOf = (effect: Effect.Effect<unknown, any>) => toPromise(Effect.flip(effect))
