import * as Effect from "effect/Effect"
import { ScriptedModel } from "../../src/llm/scripted.ts"
import { runToy } from "./toy-run.ts"
import { toyTarget } from "./toy-target.ts"

const body = Array.from({ length: 40 }, (_, i) => `  out[${i}] = in[${i}] * 2.0f;`)

/** Text that looks like a kernel, and whose first line is its time. */
export const toyKernel = (timeMs, line = "  // as it was") =>
  [timeMs, "__global__ void scale(const float* in, float* out) {", ...body, line, "}"].join("\n")

function cost(code) {
  const timeMs = parseFloat(code)
  const machine = { peakFlops: 9e13, peakBytesPerSecond: 8e11, flops: 9e10, dramBytes: 1e8 }
  return {
    cost: timeMs,
    figures: { timeMs, rooflineShare: 1 / timeMs, limiter: "l1", ...machine },
    feedback: "line 3: slow",
  }
}

/** Journals a search over toy kernels, whose scripted model answers each request with `reply(request)`. */
export function runToyKernels({ reply, strategy, summary, ...options }: any) {
  const llm = new ScriptedModel(({ prompt }) => reply(JSON.parse(prompt.split("\n").at(-1))), {
    price: { input: 3, output: 15 },
  })
  const generate = async ({ lane, iteration, seed, parents: [parent] }) => {
    const messages = [
      { role: "system", content: "Make this kernel faster. ".repeat(100) },
      {
        role: "user",
        content: `${parent?.code}\n${JSON.stringify({ lane, iteration, seed, parentMs: parent?.cost })}`,
      },
    ]
    const code = await llm.generate(messages)
    return { code, label: code.split("\n").at(-2) }
  }
  const target = toyTarget({ baseline: { code: toyKernel(100) } })
  const body = (run) =>
    Effect.tap(run.search(target, { generate, cost, ...strategy }), () =>
      Effect.sync(() => summary && run.summarize(summary)),
    )
  return runToy({ kind: "kernel", body, ...options })
}
