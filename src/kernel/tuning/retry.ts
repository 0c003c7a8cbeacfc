import { messageOf } from "../../base/errors.ts"
import { prompt } from "../../base/prompt.ts"
import { ModelError, StructuredOutputError } from "../../llm/errors.ts"
import { type Message, user } from "../../llm/messages.ts"
import { RetryPolicy } from "../../workflow/retry-policy.ts"
import { adviceFor } from "../generate/prompts.ts"
import { TuningError } from "./errors.ts"

/** The state of a question to a model that is retried with feedback. */
export interface Conversation {
  readonly messages: Array<Message>
}

/** Retries when a model's work is at fault, and adds to `messages` what was wrong and what to do about that kind of fault. */
export function tuningRetryPolicy<State extends { readonly messages: ReadonlyArray<Message> }>(
  maxRetries = 3,
): RetryPolicy<State> {
  const tell = (state: State, stage: string, error: unknown): State => ({
    ...state,
    messages: [
      ...state.messages,
      user(prompt("tuning/feedback", { reason: messageOf(error), advice: adviceFor(stage) })),
    ],
  })
  return new RetryPolicy<State>({ maxRetries })
    .on(TuningError, (state, error) => tell(state, error.stage, error))
    .on(StructuredOutputError, (state, error) => tell(state, "reply", error))
    .on(ModelError, (state, error) => tell(state, "reply", error))
}
