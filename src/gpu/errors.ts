import * as Schema from "effect/Schema"

/** The compiler refused the source. The message is its log, with the file's own name and no path of this machine. */
export class CompileError extends Schema.TaggedError<CompileError>()("CompileError", { message: Schema.String }) {}

/**
 * One job failed, and the next is not affected: it passed its deadline (`hang`), its process died (`crash`), the
 * driver refused a call (`driver`), or the job threw something else (`threw`).
 */
export class WorkerError extends Schema.TaggedError<WorkerError>()("WorkerError", {
  kind: Schema.Literals(["hang", "crash", "driver", "threw"]),
  message: Schema.String,
}) {}
