import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { prompt } from "../../base/prompt.ts"
import { type Conversation, isRefusedRequest, largerLimit, requireWhole } from "../conversation.ts"
import { type ModelError, StructuredOutputError } from "../errors.ts"
import { type ModelRequest, type Reply, user } from "../messages.ts"
import { formatIssues, type Issue, type Shape } from "../schema.ts"
import { readValue } from "./value.ts"

export type Ask = (request: ModelRequest, sample: number) => Effect.Effect<Reply, ModelError>

/** A reply that did not fit, and the request that might do better. */
interface Miss {
  readonly text: string
  readonly issues: ReadonlyArray<Issue>
  readonly next: ModelRequest
}

const maxIssuesShown = 20
const cutShort = [{ path: "", message: "The reply was cut short by the token limit." }]

/** One call first. If it misses, chains of retries run side by side, and the first valid value cancels the rest. */
export const askUntilValid = Effect.fnUntraced(function* <A>(
  { model, sample, retryStrategy }: Conversation,
  request: ModelRequest,
  shape: Shape<A>,
  ask: Ask,
): Effect.fn.Return<A, ModelError | StructuredOutputError> {
  const { numCandidates, maxIterations } = retryStrategy
  let attempts = 0

  const judge = (asked: ModelRequest, text: string) =>
    readValue(text, shape).pipe(
      Effect.mapError((issues): Miss => ({ text, issues, next: withFeedback(asked, text, issues) })),
      Effect.result,
    )

  const once = (asked: ModelRequest, number: number): Effect.Effect<Result.Result<A, Miss>, ModelError> =>
    ask(asked, number).pipe(
      Effect.tap(() => Effect.sync(() => attempts++)),
      Effect.flatMap((reply) => {
        const text = reply.toolCalls[0]?.arguments ?? reply.text
        if (reply.finish !== "length")
          return Effect.andThen(requireWhole(model.backend.name, reply), judge(asked, text))
        const next = { ...asked, maxTokens: largerLimit(asked, reply) }
        return Effect.succeed(Result.fail({ text, issues: cutShort, next }))
      }),
      // A server that checks the reply itself sends the faulty one back in its error.
      Effect.catchIf(
        (error) => error.kind === "bad-reply" && error.text !== undefined,
        (error) => Effect.suspend(() => (attempts++, judge(asked, error.text ?? ""))),
      ),
    )

  const first = yield* once(request, sample)
  if (Result.isSuccess(first)) return first.success
  let last = first.failure

  /** Succeeds with what ends the race, a value or a fatal error. Fails when this chain alone is spent. */
  const chain = Effect.fnUntraced(function* (index: number): Effect.fn.Return<Result.Result<A, ModelError>, void> {
    let miss = first.failure
    for (let iteration = 0; iteration < maxIterations; iteration++) {
      const outcome = yield* Effect.result(once(miss.next, sample * numCandidates + index))
      if (Result.isFailure(outcome)) {
        const error = outcome.failure
        if (error.fatal && !isRefusedRequest(error)) return Result.fail(error)
        break
      }
      if (Result.isSuccess(outcome.success)) return Result.succeed(outcome.success.success)
      last = miss = outcome.success.failure
    }
    return yield* Effect.fail(undefined)
  })

  const giveUp = () =>
    new StructuredOutputError({
      message:
        `${model.backend.name} gave no value that fits the schema in ${attempts} ` +
        `${attempts === 1 ? "attempt" : "attempts"}. In the last one:\n${listed(last.issues)}`,
      text: last.text,
      issues: last.issues,
    })
  const chains = Array.from({ length: numCandidates }, (_, index) => chain(index))
  return yield* Effect.fromResult(yield* Effect.mapError(Effect.raceAll(chains), giveUp))
})

const listed = (issues: ReadonlyArray<Issue>) => formatIssues(issues.slice(0, maxIssuesShown))

const withFeedback = (request: ModelRequest, text: string, issues: ReadonlyArray<Issue>): ModelRequest => ({
  ...request,
  messages: [
    ...request.messages,
    { role: "assistant", content: text.trim() || "(no answer)" },
    user(prompt("llm/fix-json", { issues: listed(issues) })),
  ],
})
