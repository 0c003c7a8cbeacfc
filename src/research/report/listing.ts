import { diffArrays } from "diff"
import hljs from "highlight.js/lib/core"
import cpp from "highlight.js/lib/languages/cpp"
import typescript from "highlight.js/lib/languages/typescript"
import { printable } from "../printable.ts"
import { counted } from "../wording.ts"
import { Html, markup, type Content } from "./html.ts"

const highlighter = hljs.newInstance()
highlighter.registerLanguage("kernel", cpp)
highlighter.registerLanguage("program", typescript)

/** Unchanged lines that are shown on each side of a change. */
const contextLines = 3
/** Beyond these, a line is left plain and a file is shown as wholly new, so that no reply can stall the report. */
const maxLineLength = 400
const maxEdits = 2000

interface Line {
  readonly text: string
  /** It begins inside a block comment. */
  readonly commented: boolean
}

function linesOf(code: string): Array<Line> {
  let inside = false
  return printable(code)
    .trimEnd()
    .split("\n")
    .map((text) => {
      const line = { text, commented: inside }
      const code = inside ? text : text.replace(/\/\/.*|"[^"]*"/g, "")
      if (/\/\*|\*\//.test(code)) inside = code.lastIndexOf("/*") > code.lastIndexOf("*/")
      return line
    })
}

/** Shows code of one target. Relatives share most of their lines, so each distinct line is highlighted once. */
export class Listings {
  private readonly highlighted = new Map<string, Html>()

  constructor(private readonly target: string) {}

  /** All of `code`, marked against `before` if there is one, with long unchanged stretches folded. */
  of(
    code: string,
    before: string | undefined,
  ): { readonly listing: Html; readonly added: number; readonly removed: number } {
    const lines = linesOf(code)
    const comparator = (a: Line, b: Line) => a.text === b.text
    const diff =
      before === undefined ? undefined : diffArrays(linesOf(before), lines, { comparator, maxEditLength: maxEdits })
    const parts = diff ?? [{ value: lines, added: before !== undefined, removed: false }]
    let number = 0
    const rows = parts.map(({ value, added, removed }, i): Content => {
      const tag = added ? "ins" : removed ? "del" : "div"
      const shown = value.map(
        (line) => markup`<${tag} data-n="${!removed && ++number}">${this.highlight(line)}</${tag}>`,
      )
      const [head, tail] = [i === 0 ? 0 : contextLines, i === parts.length - 1 ? 0 : contextLines]
      const hidden = shown.slice(head, Math.max(head, shown.length - tail))
      if (tag !== "div" || parts.length === 1 || hidden.length <= contextLines) return shown
      const fold = markup`<details><summary>${counted(hidden.length, "unchanged line")}</summary>${hidden}</details>`
      return [shown.slice(0, head), fold, shown.slice(head + hidden.length)]
    })
    const count = (kind: "added" | "removed") =>
      parts.reduce((sum, part) => sum + (part[kind] ? part.value.length : 0), 0)
    const listing = markup`<div class="listing scroll" tabindex="0"><div>${rows}</div></div>`
    return { listing, added: count("added"), removed: count("removed") }
  }

  private highlight({ text, commented }: Line): Html {
    if (text.length > maxLineLength || !highlighter.getLanguage(this.target)) return markup`${text}`
    const key = commented ? `/*\n${text}` : text
    const known = this.highlighted.get(key)
    if (known) return known
    const { value } = highlighter.highlight(key, { language: this.target, ignoreIllegals: true })
    const line = new Html(commented ? value.replace("/*\n", "") : value)
    this.highlighted.set(key, line)
    return line
  }
}
