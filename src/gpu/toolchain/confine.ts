import { posix } from "node:path"

/**
 * Keeps a source from reading files of this machine. It does not try to know what is a comment, a string or a dead
 * branch, for there it could disagree with the compiler: whatever might be a directive is treated as one. A refusal
 * is a one-word change into `#error`, so it does nothing in those places, and lines keep their numbers.
 */

const gap = String.raw`(?:[^\S\n]|/\*(?:[^*]|\*(?!/))*\*/)*`
const literal = String.raw`(?:<([^>\n]*)>|"([^"\n]*)")`
const directive = new RegExp(String.raw`(?:#|%:)${gap}(?<word>(?:include|include_next|import|embed|line)\b|\d+)`, "dy")
const operand = new RegExp(gap + literal, "y")
const probe = new RegExp(String.raw`__has_(?:include|include_next|embed)\b(?:[^\S\n]*\([^\S\n]*${literal})?`, "g")

const refusal = "error only the toolkit's headers and the task's own may be included, by a plain name; not "

const isPlainName = (name: string) => /^\w[\w+./-]*$/.test(name) && !name.split("/").includes("..")

/** Gives the name under which the compiler has one of the task's headers, by its name in an `#include`. */
export type Resolve = (name: string) => string | undefined

export function confine(source: string, resolve: Resolve): string {
  const text = normalize(source).replaceAll(probe, (whole, angled?: string, quoted?: string) => {
    const name = angled ?? quoted
    if (name === undefined) return "__cupel_undefined"
    const allowed = resolve(name) ?? (isPlainName(name) ? name : "cupel_absent.h")
    return `__has_include(<${allowed}>`
  })

  // Keyed by where each starts, because one comment may end the gaps of several would-be directives.
  const edits = new Map<number, { readonly end: number; readonly text: string }>()
  for (const { index } of text.matchAll(/(?:#|%:)(?<=(?:^|\*\/)[^\S\n]*(?:#|%:))/gm)) {
    directive.lastIndex = index
    const span = directive.exec(text)?.indices?.groups?.word
    if (span === undefined) continue
    const [start, end] = span
    const word = text.slice(start, end)
    if (/^(line|\d+)$/.test(word)) {
      edits.set(start, { end, text: "pragma cupel_ignored " })
      continue
    }
    operand.lastIndex = end
    const [whole = "", angled, quoted] = (word === "include" && operand.exec(text)) || []
    const name = angled ?? quoted ?? ""
    const own = resolve(name)
    const nameEnd = end + whole.length - 1
    if (own !== undefined) edits.set(nameEnd - name.length, { end: nameEnd, text: own })
    else if (!isPlainName(name)) edits.set(start, { end, text: refusal })
  }

  let result = ""
  let position = 0
  for (const [start, edit] of [...edits].sort(([a], [b]) => a - b)) {
    if (start < position) continue
    result += text.slice(position, start) + edit.text
    position = edit.end
  }
  return result + text.slice(position)
}

/** Removes what could hide a directive: odd line ends, control characters, trigraphs and spliced lines. */
function normalize(source: string): string {
  const lines = source
    .replaceAll(/\r\n?/g, "\n")
    .replaceAll(/[^\P{Cc}\t\n]|[\uFEFF\u2028\u2029]/gu, " ")
    .split("\n")
  const result: Array<string> = []
  let pending: Array<string> = []
  for (const line of [...lines, ""]) {
    const trimmed = line.trimEnd()
    const continues = trimmed.endsWith("\\")
    pending.push(continues ? trimmed.slice(0, -1) : line)
    if (continues) continue
    const joined = pending.join("").replaceAll(/\?(?=\?[=/])/g, "?\\")
    // A backslash that only now comes last must not splice in its turn.
    result.push(joined.trimEnd().endsWith("\\") ? `${joined}/**/` : joined, ...pending.slice(1).map(() => ""))
    pending = []
  }
  return result.join("\n")
}

/** Finds the task's headers from the file `from`: beside it, or else by the very name. */
export function resolveAmong(stored: ReadonlyMap<string, string>, from: string): Resolve {
  return (name) => stored.get(posix.join(posix.dirname(from), name)) ?? stored.get(posix.normalize(name))
}
