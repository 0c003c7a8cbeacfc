import * as Effect from "effect/Effect"
import { toPromise } from "../../src/base/promise.ts"
import { generateCode } from "../../src/llm/generate.ts"
import type { LLM } from "../../src/llm/llm.ts"
import { withRun } from "../../src/runtime/run.ts"
import { Runtime } from "../../src/runtime/runtime.ts"
import type { Strategy } from "../../src/strategy/strategy.ts"
import type { Target } from "../../src/strategy/target.ts"

/** The real search loop and runtime, with a target that costs nothing to check: a model writes, and shorter wins. */
export function runSearch(llm: LLM, strategy: Strategy<string>, { task = "Write it.", dir = "" } = {}) {
  const target: Target<string> = {
    task,
    verifiers: [],
    defaults: {
      search: "repair",
      cost: (code) => code.length,
      generate: ({ lane, iteration, pastAttempts }) => {
        const prompt = `${task} Lane ${lane}, try ${iteration}. ${pastAttempts.at(-1)?.reason ?? ""}`
        return Effect.map(generateCode(llm, prompt), ({ code }) => code)
      },
    },
  }
  const runtime = new Runtime(dir ? { dir } : { journal: false })
  const options = { runtime, strategy, target: "program", name: "search", identity: task }
  return toPromise(withRun(options, (run) => run.search(target, strategy)))
}
