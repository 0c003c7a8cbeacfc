import { PassThrough } from "node:stream"
import { type Cancellable, cancellable } from "../base/cancellable.ts"
import { InputError } from "../base/errors.ts"
import { satisfying } from "../base/options.ts"
import type { Backend } from "./backend.ts"
import {
  type CallOptions,
  complete,
  type CompleteOptions,
  generate,
  type GenerateOptions,
  streamTo,
} from "./generate.ts"
import type { Prompt, Reply } from "./messages.ts"
import { Model } from "./model.ts"
import { checkLLMOptions, type LLMOptions } from "./options.ts"
import { providerBackend } from "./providers/provider.ts"
import type { Infer, SchemaOf } from "./schema.ts"
import type { Usage } from "./usage.ts"

/** A language model, named as `provider:id`. Nothing is loaded or sent until it is called. */
export class LLM {
  /** As `provider:id`. */
  readonly name: string
  /** @internal */
  readonly model: Model

  constructor(name: string, options?: LLMOptions)
  /** @internal */
  constructor(name: string, options: LLMOptions, backend: Backend)
  constructor(name: string, options: LLMOptions = {}, backend?: Backend) {
    checkLLMOptions(options)
    const { apiKey: _key, headers: _headers, baseURL: _address, ...settings } = options
    this.model = new Model(backend ?? providerBackend(name, options), settings)
    this.name = this.model.backend.name
  }

  /** The model that CUPEL_MODEL names, at CUPEL_BASE_URL if that is set. */
  static fromEnv(options?: LLMOptions): LLM {
    const llm = modelFromEnv(options)
    if (llm !== undefined) return llm
    throw new InputError({ message: 'CUPEL_MODEL is not set. Name a model there, such as "ollama:qwen3-coder".' })
  }

  /** What this object's calls have consumed so far. */
  get usage(): Usage {
    return this.model.usage
  }

  /** A whole answer: text or, with a schema, a validated value. Tools that the model calls are run. */
  generate<S extends SchemaOf>(
    prompt: Prompt,
    options: GenerateOptions & Cancellable & { readonly schema: S },
  ): Promise<Infer<S>>
  generate(prompt: Prompt, options?: GenerateOptions & Cancellable): Promise<string>
  generate(prompt: Prompt, options: GenerateOptions & Cancellable = {}): Promise<unknown> {
    return cancellable("LLM.generate", options, (rest) => generate(this, prompt, rest))
  }

  /** One request and its reply as it is, even if cut short or refused. Tool calls are returned, not run. */
  complete(prompt: Prompt, options: CompleteOptions & Cancellable = {}): Promise<Reply> {
    return cancellable("LLM.complete", options, (rest) => complete(this, prompt, rest))
  }

  /** The answer in pieces, as it is written. Leaving the loop early aborts the request. */
  async *stream(prompt: Prompt, options: CallOptions & Cancellable = {}): AsyncIterable<string> {
    const pieces = new PassThrough({ objectMode: true })
    const left = new AbortController()
    const write = (piece: string) => pieces.write(piece)
    const finished = cancellable("LLM.stream", options, (rest) => streamTo(this, prompt, rest, write), left.signal)
    const end = () => pieces.end()
    finished.then(end, end)
    try {
      yield* pieces as AsyncIterable<string>
      await finished
    } finally {
      left.abort()
    }
  }
}

/** A model is used only when one is named: a key in the environment is not enough. */
export function modelFromEnv(options?: LLMOptions): LLM | undefined {
  const name = process.env.CUPEL_MODEL?.trim()
  return name ? new LLM(name, options) : undefined
}

export const llmRule = satisfying((value) => value instanceof LLM, 'a model, such as new LLM("openai:gpt-5")')
