import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { toPromiseInHook } from "../../base/hook.ts"
import { checkOptions } from "../../base/options.ts"
import { generateCode } from "../../llm/generate.ts"
import { LLM, llmRule } from "../../llm/llm.ts"
import type { Message } from "../../llm/messages.ts"
import type { ProgramRequest } from "../task.ts"
import { messagesFor } from "./messages.ts"

export const noModel =
  'there is no model to write the program. Give the option "llm", set CUPEL_MODEL, or give the strategy a "generate".'

/** Another lane would have no model either. */
class NoModel extends Schema.TaggedError<NoModel>()("InputError", { message: Schema.String }) {
  readonly fatal = true
}

/**
 * The default generator: it shows a model the task and the tools' declarations, and takes the program from its reply.
 * A subclass may change the request before `super.generate`, the code after it, or the `messages`.
 */
export class ProgramGenerator {
  /** Used in place of the agent's model. */
  protected readonly llm: LLM | undefined

  constructor(options: { readonly llm?: LLM | undefined } = {}) {
    checkOptions("ProgramGenerator", options, { llm: llmRule })
    this.llm = options.llm
  }

  async generate(request: ProgramRequest): Promise<string> {
    const llm = request.llm instanceof LLM ? request.llm : (this.llm ?? request.task.llm)
    if (llm === undefined) throw new NoModel({ message: `Agent "${request.task.name}": ${noModel}` })
    const hints = { languages: ["ts", "typescript", "js", "javascript"], contains: /\bexport\s+default\b/ }
    const asking = generateCode(llm, this.messages(request), { ...hints, sample: request.lane })
    return toPromiseInHook(
      Effect.map(asking, ({ code }) => code),
      request.signal,
    )
  }

  /** What the model is sent. */
  protected messages(request: ProgramRequest): ReadonlyArray<Message> {
    return messagesFor(request)
  }
}
