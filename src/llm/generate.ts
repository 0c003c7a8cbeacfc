import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../base/attempt.ts"
import { InputError } from "../base/errors.ts"
import { checkOptions, type OptionRule, rules } from "../base/options.ts"
import type { TextSink } from "./backend.ts"
import { type CodeHints, extractCode } from "./code-block.ts"
import { askWhole, type Conversation, requireAnswer } from "./conversation.ts"
import { type ModelError, type StructuredOutputError, unusableReply } from "./errors.ts"
import type { LLM } from "./llm.ts"
import { Message, type Prompt, type Reply, user } from "./messages.ts"
import { checkRetryStrategy, schemaSettingRules, type SchemaSettings, settingRules, type Settings } from "./options.ts"
import { type Infer, type SchemaOf, schemaRule, shapeOf } from "./schema.ts"
import { generateStructured } from "./structured/modes.ts"
import { answerFilter } from "./thinking.ts"
import { declareTools, type ModelTool, runTools, type ToolSignature } from "./tools.ts"

export interface CallOptions extends Settings {
  /** Standing instructions, sent ahead of the prompt. */
  readonly system?: string
  /** What the call is for, as a run's journal records it. Default "generate". */
  readonly purpose?: string
  /** @internal See ModelCall. */
  readonly sample?: number
}

export interface CompleteOptions extends CallOptions {
  readonly tools?: ReadonlyArray<ToolSignature>
}

export interface GenerateOptions extends CallOptions, SchemaSettings {
  readonly tools?: ReadonlyArray<ModelTool>
  /** Replies that may call tools before the model must answer. Default 10. */
  readonly maxTurns?: number
}

const callRules = { ...settingRules, system: rules.text, purpose: rules.text, sample: rules.naturalNumber }
const isConversation = Schema.is(Schema.NonEmptyArray(Message))

function begin(
  owner: string,
  { model }: LLM,
  prompt: Prompt,
  options: CallOptions & SchemaSettings,
  extraRules: Readonly<Record<string, OptionRule>> = {},
): Conversation {
  checkOptions<CallOptions>(owner, options, { ...callRules, ...extraRules })
  checkRetryStrategy(owner, options)
  if (typeof prompt === "string" ? prompt.trim() === "" : !isConversation(prompt)) {
    throw new InputError({
      message: `${owner}: the prompt must be some text, or a list of { role, content } messages.`,
    })
  }
  const messages = typeof prompt === "string" ? [user(prompt)] : prompt
  const setting = <Key extends keyof Settings>(key: Key): Settings[Key] => options[key] ?? model.options[key]
  const retries = (key: "numCandidates" | "maxIterations") =>
    options.retryStrategy?.[key] ?? model.options.retryStrategy?.[key] ?? 3
  return {
    model,
    purpose: options.purpose ?? "generate",
    sample: options.sample ?? 0,
    mode: options.structuredOutput ?? model.options.structuredOutput ?? "default",
    retryStrategy: { numCandidates: retries("numCandidates"), maxIterations: retries("maxIterations") },
    request: {
      messages: options.system === undefined ? messages : [{ role: "system", content: options.system }, ...messages],
      maxTokens: setting("maxTokens"),
      temperature: setting("temperature"),
      reasoningEffort: setting("reasoningEffort"),
    },
  }
}

/** A whole answer: text or, with a schema, a validated value. Tools that the model calls are run. */
export function generate<S extends SchemaOf>(
  llm: LLM,
  prompt: Prompt,
  options: GenerateOptions & { readonly schema: S },
): Effect.Effect<Infer<S>, ModelError | StructuredOutputError | InputError>
export function generate(
  llm: LLM,
  prompt: Prompt,
  options?: GenerateOptions,
): Effect.Effect<string, ModelError | InputError>
export function generate(
  llm: LLM,
  prompt: Prompt,
  options: GenerateOptions & { readonly schema?: SchemaOf } = {},
): Effect.Effect<unknown, ModelError | StructuredOutputError | InputError> {
  return Effect.gen(function* () {
    const owner = "LLM.generate"
    const extraRules = { ...schemaSettingRules, schema: schemaRule, tools: rules.list, maxTurns: rules.positiveInteger }
    const conversation = yield* attempt(() => begin(owner, llm, prompt, options, extraRules))
    const { schema, tools = [], maxTurns = 10 } = options
    const shape = schema && (yield* attempt(() => shapeOf(schema, owner)))
    if (tools.length > 0) {
      const { request, answer } = yield* runTools(conversation, tools, maxTurns)
      return shape ? yield* generateStructured({ ...conversation, request }, shape, answer) : answer
    }
    if (shape) return yield* generateStructured(conversation, shape)
    return (yield* askWhole(conversation, conversation.request)).text
  })
}

/** One request and its reply as it is, even if cut short or refused. Tool calls are returned, not run. */
export const complete = Effect.fnUntraced(function* (
  llm: LLM,
  prompt: Prompt,
  options: CompleteOptions = {},
): Effect.fn.Return<Reply, ModelError | InputError> {
  const conversation = yield* attempt(() => begin("LLM.complete", llm, prompt, options, { tools: rules.list }))
  const tools = yield* attempt(() => declareTools(options.tools ?? []))
  return yield* llm.model.call({ ...conversation.request, ...(tools.length > 0 && { tools }) }, conversation)
})

/** Asks for code. A reply that was cut short, or that holds no whole block, is an error and never repaired. */
export const generateCode = Effect.fnUntraced(function* (
  llm: LLM,
  prompt: Prompt,
  { languages, contains, ...options }: CallOptions & CodeHints = {},
): Effect.fn.Return<{ readonly code: string; readonly reply: Reply }, ModelError | InputError> {
  const conversation = yield* attempt(() => begin("generateCode", llm, prompt, options))
  const reply = yield* askWhole(conversation, conversation.request)
  const code = extractCode(reply.text, { languages, contains })
  if (code !== undefined) return { code, reply }
  return yield* unusableReply("bad-reply", "The reply holds no complete fenced code block.", reply.text)
})

/** Hands `write` the answer in pieces, as it is written. */
export const streamTo = Effect.fnUntraced(function* (
  llm: LLM,
  prompt: Prompt,
  options: CallOptions,
  write: (piece: string) => void,
): Effect.fn.Return<void, ModelError | InputError> {
  const conversation = yield* attempt(() => begin("LLM.stream", llm, prompt, options))
  const sink = {
    committed: false as boolean,
    begin() {
      const filter = answerFilter(llm.model.options.thinkingPattern)
      return (piece) => {
        const visible = filter(piece)
        if (visible === "") return
        sink.committed = true
        write(visible)
      }
    },
  } satisfies TextSink
  const reply = yield* llm.model.call(conversation.request, { ...conversation, sink })
  if (!sink.committed && reply.finish !== "refusal" && reply.text !== "") write(reply.text)
  yield* requireAnswer(llm.name, reply)
})
