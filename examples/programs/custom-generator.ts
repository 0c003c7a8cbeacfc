// A generator that changes the request before the model sees it and the code after, for every agent of a runtime.
import { Agent, LLM, ProgramGenerator, type ProgramRequest, Runtime } from "cupel"
import { z } from "zod"

class CarefulGenerator extends ProgramGenerator {
  override async generate(request: ProgramRequest): Promise<string> {
    const task = { ...request.task, description: `IMPORTANT: ${request.task.description}` }
    const code = await super.generate({ ...request, task })
    return code.replaceAll("console.log(", "console.info(")
  }
}

const runtime = new Runtime({ strategy: { generate: new CarefulGenerator({ llm: LLM.fromEnv() }) } })
const agent = new Agent({ description: "Doubles a number.", input: z.number(), output: z.number(), runtime })

const { best } = await agent.search(21)
console.log(best?.code)
