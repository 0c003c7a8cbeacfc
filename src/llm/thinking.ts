/** What counts as thinking: the usual tags (`undefined`), whatever a pattern matches, or nothing (`false`). */
export type ThinkingPattern = RegExp | false | undefined

interface Separated {
  readonly text: string
  readonly reasoning: string
}

const tagNames = ["think", "thinking", "thought"]
const anyTag = `(?:${tagNames.join("|")})>`
const someTag = new RegExp(`</?${anyTag}`, "i")
const closingTag = new RegExp(`</${anyTag}`, "i")
/** Fences, escapes, strings and code spans. */
const quotation = /`{3,}|\\.|"[^"\\\n]*(?:\\.[^"\\\n]*)*"|`[^`\n]+`(?!`)/

/** Parts a reply's answer from the thinking that the model wrote into it. */
export function separateThinking(reply: string, pattern: ThinkingPattern): Separated {
  if (pattern === false) return { text: reply, reasoning: "" }
  if (pattern === undefined) return someTag.test(reply) ? separateTags(reply) : { text: reply, reasoning: "" }
  const everywhere = new RegExp(pattern, `${pattern.flags.replaceAll(/[gy]/g, "")}g`)
  const thoughts = reply.match(everywhere) ?? []
  return { text: thoughts.length === 0 ? reply : reply.replace(everywhere, "").trim(), reasoning: thoughts.join("\n") }
}

/**
 * An opening tag that is never closed makes the rest thinking. A closing tag alone makes all before it thinking: chat
 * templates often put the opening one in the prompt. A tag in a string or a code block is part of the answer.
 */
function separateTags(reply: string): Separated {
  const landmarks = new RegExp(`${someTag.source}|${quotation.source}`, "gi")
  const thoughts: Array<string> = []
  let answer = ""
  let start = 0
  let inFence = false
  for (let match = landmarks.exec(reply); match !== null; match = landmarks.exec(reply)) {
    const { 0: mark, index } = match
    if (mark.startsWith("```")) inFence = !inFence
    const closes = mark.startsWith("</")
    if (!mark.startsWith("<") || (inFence && !(closes && reply[index - 1] === "\n"))) continue
    const passed = reply.slice(start, index)
    start = index + mark.length
    if (closes) thoughts.push(passed)
    else {
      const end = closingTag.exec(reply.slice(start))
      const thought = reply.slice(start, end ? start + end.index : undefined)
      answer += passed
      thoughts.push(thought)
      start += thought.length + (end?.[0].length ?? 0)
    }
    landmarks.lastIndex = start
    inFence = false
  }
  if (start === 0) return { text: reply, reasoning: "" }
  return { text: (answer + reply.slice(start)).trim(), reasoning: thoughts.join("\n").trim() }
}

/**
 * Turns pieces of a reply into pieces of its answer, holding back thinking that leads it. With a custom pattern
 * nothing can be told before the end, so all is held back.
 */
export function answerFilter(pattern: ThinkingPattern): (piece: string) => string {
  if (pattern !== undefined) return (piece) => (pattern === false ? piece : "")
  const openings = tagNames.map((name) => `<${name}>`)
  let state: "undecided" | "thinking" | "answering" = "undecided"
  let held = ""
  const next = (piece: string): string => {
    if (state === "answering") return piece
    const seen = held + piece
    if (state === "thinking") {
      const end = closingTag.exec(seen)
      held = end ? "" : seen.slice(-20)
      if (end === null) return ""
      state = "undecided"
      return next(seen.slice(end.index + end[0].length))
    }
    const lead = seen.trimStart()
    const head = lead.slice(0, 20).toLowerCase()
    held = lead
    if (openings.some((tag) => tag.startsWith(head))) return ""
    held = ""
    state = openings.some((tag) => head.startsWith(tag)) ? "thinking" : "answering"
    return next(lead)
  }
  return next
}
