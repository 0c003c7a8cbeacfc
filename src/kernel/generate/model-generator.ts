import * as Effect from "effect/Effect"
import { toPromiseInHook } from "../../base/hook.ts"
import { checkOptions } from "../../base/options.ts"
import { generateCode } from "../../llm/generate.ts"
import { LLM, llmRule } from "../../llm/llm.ts"
import { user } from "../../llm/messages.ts"
import type { Draft } from "../../strategy/candidate.ts"
import type { GenerateRequest } from "../../strategy/hooks.ts"
import type { KernelTask } from "../hooks.ts"
import { lanePrompt, systemPrompt, taskPrompt } from "./prompts.ts"

export const kernelHints = { languages: ["cuda", "cu", "cpp", "c++", "c"], contains: /__global__/ }

/** Asks a model for a kernel. A subclass may change the request before `super.generate`, and the draft after it. */
export class KernelGenerator {
  readonly llm: LLM

  constructor(options: { readonly llm: LLM }) {
    checkOptions("KernelGenerator", options, { llm: llmRule }, ["llm"])
    this.llm = options.llm
  }

  generate(request: GenerateRequest<KernelTask>): Promise<Draft> {
    const { text, technique } = lanePrompt(request)
    // What all lanes share comes first, so that the provider's cache holds it.
    const messages = [user(taskPrompt(request.task)), user(text)]
    const llm = request.llm instanceof LLM ? request.llm : this.llm
    const asking = generateCode(llm, messages, { system: systemPrompt(), purpose: "generate", ...kernelHints })
    const draft = Effect.map(asking, ({ code, reply }) => ({ code, label: labelIn(reply.text) ?? technique }))
    return toPromiseInHook(draft, request.signal)
  }
}

const labelIn = (reply: string) =>
  /^[\s*#]*Technique[\s*]*:[\s*]*(.+)/im
    .exec(reply)?.[1]
    ?.replace(/[\s*.]+$/, "")
    .slice(0, 100)
