import { contractKeywords, type Keyword, launchKeywords, showDirective } from "../file/directives.ts"

/** A directive that was not in the file, and where it came from. */
export interface Assumption {
  readonly keyword: Keyword
  readonly text: string
  readonly reason: string
}

/** A directive with a `?` in it, and what has to be known to fill that in. */
export interface Gap extends Assumption {
  /** What is worth trying in its place on the emulator, in order. */
  readonly guesses: ReadonlyArray<string>
  /** The array whose length it is. An overrun of that calls for the next guess. */
  readonly array?: string
}

export interface Draft {
  readonly assumptions: ReadonlyArray<Assumption>
  readonly gaps: ReadonlyArray<Gap>
  /** Conditions on the sizes, of which one may be needed for the kernel to stay inside its buffers. */
  readonly conditions: ReadonlyArray<string>
}

const order: ReadonlyArray<Keyword> = [...contractKeywords, ...launchKeywords]

export const inOrder = <A extends Assumption>(lines: ReadonlyArray<A>): Array<A> =>
  lines.toSorted((a, b) => order.indexOf(a.keyword) - order.indexOf(b.keyword))

export const showAssumption = ({ keyword, text }: Assumption): string => showDirective(keyword, text)

/** Each directive with its reason as a remark, in columns. It is both a report and valid directives. */
export function explained(lines: ReadonlyArray<Assumption>): Array<string> {
  const width = Math.min(60, Math.max(...lines.map((line) => showAssumption(line).length)))
  return inOrder(lines).map((line) => `${showAssumption(line).padEnd(width)}  # ${line.reason}`)
}

/** The directives go at the end, so that every message still has the line numbers of the user's file. */
export const withAssumptions = (text: string, lines: ReadonlyArray<Assumption>): string =>
  `${text.trimEnd()}\n${inOrder(lines).map(showAssumption).join("\n")}\n`
