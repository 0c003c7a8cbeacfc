import { jsonrepair } from "jsonrepair"
import { codeBlocks } from "../code-block.ts"

/** Bounds on the work spent on one reply, however many brackets it holds. */
const maxSpans = 32
const maxRestarts = 8

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Mends quotes, commas and comments. Only for balanced text: the library would also close what was cut short. */
function parseLeniently(text: string): unknown {
  try {
    return parseJson(text) ?? JSON.parse(jsonrepair(text))
  } catch {
    return undefined
  }
}

/** The JSON values in a reply, likeliest answer first: the whole text, then fenced blocks, then prose; later first. */
export function jsonValues(text: string): ReadonlyArray<unknown> {
  const whole = parseJson(text)
  if (whole !== undefined) return [whole]
  const inBlocks = codeBlocks(text)
    .slice(-maxSpans)
    .filter(({ language }) => language === "" || language.startsWith("json"))
    .flatMap(({ code }) => {
      const exact = parseJson(code)
      return exact === undefined ? balancedSpans(code).map(parseLeniently) : [exact]
    })
  const inProse = balancedSpans(text).filter(holdsData)
  const likely = inProse.filter((span) => !isAside(span)).map(parseLeniently)
  return [...inProse.filter(isAside).map(parseLeniently), ...likely, ...inBlocks]
    .filter((value) => value !== undefined)
    .reverse()
}

/** The library would make a list of strings out of "[see above]". */
const holdsData = (span: string) => /["':\d]/.test(span) || parseJson(span) !== undefined

/** A footnote's "[1]", or a bare pair of brackets. */
const isAside = (span: string) => /^.\d*.$/.test(span)

/** The outermost bracketed stretches of the text. */
function balancedSpans(text: string): ReadonlyArray<string> {
  const spans: Array<string> = []
  const opener = /[{[]/g
  let restarts = 0
  for (let match = opener.exec(text); match !== null; match = opener.exec(text)) {
    const end = endOfSpan(text, match.index)
    if (end !== undefined) {
      spans.push(text.slice(match.index, end))
      opener.lastIndex = end
    } else if (looksLikeJson(text.slice(match.index, match.index + 200)) || ++restarts > maxRestarts) {
      // A value that never ends was cut short. What it holds is no answer, and what came before was a draft.
      return []
    }
  }
  return spans.slice(-maxSpans)
}

const looksLikeJson = (text: string) =>
  /^(?:\{\s*(?:["']|\w+\s*:)|\[\s*(?:["{[]|-?[\d.]+\s*,\s*-?\d+\s*(?:,|$)))/.test(text)

/** The index after the bracket that closes the one at `start`. Brackets in strings and comments do not count. */
function endOfSpan(text: string, start: number): number | undefined {
  let depth = 0
  let previous = ""
  for (let at = start; at < text.length; at++) {
    const char = text.charAt(at)
    // An apostrophe opens a string only where a key or a value may begin.
    if (char === '"' || (char === "'" && "{[,:".includes(previous))) at = endOfString(text, at)
    else if (char === "/" && text[at + 1] === "/" && previous !== ":") {
      while (at < text.length && text[at] !== "\n") at++
      continue
    } else if (char === "{" || char === "[") depth++
    else if ((char === "}" || char === "]") && --depth === 0) return at + 1
    if (char.trim() !== "") previous = char
  }
  return undefined
}

function endOfString(text: string, start: number): number {
  let at = start + 1
  while (at < text.length && text[at] !== text[start]) at += text[at] === "\\" ? 2 : 1
  return at
}
