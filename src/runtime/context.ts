import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../base/attempt.ts"
import { type EnvironmentError, InputError } from "../base/errors.ts"
import { toPromiseInHook } from "../base/hook.ts"
import { checkOptions, rules } from "../base/options.ts"
import { prompt } from "../base/prompt.ts"
import { generate } from "../llm/generate.ts"
import { type LLM, llmRule } from "../llm/llm.ts"
import { Message, user } from "../llm/messages.ts"
import { ContextFile } from "./context-file.ts"

export interface CompactOptions {
  /** How many of the latest messages stay, at least. Default 10. */
  readonly keep?: number | undefined
  /** Sums up the rest in one message. Without a model the rest is left out. */
  readonly llm?: LLM | undefined
  readonly signal?: AbortSignal | undefined
}

const isMessages = Schema.is(Schema.Array(Message))

/** A named conversation that outlasts the process. Get one from `runtime.context(name)`. */
export class MessageContext {
  readonly name: string
  private readonly file: ContextFile

  /** @internal */
  constructor(dir: string, name: string) {
    checkOptions("Runtime.context", { name }, { name: rules.text }, ["name"])
    this.name = name
    this.file = new ContextFile(dir, name)
  }

  /** The conversation, oldest first. */
  messages(): Promise<ReadonlyArray<Message>> {
    return toPromiseInHook(this.read)
  }

  /** Adds messages, all or none. Other processes may add to the same context at the same time. */
  append(...messages: ReadonlyArray<Message>): Promise<void> {
    return toPromiseInHook(this.write(messages))
  }

  /** Shortens the conversation. System messages stay, and a tool call and its result stay or go together. */
  async compact(options: CompactOptions = {}): Promise<void> {
    checkOptions("compact", options, { keep: rules.naturalNumber, llm: llmRule, signal: rules.signal })
    const { keep = 10, llm, signal } = options
    const compacting = Effect.gen({ self: this }, function* () {
      const { head, tail, skipped } = yield* this.file.read
      const messages = [...head, ...tail]
      const cut = cutPoint(messages, keep)
      const old = messages.slice(0, cut).filter(({ role }) => role !== "system")
      if (old.length === 0) return
      const request = prompt("context/summarize", { transcript: transcriptOf(old) })
      const summary = llm && (yield* generate(llm, request, { purpose: "summary" }))
      const standing = messages.slice(0, cut).filter(({ role }) => role === "system")
      const opening = summary === undefined ? [] : [user(prompt("context/summary", { summary }))]
      yield* this.file.add({
        head: [...standing, ...opening, ...head.slice(cut)],
        skipped: skipped + Math.max(0, cut - head.length),
      })
    })
    return toPromiseInHook(compacting, signal)
  }

  /** Deletes the conversation, with all that compaction has set aside. */
  clear(): Promise<void> {
    return toPromiseInHook(this.file.remove)
  }

  /** @internal */
  get read(): Effect.Effect<ReadonlyArray<Message>, InputError | EnvironmentError> {
    return Effect.map(this.file.read, ({ head, tail }) => [...head, ...tail])
  }

  /** @internal */
  write(messages: ReadonlyArray<Message>): Effect.Effect<void, InputError | EnvironmentError> {
    const checking = attempt(() => {
      if (isMessages(messages)) return
      throw new InputError({
        message: `Context "${this.name}": expected messages such as { role: "user", content: "…" }.`,
      })
    })
    return Effect.andThen(checking, () => this.file.add({ messages }))
  }
}

/** The last place that leaves `keep` messages after it, and has no call before it whose result is not before it too. */
function cutPoint(messages: ReadonlyArray<Message>, keep: number): number {
  const open = new Set<string>()
  const answered = new Set(messages.flatMap((message) => (message.role === "tool" ? message.toolCallId : [])))
  const lastSaid = messages.findLastIndex(({ role }) => role !== "tool")
  let cut = 0
  for (const [index, message] of messages.slice(0, Math.max(0, messages.length - keep)).entries()) {
    if (message.role === "tool") open.delete(message.toolCallId)
    const calls = (message.role === "assistant" && message.toolCalls) || []
    // The newest calls may still be waiting for their results. An older one without a result never will get one.
    for (const { id } of calls) if (answered.has(id) || index === lastSaid) open.add(id)
    if (open.size === 0) cut = index + 1
  }
  return cut
}

const maxResultLength = 2000

/** A conversation as text for a model to read. */
export const transcriptOf = (messages: ReadonlyArray<Message>): string =>
  messages
    .flatMap((message) => {
      const { role, content } = message
      const calls = (message.role === "assistant" && message.toolCalls) || []
      const text =
        role === "tool" && content.length > maxResultLength ? `${content.slice(0, maxResultLength)}…` : content
      return [
        ...(text === "" ? [] : [`${role}: ${text}`]),
        ...calls.map((call) => `${role} calls ${call.name}(${call.arguments})`),
      ]
    })
    .join("\n")
