import { prompt } from "../../base/prompt.ts"
import { fenced } from "../../llm/code-block.ts"
import { type Message, user } from "../../llm/messages.ts"
import { transcriptOf } from "../../runtime/context.ts"
import type { Candidate } from "../../strategy/candidate.ts"
import type { CallMade } from "../errors.ts"
import type { ProgramRequest, ProgramTask } from "../task.ts"

/** A program gets the whole input, so the model needs to see only enough of it to know what is asked. */
const maxInputLength = 20_000
const maxValueLength = 400
const maxCallsShown = 50

/** The conversation that asks for a program. What all lanes share comes first, for the provider's cache. */
export function messagesFor(request: ProgramRequest): ReadonlyArray<Message> {
  const { task, parents, lane, iteration, instruction } = request
  const angles = prompt("program/angles").split("\n")
  const closing = [
    ...(task.callsMade.length > 0 ? [prompt("program/calls-made", { calls: listed(task.callsMade) })] : []),
    ...parents.map(describeParent),
    instruction ?? (parents.length === 0 ? angles[(lane + iteration) % angles.length] : undefined),
    prompt(`program/${request.action}`),
  ]
  return [
    { role: "system", content: prompt("program/system") },
    ...[sectionsOf(task), closing].map((parts) => user(parts.filter(Boolean).join("\n\n"))),
  ]
}

function sectionsOf(task: ProgramTask): ReadonlyArray<string> {
  const { name, description, declarations, skills, history, requirements, input } = task
  const section = (title: string, body: string) => (body === "" ? "" : `# ${title}\n\n${body}`)
  const value = fenced(clipped(input, maxInputLength), "json")
  return [
    section(`Task: ${name}`, description),
    section("Declarations", fenced(declarations, "ts")),
    ...skills.map((skill) =>
      section(`Reference: ${skill.name}`, [skill.description ?? [], skill.content].flat().join("\n\n")),
    ),
    section("Requirements", requirements.map((line) => `- ${line}`).join("\n")),
    section("Conversation so far", transcriptOf(history)),
    section("Input", input === undefined ? prompt("program/any-input") : prompt("program/this-input", { value })),
  ]
}

const describeParent = ({ code, reason, cost, feedback }: Candidate): string =>
  reason === undefined
    ? prompt("program/accepted", { code: fenced(code, "ts"), cost: cost ?? "unknown", feedback: feedback ?? "" }).trim()
    : prompt("program/failed", { code: fenced(code, "ts"), reason })

function listed(calls: ReadonlyArray<CallMade>): string {
  const lines = calls.slice(0, maxCallsShown).map(({ tool, input, outcome, result }) => {
    const answer = result === undefined ? "done" : `gave ${clipped(result, maxValueLength)}`
    return `- ${tool}(${clipped(input, maxValueLength)}): ${outcome === "done" ? answer : "outcome unknown; do not make it again"}`
  })
  return [...lines, ...(calls.length > maxCallsShown ? [`- and ${calls.length - maxCallsShown} more`] : [])].join("\n")
}

function clipped(value: unknown, length: number): string {
  const text = value === undefined ? "…" : JSON.stringify(value)
  return text.length <= length ? text : `${text.slice(0, length)}… (${text.length - length} more characters)`
}
