import { prompt } from "../../base/prompt.ts"
import { ModelError, StructuredOutputError } from "../../llm/errors.ts"
import { type Message, user } from "../../llm/messages.ts"
import { RetryPolicy } from "../../workflow/retry-policy.ts"
import { adviceFor } from "../generate/prompts.ts"
import { stagesByError, TuningError } from "./errors.ts"

/** The state of a question to a model that is retried with feedback. */
export interface Conversation {
  readonly messages: Array<Message>
}

/** Retries when a model's work is at fault, and adds to `messages` what was wrong and what to do about that kind of fault. */
export function tuningRetryPolicy<State extends { readonly messages: ReadonlyArray<Message> }>(
  maxRetries = 3,
): RetryPolicy<State> {
  const telling =
    (...stages: ReadonlyArray<string>) =>
    (state: State, error: Error): State => {
      const feedback = prompt("tuning/feedback", { reason: error.message, advice: stages.map(adviceFor).join(" ") })
      return { ...state, messages: [...state.messages, user(feedback)] }
    }
  const handlers = [
    ...[TuningError, StructuredOutputError, ModelError].map((each) => [each, telling("reply")] as const),
    ...stagesByError.map(([each, stages]) => [each, telling(...stages)] as const),
  ]
  return new RetryPolicy<State>({ maxRetries, handlers })
}
