import type { Node } from "../language/syntax.ts"

/** New text for a range of the program. */
export interface Edit {
  readonly range: readonly [start: number, end: number]
  readonly text: string
}

export const textOf = (code: string, node: Node): string => code.slice(...node.range)

/** What precedes a statement on its line, if that is only indentation. */
export const indentOf = (code: string, node: Node): string | undefined =>
  /(?:^|\n)([ \t]*)$/.exec(code.slice(Math.max(0, node.range[0] - 200), node.range[0]))?.[1]

/** Takes a statement out, and its line if nothing else is on it. */
export function removal(code: string, statement: Node): Edit {
  const [start, end] = statement.range
  const indent = indentOf(code, statement)
  const [rest] = /^[ \t]*(?:\/\/.*)?\r?\n/.exec(code.slice(end)) ?? []
  // Without semicolons, the next statement could become a continuation of the one before.
  const text = /^\s*[([`+\-/<](?![/*])/.test(code.slice(end)) ? ";" : ""
  return { range: indent !== undefined && rest ? [start - indent.length, end + rest.length] : [start, end], text }
}

/** Applies the edits, leaving out any that lies inside an earlier one. */
export function applyEdits(code: string, edits: ReadonlyArray<Edit>): string {
  let [result, position] = ["", 0]
  for (const { range, text } of edits.toSorted((a, b) => a.range[0] - b.range[0])) {
    if (range[0] < position) continue
    result += code.slice(position, range[0]) + text
    position = range[1]
  }
  return result + code.slice(position)
}
