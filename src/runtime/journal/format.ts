import * as Schema from "effect/Schema"
import { Message, Reply } from "../../llm/messages.ts"
import { SearchEvent } from "../../strategy/events.ts"

export const journalFile = "journal.jsonl"
export const journalFormat = "cupel-journal"
export const journalVersion = 1

const Facts = Schema.Record(Schema.String, Schema.String)
export type Facts = typeof Facts.Type

/** The first line of a journal. */
export const Header = Schema.Struct({
  format: Schema.Literal(journalFormat),
  version: Schema.Int,
  /** `kernel` or `program`. */
  target: Schema.String,
  name: Schema.String,
  startedAt: Schema.String,
  seed: Schema.Int,
  /** A digest of the task, so that a run is never continued with another. */
  identity: Schema.String,
  /** The fields of the strategy that are plain data. */
  strategy: Schema.Record(Schema.String, Schema.Json),
  /** The fields that are code, and the later items of a list, as `verify[1]`. Only a program with it can go on. */
  hooks: Schema.Array(Schema.String),
  environment: Facts,
  /** The target's own: whatever it needs to continue from the folder alone. */
  inputs: Schema.Json,
})
export type Header = typeof Header.Type

/** A target's last word on its run: the headline of the report. */
export const Summary = Schema.Struct({
  /** Of the winner over the original; 1 if nothing beat it. */
  speedup: Schema.optional(Schema.Finite),
  /** The 95% interval of a measured speedup. */
  interval: Schema.optional(Schema.Tuple([Schema.Finite, Schema.Finite])),
  basis: Schema.optional(Schema.Literals(["measured", "estimated"])),
  /** The GPU that was measured, or that the estimate is for. */
  device: Schema.optional(Schema.String),
  baselineMs: Schema.optional(Schema.Finite),
  bestMs: Schema.optional(Schema.Finite),
  notes: Schema.optional(Schema.Array(Schema.String)),
})
export type Summary = typeof Summary.Type

/** A model call whose reply has arrived. */
export const CallEvent = Schema.Struct({
  type: Schema.Literal("call"),
  /** The candidate that it was made for, and at which stage. */
  id: Schema.optional(Schema.Int),
  stage: Schema.optional(Schema.String),
  /** A digest of the request. */
  key: Schema.String,
  model: Schema.String,
  purpose: Schema.String,
  messages: Schema.Array(Message),
  reply: Reply,
})
export type CallEvent = typeof CallEvent.Type

/** What `onEvent` receives. `opened` comes first, and names the folder from which the run can be resumed. */
export type RunEvent = SearchEvent | CallEvent | { readonly type: "opened"; readonly runDir: string }

export const Entry = Schema.Union([
  ...SearchEvent.members,
  CallEvent,
  Schema.Struct({ type: Schema.Literal("remembered"), key: Schema.String, value: Schema.Json }),
  Schema.Struct({ type: Schema.Literal("terms"), terms: Facts }),
  Schema.Struct({ type: Schema.Literal("resumed"), at: Schema.String, environment: Facts }),
  Schema.Struct({ type: Schema.Literal("summary"), ...Summary.fields }),
  Schema.Struct({ type: Schema.Literal("ended"), failure: Schema.optional(Schema.String) }),
])
export type Entry = typeof Entry.Type

/** A later line of a journal. `ms` is the run's own clock, which stands still while the run is stopped. */
export type Line = Entry & { readonly ms: number }

export interface Journal {
  readonly header: Header
  readonly lines: ReadonlyArray<Line>
  /** The length of the whole lines. What follows was torn by a kill. */
  readonly bytes: number
}

/** What the run's verdicts and costs depend on beside its task, such as the GPU, once the target has said. */
export const termsOf = (lines: ReadonlyArray<Line>): Facts | undefined =>
  lines.find((line) => line.type === "terms")?.terms
