import { prompt } from "../../base/prompt.ts"
import { fenced } from "../../llm/code-block.ts"
import type { Candidate } from "../../strategy/candidate.ts"
import type { GenerateRequest } from "../../strategy/hooks.ts"
import type { KernelTask } from "../hooks.ts"
import { deviceSource } from "../syntax/device-source.ts"

/** Earlier attempts of a lane that are listed, and the characters of each one's reason. */
const remembered = { attempts: 5, reasonLength: 3000 }

export const systemPrompt = (): string => prompt("kernel/system")

/**
 * A file without its host code, which says nothing of what the kernel computes and is paid for in every request. What
 * the task's other files need of it stays.
 */
export function shown(text: string, task?: KernelTask): string {
  const related = task ? [task.source, ...Object.values(task.headers)].filter((other) => other !== text) : []
  const code = deviceSource(text, related, task?.kernel)
  return fenced(
    code
      .replaceAll(/[ \t]+$/gm, "")
      .replaceAll(/\n{3,}/g, "\n\n")
      .trim(),
    "cuda",
  )
}

export function taskPrompt(task: KernelTask): string {
  const { source, headers, kernel, gpu } = task
  const included = Object.entries(headers).map(([name, text]) =>
    prompt("kernel/header", { name, code: shown(text, task) }),
  )
  return [prompt("kernel/task", { gpu, kernel, code: shown(source, task) }), ...included].join("\n\n")
}

/** One version of the kernel, for a message that follows `taskPrompt`. */
export const versionPrompt = (task: KernelTask, title: string, code: string, feedback: string): string =>
  prompt("kernel/version", {
    title,
    code: code === task.source ? "It is the task's kernel, above." : shown(code, task),
    feedback,
  })

/** What is asked of one lane now, and the name of the technique that it is pointed to. */
export function lanePrompt(request: GenerateRequest<KernelTask>): {
  readonly text: string
  readonly technique: string
} {
  const { task, action, parents, best, pastAttempts, instruction } = request
  const [name, advice] = techniqueFor(request)
  const version = (title: string, { code, feedback = "" }: Candidate) => versionPrompt(task, title, code, feedback)
  const [parent, other] = parents
  const failed = action === "repair" ? parent : undefined

  const earlier = pastAttempts.filter(({ id }) => id !== failed?.id).slice(-remembered.attempts)
  const sections = [
    ...(action === "fresh" && best?.action !== "baseline" ? [] : [parent?.status === "accepted" ? parent : best])
      .filter((each) => each !== undefined)
      .map((each) =>
        version(each.id === best?.id ? "The fastest right version so far" : "The version to improve", each),
      ),
    ...(other === undefined ? [] : [version("A second right version", other)]),
    ...(earlier.length === 0 ? [] : [prompt("kernel/history", { attempts: earlier.map(summary).join("\n") })]),
    ...(instruction === undefined ? [] : [instruction]),
  ]
  if (failed !== undefined) {
    const code = failed.code === "" ? "It held no usable code." : fenced(failed.code, "cuda")
    sections.push(prompt("kernel/repair", { code, reason: reasonOf(failed), advice: adviceFor(failed.stage) }))
  } else if (action === "crossover") sections.push(prompt("kernel/crossover"))
  else if (instruction === undefined) sections.push(prompt("kernel/improve", { name, advice }))
  else if (request.lane > 0) sections.push(prompt("kernel/variation", { number: request.lane + 1 }))
  if (pastAttempts.at(-1)?.duplicateOf !== undefined) sections.push(prompt("kernel/repeated"))
  return { text: sections.join("\n\n"), technique: failed?.label ?? (instruction === undefined ? name : action) }
}

const reasonOf = ({ reason = "" }: Candidate) => reason.slice(0, remembered.reasonLength)

const summary = (attempt: Candidate) =>
  `- ${attempt.label ?? "an attempt"}: ${attempt.status === "accepted" ? `right, cost ${attempt.cost?.toPrecision(4)}` : `${attempt.status}: ${reasonOf(attempt)}`}`

/** Lines of `NAME: TEXT`. */
export const promptTable = (name: string): ReadonlyArray<readonly [string, string]> =>
  prompt(name)
    .split("\n")
    .map((line) => [line.slice(0, line.indexOf(":")), line.slice(line.indexOf(":") + 1).trim()] as const)

export const adviceFor = (stage = ""): string => new Map(promptTable("kernel/repair-advice")).get(stage) ?? ""

/** No two lanes get the same technique at one iteration, and no lane gets the same one twice running. */
function techniqueFor({ lane, iteration }: GenerateRequest<KernelTask>): readonly [name: string, advice: string] {
  const techniques = promptTable("kernel/techniques")
  const [name, advice] = techniques[(lane + 5 * iteration) % techniques.length] ?? ["", ""]
  const lap = Math.floor(lane / techniques.length)
  return [name, lap === 0 ? advice : `${advice} ${prompt("kernel/variation", { number: lap + 1 })}`]
}
