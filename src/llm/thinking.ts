/** What counts as thinking: the usual tags (`undefined`), whatever a pattern matches, or nothing (`false`). */
export type ThinkingPattern = RegExp | false | undefined

export interface Separated {
  readonly text: string
  readonly reasoning: string
}

const tagNames = ["think", "thinking", "thought"]
const closingTag = new RegExp(`</(?:${tagNames.join("|")})>`, "i")
const landmarks = new RegExp(`</?(?:${tagNames.join("|")})>|\`{3,}|\\\\.|["\`\\n]`, "gi")

/** Parts a reply's answer from the thinking that the model wrote into it. */
export function separateThinking(reply: string, pattern: ThinkingPattern): Separated {
  if (pattern === false) return { text: reply, reasoning: "" }
  if (pattern === undefined) return separateTags(reply)
  const everywhere = new RegExp(pattern, `${pattern.flags.replaceAll(/[gy]/g, "")}g`)
  const thoughts = reply.match(everywhere) ?? []
  return { text: thoughts.length === 0 ? reply : reply.replace(everywhere, "").trim(), reasoning: thoughts.join("\n") }
}

/**
 * An opening tag that is never closed makes the rest thinking. A closing tag alone makes all before it thinking: chat
 * templates often put the opening one in the prompt. A tag in a string or a code block is part of the answer.
 */
function separateTags(reply: string): Separated {
  const thoughts: Array<string> = []
  let answer = ""
  let start = 0
  let thinking = false
  let inFence = false
  let quote: string | undefined
  for (const { 0: mark, index } of reply.matchAll(landmarks)) {
    if (mark === "\n") quote = undefined
    else if (mark.startsWith("```")) inFence = quote === undefined ? !inFence : inFence
    else if (mark === '"' || mark === "`") quote = quote === mark ? undefined : (quote ?? mark)
    if (!mark.startsWith("<")) continue
    const closes = mark.startsWith("</")
    const startsLine = index === 0 || reply[index - 1] === "\n"
    const quoted = quote !== undefined || (inFence && !(closes && startsLine))
    if (thinking ? !closes : quoted) continue
    const passed = reply.slice(start, index)
    if (closes) thoughts.push(passed.trim())
    else answer += passed
    start = index + mark.length
    thinking = !closes
    inFence = false
    quote = undefined
  }
  if (start === 0) return { text: reply, reasoning: "" }
  if (thinking) thoughts.push(reply.slice(start).trim())
  else answer += reply.slice(start)
  return { text: answer.trim(), reasoning: thoughts.join("\n") }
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
