import * as Schema from "effect/Schema"
import { prompt } from "../../base/prompt.ts"
import { user } from "../../llm/messages.ts"
import type { Infer, SchemaOf } from "../../llm/schema.ts"
import type { RetryPolicy } from "../../workflow/retry-policy.ts"
import { withRetry } from "../../workflow/with-retry.ts"
import { taskPrompt, versionPrompt } from "../generate/prompts.ts"
import type { Conversation } from "../tuning/retry.ts"
import type { Tuning } from "../tuning/tuning.ts"

/** Asks the model a question about the best version so far. */
export function consult<S extends SchemaOf>(
  tuning: Tuning,
  retry: RetryPolicy<Conversation>,
  { purpose, question, schema }: { readonly purpose: string; readonly question: string; readonly schema: S },
): Promise<Infer<S>> {
  const { llm, task, best } = tuning
  const version = versionPrompt(task, "The fastest right version so far", best.source, best.feedback)
  const ask = ({ messages }: Conversation) =>
    llm.generate(messages, { schema, purpose, system: prompt("tuning/adviser") })
  return withRetry(ask, retry)({ messages: [user(taskPrompt(task)), user(`${version}\n\n${question}`)] })
}

const Judgement = Schema.Struct({ reason: Schema.String, worthwhile: Schema.Boolean })

/** Could this step make the best version so far faster? */
export const isWorthwhile = async (tuning: Tuning, retry: RetryPolicy<Conversation>, step: string): Promise<boolean> =>
  (
    await consult(tuning, retry, {
      purpose: "judge step",
      question: prompt("tuning/judge", { step }),
      schema: Judgement,
    })
  ).worthwhile
