import { blockNames } from "../file/launch.ts"
import { type Directive, type Keyword, splitList } from "../file/directives.ts"

/** What a file's own directives already say. They may use names that are yet to be declared, so they are not parsed. */
export interface Given {
  readonly textOf: (keyword: Keyword) => string | undefined
  /** The text after the `=` of each size and arg. */
  readonly scalars: ReadonlyMap<string, string>
  readonly buffers: ReadonlySet<string>
  /** The upper end of each `range`. */
  readonly limits: ReadonlyMap<string, string>
  readonly lengths: ReadonlyArray<string>
  readonly assumptions: ReadonlyArray<string>
  readonly tuned: ReadonlyArray<string>
  /** The values of each tuned parameter that are numbers, the default first. */
  readonly tunedValues: ReadonlyMap<string, ReadonlyArray<number>>
  readonly hasBlock: boolean
  /** Every word in the directives' expressions. */
  readonly used: ReadonlySet<string>
}

export function readGiven(directives: ReadonlyArray<Directive>): Given {
  const all = (...keywords: ReadonlyArray<Keyword>) => directives.filter(({ keyword }) => keywords.includes(keyword))
  const items = (...keywords: ReadonlyArray<Keyword>) => all(...keywords).flatMap(({ text }) => splitList(text))
  const nameOf = (item: string): string => /^[\w:]*/.exec(item)?.[0] ?? ""
  const tuned = all("tune").map(({ text }) => nameOf(text))
  return {
    textOf: (keyword) => all(keyword)[0]?.text,
    scalars: new Map(items("size", "arg").map((item) => [nameOf(item), item.replace(/^[^=]*=\s*/, "")])),
    buffers: new Set(items("in", "out", "inout").map(nameOf)),
    limits: new Map(
      items("in", "inout").flatMap((item) => {
        const [, high] = splitList(/\]\s*range\s*\((.*)\)/.exec(item)?.[1] ?? "")
        return high === undefined ? [] : [[nameOf(item), high] as const]
      }),
    ),
    lengths: items("in", "out", "inout").map((item) => /\[(.*)\]/.exec(item)?.[1] ?? ""),
    assumptions: all("assume").map(({ text }) => text),
    tuned,
    tunedValues: new Map(all("tune").map(({ text }) => [nameOf(text), (text.match(/\b\d+\b/g) ?? []).map(Number)])),
    hasBlock: all("block").length > 0 || blockNames.some((axis) => tuned.includes(axis)),
    used: new Set(
      directives.flatMap(({ text }) => text.replaceAll(/(^|,)\s*\w+\s*=(?!=)/g, " ").match(/[A-Za-z_]\w*/g) ?? []),
    ),
  }
}
