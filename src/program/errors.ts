import * as Schema from "effect/Schema"

/** A call of a tool failed: its arguments or its result did not fit the schema, or it threw `cause`. */
export class ToolError extends Schema.TaggedError<ToolError>()("ToolError", {
  tool: Schema.String,
  stage: Schema.Literals(["input", "execute", "output"]),
  message: Schema.String,
  cause: Schema.optional(Schema.Unknown),
}) {}

/** A call of a tool that is not read-only. `unknown`: it was cut short or its result was lost, so it may have acted. */
export interface CallMade {
  readonly tool: string
  readonly input: unknown
  readonly outcome: "done" | "unknown"
  readonly result?: unknown
}

const callMade: Schema.Codec<CallMade> = Schema.Struct({
  tool: Schema.String,
  input: Schema.Unknown,
  outcome: Schema.Literals(["done", "unknown"]),
  result: Schema.optional(Schema.Unknown),
})

/** No program passed the checks and ran to its end, or a compiled program failed on one input. */
export class ProgramError extends Schema.TaggedError<ProgramError>()("ProgramError", {
  message: Schema.String,
  /** Each program that was tried, and why it failed. */
  candidates: Schema.Array(Schema.Struct({ code: Schema.String, reason: Schema.optional(Schema.String) })),
  /** The effects that happened all the same. */
  callsMade: Schema.Array(callMade),
}) {}
