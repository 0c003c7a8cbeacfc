import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { LRUCache } from "lru-cache"
import { EnvironmentError } from "../../base/errors.ts"
import type { Script } from "../../base/paths.ts"
import { HostEnvironment, workerEnvironment } from "../environment.ts"
import type { WorkerError } from "../errors.ts"
import type { JobTable } from "./protocol.ts"
import { Worker } from "./worker.ts"

export interface RunOptions {
  /** Jobs with the same key go to the same worker, waiting for it if need be, for as long as it lives. */
  readonly affinity?: string
  /** How long the job may run unless it renews its deadline. Waiting for a worker does not count. */
  readonly deadlineMs?: number
}

export interface Pool<Jobs extends JobTable> {
  /** The most jobs that run at once. */
  readonly size: number
  /** Interruption kills the job. An EnvironmentError means that no worker could be started. */
  run<Name extends keyof Jobs & string>(
    name: Name,
    request: Parameters<Jobs[Name]>[0],
    options?: RunOptions,
  ): Effect.Effect<Awaited<ReturnType<Jobs[Name]>>, WorkerError | EnvironmentError>
}

export interface PoolOptions {
  readonly script: Script
  /** One for each worker: what it is opened with, whenever it starts. */
  readonly setups: ReadonlyArray<Effect.Effect<object, EnvironmentError>>
  readonly memoryBytes?: number
}

interface Slot {
  readonly setup: Effect.Effect<object, EnvironmentError>
  /** The affinities that it served last. */
  readonly keys: LRUCache<string, true>
  worker?: Worker
  busy: boolean
}

interface Ticket {
  readonly affinity: string | undefined
  slot?: Slot
  wake?: (slot: Slot) => void
}

const defaultDeadlineMs = 60_000
/** Creating a context on a large, cold GPU can take most of a minute. */
const startDeadlineMs = 180_000
const keysPerWorker = 4096

/** A pool of killable processes, each started when it is first needed and again after it dies. */
export const makePool = Effect.fnUntraced(function* <Jobs extends JobTable>(
  options: PoolOptions,
): Effect.fn.Return<Pool<Jobs>, never, Scope.Scope> {
  const env = workerEnvironment(yield* HostEnvironment)
  const slots: ReadonlyArray<Slot> = options.setups.map((setup) => ({
    setup,
    keys: new LRUCache({ max: keysPerWorker }),
    busy: false,
  }))
  const waiting = new Set<Ticket>()
  let closed = false

  yield* Effect.addFinalizer(() => {
    closed = true
    return Effect.forEach(slots, (slot) => slot.worker?.stop ?? Effect.void, { concurrency: "unbounded" })
  })

  const dispatch = () => {
    for (const ticket of waiting) {
      const slot = slotFor(slots, ticket.affinity)
      if (slot === undefined) continue
      waiting.delete(ticket)
      slot.busy = true
      if (ticket.affinity !== undefined) slot.keys.set(ticket.affinity, true)
      ticket.slot = slot
      ticket.wake?.(slot)
    }
  }

  const wait = (ticket: Ticket) =>
    Effect.callback<Slot>((resume) => {
      ticket.wake = (slot) => resume(Effect.succeed(slot))
      waiting.add(ticket)
      dispatch()
    })

  const leave = (ticket: Ticket) =>
    Effect.sync(() => {
      waiting.delete(ticket)
      if (ticket.slot === undefined) return
      ticket.slot.busy = false
      if (!ticket.slot.worker?.usable) ticket.slot.keys.clear()
      dispatch()
    })

  const workerOf = Effect.fnUntraced(function* (slot: Slot) {
    if (slot.worker?.usable) return slot.worker
    const setup = yield* slot.setup
    if (closed) return yield* new EnvironmentError({ message: "The worker pool has been closed." })
    return yield* Effect.uninterruptibleMask((restore) =>
      Effect.flatMap(Worker.spawn(options.script, { env, memoryBytes: options.memoryBytes }), (worker) => {
        slot.worker = worker
        return restore(worker.ask(setup, startDeadlineMs)).pipe(
          Effect.onError(() => worker.stop),
          Effect.mapError(({ message }) => new EnvironmentError({ message: `A worker could not start: ${message}` })),
          Effect.as(worker),
        )
      }),
    )
  })

  return {
    size: slots.length,
    run: (name, request, { affinity, deadlineMs = defaultDeadlineMs } = {}) =>
      Effect.acquireUseRelease(
        Effect.sync((): Ticket => ({ affinity })),
        (ticket) =>
          wait(ticket).pipe(
            Effect.flatMap(workerOf),
            Effect.flatMap((worker) => worker.ask({ name, request }, deadlineMs)),
            Effect.map((value) => value as Awaited<ReturnType<Jobs[typeof name]>>),
          ),
        leave,
      ),
  }
})

/** A new key goes where the fewest are, so that later jobs spread out; a job without one goes to a warm worker. */
function slotFor(slots: ReadonlyArray<Slot>, affinity: string | undefined): Slot | undefined {
  const idle = slots.filter((slot) => !slot.busy)
  if (affinity === undefined) return idle.find((slot) => slot.worker?.usable) ?? idle[0]
  const owner = slots.find((slot) => slot.keys.has(affinity))
  if (owner !== undefined) return owner.busy ? undefined : owner
  return idle.toSorted((a, b) => a.keys.size - b.keys.size)[0]
}
