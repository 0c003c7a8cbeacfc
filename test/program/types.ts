// Type tests: this file is compiled and never run.
import { Agent, Compact, ExpectedLatency, IsFunction, IsLoop, LLM, mcpTools, modelTool, Runtime, tool } from "cupel"
import type { TunedKernel } from "cupel"
import { executeTool, jit } from "cupel/effect"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { z } from "zod"
import { typeOf } from "../support/type-of.ts"

const llm = new LLM("ollama:model")
const Pair = Schema.Struct({ a: Schema.Finite, b: Schema.Finite })
const add = tool({ name: "add", input: Pair, output: Schema.Finite, execute: ({ a, b }) => a + b })
const state = tool({
  name: "state",
  output: z.object({ is: z.enum(["on", "off"]) }),
  execute: async () => ({ is: "on" as const }),
})
const lazy = tool({
  name: "lazy",
  input: z.string().default("x"),
  output: z.number(),
  execute: (text) => Effect.succeed(text.length),
})
// @ts-expect-error: the result is not the output's type
tool({ name: "add", input: Pair, output: Schema.Finite, execute: ({ a }) => `${a}` })
// @ts-expect-error: the input has no such field
tool({ name: "add", input: Pair, output: Schema.Finite, execute: ({ c }) => c })
typeOf(await add.execute({ a: 1, b: 2 })).is<number>(true)
typeOf(await modelTool({ llm, output: z.boolean() }).execute("Yes?")).is<boolean>(true)
typeOf(await modelTool({ llm }).execute("Yes?")).is<string>(true)
await llm.generate("Add 1 and 2", { tools: [add] })

const runtime = new Runtime({
  strategy: { verify: [new IsFunction(), new IsLoop()], cost: new ExpectedLatency(), compact: new Compact() },
})
const math = new Agent({
  input: Schema.Struct({ problem: Schema.String }),
  output: Schema.Finite,
  tools: [add],
  runtime,
})
typeOf(await math.jit({ problem: "5 + 3" })).is<number>(true)
// @ts-expect-error: a field of the wrong type
await math.jit({ problem: 5 })
// @ts-expect-error: a field is missing
await math.search({})
// @ts-expect-error: a misspelt option
await math.jit({ problem: "" }, { strategy: { numCandidate: 1 } })
// @ts-expect-error: a field of the wrong type
export const wrong = jit(math, { problem: 5 })
typeOf(await Effect.runPromise(jit(math, { problem: "" }))).is<number>(true)

const compiled = await math.aot()
// @ts-expect-error: not the input's type
await compiled.execute("5 + 3")
// @ts-expect-error: not the input's type
export const alsoWrong = executeTool(compiled, "5 + 3")

declare const kernel: TunedKernel
const zod = new Agent({
  input: z.object({ n: z.number().default(1) }),
  output: z.string().transform((text) => text.length),
  tools: [state, lazy, llm, math, compiled, kernel, kernel.asTool(), await mcpTools({ command: "server" })],
  strategy: {
    generate: ({ task, lane, pastAttempts }) => `${task.declarations} ${lane} ${pastAttempts.at(-1)?.reason}`,
    verify: [(code, { ast }) => ast.body.length < code.length, new IsFunction()],
    executor: (_code, { input }) => input,
  },
})
typeOf(await zod.jit({})).is<number>(true)
// @ts-expect-error: a field of the wrong type
await zod.jit({ n: "1" })
