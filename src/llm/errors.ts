import * as Schema from "effect/Schema"

const Kind = Schema.Literals([
  "authentication",
  "not-found",
  "quota",
  "unknown-price",
  "bad-request",
  "rate-limit",
  "server",
  "connection",
  "timeout",
  "context-length",
  "truncated",
  "too-large",
  "refusal",
  "bad-reply",
])
export type ModelErrorKind = ModelError["kind"]

/** A call to a model failed, after any retries. */
export class ModelError extends Schema.TaggedError<ModelError>()("ModelError", {
  kind: Kind,
  message: Schema.String,
  /** Other calls to this model would fail too, so a search stops instead of failing one candidate. */
  fatal: Schema.Boolean,
  /** The HTTP status, if the server gave one. */
  status: Schema.optional(Schema.Finite),
  /** What the model wrote, if anything. */
  text: Schema.optional(Schema.String),
}) {}

/** The model answered, but this one answer cannot be used. */
export const unusableReply = (kind: ModelErrorKind, message: string, text: string): ModelError =>
  new ModelError({ kind, message, text, fatal: false })

/** No attempt gave a value that fits the schema. */
export class StructuredOutputError extends Schema.TaggedError<StructuredOutputError>()("StructuredOutputError", {
  message: Schema.String,
  /** The raw text of the last reply. */
  text: Schema.String,
  /** What was wrong with it, field by field. */
  issues: Schema.Array(Schema.Struct({ path: Schema.String, message: Schema.String })),
}) {}
