import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { attempt } from "../../base/attempt.ts"
import type { EnvironmentError, InputError } from "../../base/errors.ts"
import { prompt } from "../../base/prompt.ts"
import { fenced } from "../../llm/code-block.ts"
import type { ModelError } from "../../llm/errors.ts"
import { generate } from "../../llm/generate.ts"
import type { LLM } from "../../llm/llm.ts"
import type { Message } from "../../llm/messages.ts"
import { type Keyword, readDirectives, splitList } from "../file/directives.ts"
import type { Judge } from "../judge/judge.ts"
import type { TaskSource } from "../task-source.ts"
import { type Assumption, type Draft, explained } from "./draft.ts"
import type { Given } from "./given.ts"
import { probe } from "./probe.ts"

const maxAttempts = 4

/** A model may describe the task, but not loosen its test or make it tunable. */
const allowed: ReadonlyArray<Keyword> = [
  "kernel",
  "size",
  "assume",
  "arg",
  "in",
  "out",
  "inout",
  "block",
  "grid",
  "shared",
]
const lists: ReadonlyArray<Keyword> = ["size", "arg", "in", "out", "inout"]

/** The reply's directives, without whatever the file already says. Of several code blocks, the last with any counts. */
function proposedIn(reply: string, given: Given, reason: string): Array<Assumption> {
  const part = reply.split(/^\s*```.*$/m).findLast((each) => /cupel:/i.test(each)) ?? ""
  const lines = part.split("\n").filter((line) => /^\s*\/\/\s*cupel/i.test(line))
  return readDirectives(lines.join("\n"), "your reply").flatMap(({ keyword, text }) => {
    const isGiven = (item: string): boolean =>
      [given.scalars, given.buffers].some((names) => names.has(/^[\w:]*/.exec(item)?.[0] ?? ""))
    const rest = lists.includes(keyword)
      ? splitList(text)
          .filter((item) => !isGiven(item))
          .join(", ")
      : text
    const isStated =
      keyword === "block"
        ? given.hasBlock
        : keyword !== "assume" && !lists.includes(keyword) && given.textOf(keyword) !== undefined
    return allowed.includes(keyword) && rest !== "" && !isStated ? [{ keyword, text: rest, reason }] : []
  })
}

export type Answer =
  | { readonly assumptions: ReadonlyArray<Assumption>; readonly description: string | undefined }
  | { readonly problem: string }

/** The model proposes directives, the kernel is run under them, and what goes wrong is told to the model. */
export const askModel = Effect.fn("askModel")(function* (
  llm: LLM,
  source: TaskSource,
  given: Given,
  draft: Draft,
): Effect.fn.Return<Answer, ModelError | InputError | EnvironmentError, Judge> {
  const files = [source.text, ...Object.entries(source.headers).map(([name, text]) => `// ${name}\n${text}`)]
  const messages: Array<Message> = [
    { role: "system", content: prompt("infer/system") },
    {
      role: "user",
      content: prompt("infer/request", {
        code: files.map((text) => fenced(text.trimEnd(), "cuda")).join("\n\n"),
        draft: fenced(explained([...draft.assumptions, ...draft.gaps]).join("\n")),
      }),
    },
  ]
  let problem = ""
  for (let attempts = 0; attempts < maxAttempts; attempts++) {
    const reply = yield* Effect.result(generate(llm, [...messages], { purpose: "directives" }))
    if (Result.isFailure(reply)) {
      if (reply.failure._tag !== "ModelError" || reply.failure.fatal) return yield* reply.failure
      problem = reply.failure.message
      continue
    }
    const proposed = yield* Effect.result(attempt(() => proposedIn(reply.success, given, `proposed by ${llm.name}`)))
    const assumptions = Result.isSuccess(proposed) ? proposed.success : []
    const unusable = Result.isFailure(proposed) ? proposed.failure.message : 'The reply has no new "// cupel:" line.'
    const found = assumptions.length === 0 ? unusable : yield* probe(source, assumptions)
    if (found === undefined)
      return { assumptions, description: /^\s*\/\/ description: *([^\\\n]+)$/im.exec(reply.success)?.[1]?.trim() }
    problem = found
    messages.push(
      { role: "assistant", content: reply.success },
      { role: "user", content: prompt("infer/retry", { problem }) },
    )
  }
  return { problem }
})
