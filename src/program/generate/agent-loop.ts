import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { prompt } from "../../base/prompt.ts"
import { suggest } from "../../base/suggest.ts"
import { requireWhole } from "../../llm/conversation.ts"
import { complete } from "../../llm/generate.ts"
import type { LLM } from "../../llm/llm.ts"
import { assistant, Message, user } from "../../llm/messages.ts"
import { formatIssues, type SchemaOf, shapeOf } from "../../llm/schema.ts"
import { readValue } from "../../llm/structured/value.ts"
import type { Setting } from "../setting.ts"
import { asModel } from "../tools/model-tool.ts"
import { type Tool, tool } from "../tools/tool.ts"

const Turn = Schema.Struct({ message: Schema.Unknown, results: Schema.Array(Schema.Unknown) })
const Call = Schema.Struct({ tool: Schema.String, input: Schema.Unknown, problem: Schema.optionalKey(Schema.String) })
const Progress = Schema.Struct({ input: Schema.optional(Schema.Unknown), turns: Schema.Array(Turn) })
const Decision = Schema.Union([
  Schema.Struct({ done: Schema.Literal(true), output: Schema.Unknown }),
  Schema.Struct({ done: Schema.Literal(false), message: Schema.Unknown, calls: Schema.Array(Call) }),
])

interface AgentLoop {
  /** The agent's setting with one more tool, which takes one turn of the model. */
  readonly setting: Setting
  readonly code: string
}

/** The classic agent as a program: the model picks tools, the program calls them, until the model answers. */
export function agentLoop(setting: Setting, llm: LLM, maxTurns: number, history: ReadonlyArray<Message>): AgentLoop {
  const tools = [...setting.toolbox.keys()]
  const decide = unused("decide", tools)
  const table = tools.map((identifier) => `["${identifier}", globalThis.${identifier}]`)
  const code = prompt("program/loop-program", { decide, maxTurns, tools: table.join(", ") })
  const toolbox = new Map([...setting.toolbox, [decide, decisionTool(decide, setting, llm, history)]])
  return { setting: { ...setting, toolbox, decider: decide }, code }
}

const unused = (name: string, taken: ReadonlyArray<string>): string =>
  taken.includes(name) ? unused(`${name}_`, taken) : name

function decisionTool(name: string, setting: Setting, llm: LLM, history: ReadonlyArray<Message>): Tool {
  // Providers allow fewer characters in a name than the language does.
  const offered: Array<{ name: string; description: string; input: SchemaOf; identifier: string }> = []
  const names: Array<string> = []
  const offer = (identifier: string, description: string, input: SchemaOf) => {
    const safe = unused(identifier.replaceAll(/\W/g, "_").slice(0, 56), names)
    names.push(safe)
    offered.push({ name: safe, description, input, identifier })
  }
  for (const [identifier, { description, input }] of setting.toolbox) offer(identifier, description, input)
  const finish = unused("finish", [...setting.toolbox.keys()])
  offer(finish, prompt("program/loop-finish"), setting.output.schema)
  const skills = setting.skills.map((skill) => `# ${skill.name}\n\n${skill.content}`)
  const system = [prompt("program/loop-system", { description: setting.description, finish }), ...skills].join("\n\n")

  const execute = Effect.fnUntraced(function* ({ input, turns }: typeof Progress.Type) {
    const messages = [
      ...history,
      user(JSON.stringify(input ?? null)),
      ...turns.flatMap((turn) => messagesOf(turn, finish)),
    ]
    const reply = yield* complete(llm, messages, { system, tools: offered, purpose: "tool" })
    yield* requireWhole(llm.name, reply)
    const calls: Array<typeof Call.Type> = []
    for (const call of reply.toolCalls.length > 0 ? reply.toolCalls : [{ name: finish, arguments: reply.text }]) {
      const chosen = offered.find((one) => one.name === call.name)
      const read = chosen
        ? yield* readJson(call.arguments, chosen.input)
        : Result.fail(`There is no such tool. ${suggest(call.name, names)}`)
      const isAlone = reply.toolCalls.length <= 1
      if (chosen?.identifier === finish && Result.isSuccess(read) && isAlone)
        return { done: true as const, output: read.success }
      const early = chosen?.identifier === finish ? `Call ${finish} alone, after the other calls.` : undefined
      const problem = Result.isFailure(read) ? read.failure : early
      calls.push({ tool: chosen?.identifier ?? call.name, input: Result.getOrNull(read), ...(problem && { problem }) })
    }
    return { done: false as const, message: JSON.parse(JSON.stringify(assistant(reply))) as unknown, calls }
  })
  const description = prompt("program/loop-decide")
  return asModel(tool({ name, description, input: Progress, output: Decision, readOnly: true, execute }))
}

/** The JSON in a model's text that fits a schema, left undecoded because it goes to the program. */
function readJson(text: string, schema: SchemaOf): Effect.Effect<Result.Result<unknown, string>> {
  const shape = shapeOf(schema, "tool")
  const undecoded = { ...shape, decode: (json: unknown) => Effect.as(shape.decode(json), json) }
  return Effect.result(Effect.mapError(readValue(text, undecoded), formatIssues))
}

function messagesOf({ message, results }: typeof Turn.Type, finish: string): ReadonlyArray<Message> {
  const said = Schema.decodeUnknownSync(Message)(message)
  const calls = (said.role === "assistant" && said.toolCalls) || []
  if (calls.length === 0) return [said, user(prompt("program/loop-nudge", { finish }))]
  const answer = (index: number) => JSON.stringify(results[index] ?? null)
  return [said, ...calls.map(({ id }, index): Message => ({ role: "tool", toolCallId: id, content: answer(index) }))]
}
