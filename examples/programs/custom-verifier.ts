// A verifier that reads the program's syntax tree. Its reason goes back to the model.
import { Agent, LLM, type ProgramContext } from "cupel"
import { z } from "zod"

class RequiresReturnTypes {
  verify(_code: string, { ast }: ProgramContext) {
    for (const statement of ast.body) {
      const node = "declaration" in statement ? statement.declaration : statement
      if (node?.type === "FunctionDeclaration" && node.returnType === undefined) {
        return { ok: false, reason: `The function at line ${node.loc.start.line} has no return type.` }
      }
    }
    return true
  }
}

const agent = new Agent({
  description: "Doubles a number.",
  input: z.number(),
  output: z.number(),
  llm: LLM.fromEnv(),
  strategy: { verify: new RequiresReturnTypes() },
})

console.log(await agent.jit(21))
