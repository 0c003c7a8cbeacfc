// Compaction and execution, each extended. Compacted code is verified again before it can win.
import { Agent, Compact, type ExecutionContext, LLM, type ProgramContext, SandboxExecutor, tool } from "cupel"
import { z } from "zod"

class WithoutComments extends Compact {
  override compact(code: string, context: ProgramContext): string {
    return super.compact(code, context).replaceAll(/^\s*\/\/.*\n/gm, "")
  }
}

class LoggingExecutor extends SandboxExecutor {
  override execute(code: string, context: ExecutionContext): Promise<unknown> {
    console.log(code)
    return super.execute(code, context)
  }
}

const price = tool({
  name: "price",
  description: "The price of an item.",
  input: z.string(),
  output: z.number(),
  readOnly: true,
  execute: (item) => item.length,
})

const agent = new Agent({
  description: "Adds up the prices of two items.",
  input: z.object({ first: z.string(), second: z.string() }),
  output: z.number(),
  tools: [price],
  llm: LLM.fromEnv(),
  strategy: { compact: new WithoutComments(), executor: new LoggingExecutor({ computeMs: 2000, toolCalls: 10 }) },
})

console.log(await agent.jit({ first: "tea", second: "coffee" }))
