import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type { EnvironmentError, InputError } from "../../base/errors.ts"
import type { CandidateError } from "../program.ts"
import { SourceFile, TaskSource } from "../task-source.ts"
import { EncodedTest } from "../tests/user-tests.ts"
import { Admission, Basis, CheckReport, Params, Standing, Timing } from "./reports.ts"

/** A candidate, and the parameters to use in place of its defaults. */
export const Submission = Schema.Struct({ ...SourceFile.fields, params: Schema.optional(Params) })
export type Submission = typeof Submission.Type

/** How a time is got. By default it is measured on a GPU, with a cold cache, and estimated without one. */
export const Method = Schema.Struct({
  basis: Schema.optional(Basis),
  cache: Schema.optional(Schema.Literals(["cold", "hot"])),
})
export type Method = typeof Method.Type

const operation = <const Fields extends Schema.Struct.Fields, Response extends Schema.Top>(
  fields: Fields,
  response: Response,
) => ({ request: Schema.Struct({ task: TaskSource, ...fields }), response })

/** `threshold` is the fraction by which a kernel must be faster to count as faster. */
const comparing = { method: Method, threshold: Schema.Finite }

/** All that needs a compiler or a device. Requests and responses are small, plain data, so a judge may be elsewhere. */
export const operations = {
  /** Fails unless the task's own kernel can serve as the reference, and passes the user's tests. */
  admit: operation({ tests: Schema.Array(EncodedTest) }, Admission),
  check: operation(
    {
      candidate: Submission,
      seed: Schema.Int,
      /** `given` runs the user's tests alone. */
      thoroughness: Schema.Literals(["given", "screen", "full"]),
      tests: Schema.Array(EncodedTest),
    },
    CheckReport,
  ),
  /** Compiles ahead of the work that will need it. */
  compile: operation({ candidate: Submission }, Schema.Null),
  /** Says nothing of whether the candidate is right. Beside an `incumbent`, it is measured on that one's scale. */
  time: operation(
    {
      candidate: Submission,
      method: Method,
      incumbent: Schema.optional(Schema.Struct({ ...Submission.fields, timeMs: Schema.Finite })),
    },
    Timing,
  ),
  /** Does the challenger replace the incumbent, allowing for how many were `tried`? */
  challenge: operation(
    { incumbent: Submission, challenger: Submission, tried: Schema.Int, ...comparing },
    Schema.Boolean,
  ),
  /** Each beside the first, from samples of their own. */
  compare: operation({ candidates: Schema.Array(Submission), ...comparing }, Schema.Array(Standing)),
  /** The outputs for the user's arguments. */
  run: operation(
    { candidate: Submission, arguments: EncodedTest },
    Schema.Record(Schema.String, Schema.Uint8ArrayFromBase64),
  ),
}

export type Operations = typeof operations
export type RequestOf<Name extends keyof Operations> = Operations[Name]["request"]["Type"]

/** A candidate's fault is a verdict where the response has room for one, and otherwise a CandidateError. */
export type JudgeError<Name extends keyof Operations = keyof Operations> =
  InputError | EnvironmentError | (Name extends "admit" | "check" ? never : CandidateError)

export class Judge extends Context.Service<
  Judge,
  {
    readonly [Name in keyof Operations]: (
      request: RequestOf<Name>,
    ) => Effect.Effect<Operations[Name]["response"]["Type"], JudgeError<Name>>
  }
>()("cupel/kernel/Judge") {}
