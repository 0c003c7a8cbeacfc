import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import type { RawReply } from "../backend.ts"
import type { ModelRequest } from "../messages.ts"
import { Fault } from "./fault.ts"
import type { Quirks } from "./quirks.ts"

/** Builds a reply from the events of a stream, or from one whole body. */
export interface Reader {
  read(event: unknown): void
  /** `whole` says that the transport saw a proper end. Throws a Fault if the reply has none of its own either. */
  finish(whole: boolean): RawReply
}

/** One provider's SDK, bound to an endpoint. */
export interface Client {
  post(request: ModelRequest, quirks: Quirks, signal: AbortSignal): Promise<Response>
  events(response: Response, controller: AbortController): AsyncIterable<unknown>
  reader(first: unknown, onText: (piece: string) => void): Reader
}

/** Servers differ in which fields they leave out and which they set to null. */
export const maybe = <S extends Schema.Top>(schema: S) => Schema.optional(Schema.NullOr(schema))
export const Text = maybe(Schema.String)
export const Count = maybe(Schema.Finite)

export function decoderOf<A>(schema: Schema.ConstraintDecoder<A>): (event: unknown) => A {
  const decode = Schema.decodeUnknownResult(schema)
  return (event) =>
    Result.getOrThrowWith(decode(event), ({ message }) => new Fault("bad-reply", `unexpected reply: ${message}`))
}

export const endedEarly = (): Fault => new Fault("connection", "the reply ended before it was complete")
