import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import type { JobKind, Outcome } from "./format.ts"

/** Does one kind of job, from its encoded request to its encoded outcome. */
export interface Handler {
  readonly name: string
  run(request: unknown): Effect.Effect<Outcome>
}

export const fault = (message: string): Outcome => ({ type: "fault", message })

/** An EnvironmentError is about this machine, so the client gets it as a fault, with the worker's name. */
export const handle = <Request, Response, Failure>(
  kind: JobKind<Request, Response, Failure>,
  work: (request: Request) => Effect.Effect<Response, Failure | EnvironmentError>,
): Handler => {
  const outcome = <A>(type: "response" | "failure", schema: Schema.Codec<A, unknown>, result: A) =>
    Effect.map(Schema.encodeEffect(schema)(result), (value): Outcome => ({ type, value }))
  const answer = (request: Request) =>
    Effect.matchEffect(work(request), {
      onSuccess: (response) => outcome("response", kind.response, response),
      onFailure: (failure) =>
        failure instanceof EnvironmentError
          ? Effect.succeed(fault(failure.message))
          : outcome("failure", kind.failure, failure),
    })
  return {
    name: kind.name,
    run: (encoded) =>
      Schema.decodeUnknownEffect(kind.request)(encoded).pipe(
        Effect.matchEffect({
          onSuccess: answer,
          onFailure: ({ message }) => Effect.succeed(fault(`the job is not valid: ${message}`)),
        }),
        Effect.catchCause((cause) => Effect.succeed(fault(messageOf(Cause.squash(cause))))),
      ),
  }
}
