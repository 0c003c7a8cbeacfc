import * as Effect from "effect/Effect"
import { type ModelError, unusableReply } from "./errors.ts"
import type { ModelRequest, Reply } from "./messages.ts"
import type { CallContext, Model } from "./model.ts"
import type { RetryStrategy, StructuredOutputMode } from "./options.ts"

/** One user-level call, with its settings resolved. It may take several requests. */
export interface Conversation extends CallContext {
  readonly model: Model
  readonly request: ModelRequest
  readonly mode: StructuredOutputMode
  readonly retryStrategy: Required<RetryStrategy>
}

/** Where a server's own limit cut a reply short, the least that is worth asking for. */
const roomyTokens = 8192

export const largerLimit = ({ maxTokens }: ModelRequest, { usage }: Reply): number =>
  maxTokens === undefined ? Math.max(2 * usage.outputTokens, roomyTokens) : 2 * maxTokens

export const isRefusedRequest = ({ kind }: ModelError): boolean => kind === "bad-request" || kind === "context-length"

/** Fails for a reply that was refused or cut short. */
export function requireWhole(name: string, reply: Reply): Effect.Effect<Reply, ModelError> {
  if (reply.finish === "refusal") {
    return Effect.fail(unusableReply("refusal", `${name} refused: ${reply.text || "it gave no reason."}`, reply.text))
  }
  if (reply.finish !== "length") return Effect.succeed(reply)
  const where = reply.text === "" ? "while it was still reasoning" : "in the middle of its answer"
  const message = `${name} reached its token limit ${where}. Raise maxTokens, or ask for less.`
  return Effect.fail(unusableReply("truncated", message, reply.text))
}

/** Also fails for a reply that is all reasoning. */
export const requireAnswer = (name: string, reply: Reply): Effect.Effect<Reply, ModelError> =>
  reply.finish === "stop" && reply.text === "" && reply.reasoning !== ""
    ? Effect.fail(unusableReply("bad-reply", `${name} reasoned, but gave no answer.`, ""))
    : requireWhole(name, reply)

/** A whole reply. One that a limit cut short is asked for once more with a larger one, unless the user set that limit. */
export const askWhole = Effect.fnUntraced(function* (conversation: Conversation, request: ModelRequest) {
  const { model } = conversation
  const first = yield* model.call(request, conversation)
  const reply =
    first.finish === "length" && request.maxTokens === undefined
      ? yield* model
          .call({ ...request, maxTokens: largerLimit(request, first) }, conversation)
          .pipe(Effect.catchIf(isRefusedRequest, () => Effect.succeed(first)))
      : first
  return yield* requireAnswer(model.backend.name, reply)
})
