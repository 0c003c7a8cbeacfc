import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../base/attempt.ts"
import { InputError, messageOf } from "../base/errors.ts"
import { callHook } from "../base/hook.ts"
import { checkOptions, oneOf, rule, rules } from "../base/options.ts"
import type { Backend, RawReply } from "./backend.ts"
import { ModelError } from "./errors.ts"
import { LLM } from "./llm.ts"
import type { ModelRequest } from "./messages.ts"
import type { LLMOptions } from "./options.ts"
import { free } from "./price.ts"

/** A reply's text, the reply in detail, or an error for the call to fail with. */
export type ScriptedReply =
  | string
  | Error
  | {
      readonly text?: string
      /** Sent as JSON text. */
      readonly json?: unknown
      readonly toolCalls?: ReadonlyArray<{ readonly name: string; readonly input: unknown }>
      readonly finish?: "stop" | "length" | "refusal"
      readonly usage?: { readonly inputTokens: number; readonly outputTokens: number }
      readonly delayMs?: number
    }

export interface ScriptedRequest extends ModelRequest {
  /** The content of all the messages, joined. */
  readonly prompt: string
  /** How many requests came before this one. */
  readonly index: number
}

/** Replies in order, of which the last is repeated; or a function that answers each request. */
export type Script =
  ReadonlyArray<ScriptedReply> | ((request: ScriptedRequest) => ScriptedReply | Promise<ScriptedReply>)

/** A model for tests, which answers from a script. It goes wherever an LLM goes, and is free unless given a price. */
export class ScriptedModel extends LLM {
  /** Every request so far. */
  readonly requests: ReadonlyArray<ScriptedRequest>

  constructor(script: Script, options: Pick<LLMOptions, ScriptedOption> = {}) {
    if (typeof script !== "function" && !(Array.isArray(script) && script.length > 0)) {
      throw new InputError({ message: "ScriptedModel: expected a list of one or more replies, or a function." })
    }
    const requests: Array<ScriptedRequest> = []
    super("scripted:model", options, scriptedBackend(script, requests))
    this.requests = requests
  }
}

type ScriptedOption = "price" | "thinkingPattern" | "structuredOutput" | "retryStrategy" | "maxTokens"

const scriptedBackend = (script: Script, requests: Array<ScriptedRequest>): Backend => ({
  name: "scripted:model",
  methods: ["json-schema", "tool-calling", "prompted"],
  listedPrice: Effect.succeed(free),
  send: Effect.fnUntraced(
    function* (sent) {
      const request = { ...sent, index: requests.length, prompt: sent.messages.map((m) => m.content).join("\n\n") }
      requests.push(request)
      const step = yield* callHook(() =>
        typeof script === "function" ? script(request) : (script[request.index] ?? script.at(-1) ?? ""),
      )
      if (step instanceof Error) return yield* Effect.fail(step)
      const reply = typeof step === "string" ? { text: step } : step
      const raw = yield* attempt(() => rawReply(reply))
      if (reply.delayMs) yield* Effect.sleep(reply.delayMs)
      return raw
    },
    Effect.mapError((thrown) =>
      thrown instanceof ModelError
        ? thrown
        : new ModelError({ kind: "server", fatal: true, message: `scripted:model: ${messageOf(thrown)}` }),
    ),
  ),
})

const replyRules = {
  text: rule(Schema.String, "a string"),
  json: rule(Schema.Unknown, "a JSON value"),
  toolCalls: rules.list,
  finish: oneOf(["stop", "length", "refusal"]),
  usage: rules.object,
  delayMs: rules.nonNegative,
}

const callRules = { name: rules.text, input: replyRules.json }
const usageRules = { inputTokens: rules.naturalNumber, outputTokens: rules.naturalNumber }

function rawReply(reply: Exclude<ScriptedReply, string | Error>): RawReply {
  checkOptions("a scripted reply", reply, replyRules)
  const { text = "", json, toolCalls = [], finish = "stop", usage } = reply
  for (const call of toolCalls) checkOptions("a scripted tool call", call, callRules, ["name"])
  if (usage) checkOptions("a scripted usage", usage, usageRules, ["inputTokens", "outputTokens"])
  return {
    text: json === undefined ? text : JSON.stringify(json),
    reasoning: "",
    toolCalls: toolCalls.map(({ name, input }) => ({ id: "", name, arguments: JSON.stringify(input ?? {}) })),
    finish,
    tokens: usage,
  }
}
