import * as Schema from "effect/Schema"
import { digest } from "../../base/digest.ts"
import { version } from "../../base/version.ts"

/** One kind of job. Both ends validate all three parts. */
export interface JobKind<Request, Response, Failure> {
  readonly name: string
  readonly request: Schema.Codec<Request, unknown>
  readonly response: Schema.Codec<Response, unknown>
  readonly failure: Schema.Codec<Failure, unknown>
}

export const jobFormat = 1

const Id = Schema.String.check(Schema.isPattern(/^[\w-]{1,64}$/))

/** What the data of a job has in every format, so that a worker can at least refuse it. */
export const Envelope = Schema.Struct({ format: Schema.Int, id: Id, client: Id, request: Schema.Unknown })
export type Envelope = typeof Envelope.Type

export const Outcome = Schema.Union([
  Schema.Struct({ type: Schema.Literals(["response", "failure"]), value: Schema.Unknown }),
  /** The worker could not read the job, or broke down on it. */
  Schema.Struct({ type: Schema.Literal("fault"), message: Schema.String }),
  /** Too many workers died on it. */
  Schema.Struct({ type: Schema.Literal("abandoned"), deaths: Schema.Int }),
])
export type Outcome = typeof Outcome.Type

export const Reply = Schema.Struct({ format: Schema.Literal(jobFormat), worker: Schema.String, outcome: Outcome })
export type Reply = typeof Reply.Type

/** A worker, as it announces itself. Later formats may only add to this. */
export const Presence = Schema.Struct({
  id: Id,
  /** Of Cupel. Jobs go only to workers of the client's own. */
  version: Schema.String,
  /** The workers of one route can stand in for one another. */
  route: Schema.String,
  /** How many jobs it takes at once. */
  slots: Schema.Int,
})
export type Presence = typeof Presence.Type

/** Redis holds every job in memory, and serves nobody else while it copies one. */
export const maxMessageBytes = 32 * 2 ** 20

/** How long a silent worker counts as alive, unless told otherwise. The other periods follow from it. */
export const defaultLeaseMs = 10_000

export const periodsOf = (leaseMs: number) => ({
  /** Between signs of life. */
  beatMs: leaseMs / 10,
  /** How long work waits for a Redis, a worker or a client that was there and has gone. */
  patienceMs: 3 * leaseMs,
})

export const prefix = "cupel"

/** The name of a route's BullMQ queue. */
export const queueName = (route: string): string =>
  `${route.toLowerCase().replaceAll(/[^a-z0-9]+/g, "-")}-${digest(jobFormat, version, route).slice(0, 8)}`

export const keys = {
  /** The Presence of each worker that takes jobs, scored by when its lease ends. */
  workers: `${prefix}:workers`,
  /** The ids of a route's workers, also of those that are draining, scored likewise. */
  serving: (route: string) => `${prefix}:serving:${queueName(route)}`,
  /** Exists while a client waits for the job. */
  wanted: (id: string) => `${prefix}:wanted:${id}`,
  /** A stream of replies. BullMQ's own events would send every client the replies of all. */
  inbox: (client: string) => `${prefix}:inbox:${client}`,
}
