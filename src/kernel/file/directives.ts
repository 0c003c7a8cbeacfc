import { distance } from "fastest-levenshtein"
import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import { type Expression, parseExpression } from "./expression.ts"
import { limits } from "./limits.ts"

export const contractKeywords = ["kernel", "size", "assume", "arg", "in", "out", "inout", "tolerance"] as const
export const launchKeywords = ["block", "grid", "shared", "tune", "require"] as const
const keywords = [...contractKeywords, ...launchKeywords]
export type Keyword = (typeof keywords)[number]

/** One `// cupel: KEYWORD TEXT` comment. */
export interface Directive {
  readonly keyword: Keyword
  readonly text: string
  readonly line: number
  /** `file:line`, for messages. */
  readonly where: string
  /** The comment's offsets in the source. */
  readonly start: number
  readonly end: number
}

export const isLaunchDirective = ({ keyword }: Directive): boolean => launchKeywords.some((word) => word === keyword)

/** Comments, and the literals inside which nothing is a comment. */
const commentOrLiteral = /\/\/.*|\/\*[^]*?(?:\*\/|$)|"(?:[^"\\\n]|\\[^])*"|'(?:[^'\\\n]|\\.){1,4}'/g

export const withoutComments = (source: string): string =>
  source.replaceAll(commentOrLiteral, (token) => (token.startsWith("/") ? token.replaceAll(/[^\n]/g, " ") : token))

/** Every directive in `source`. A comment that is nearly one is an error, so that no slip is silently ignored. */
export function readDirectives(source: string, name: string): ReadonlyArray<Directive> {
  const directives: Array<Directive> = []
  let [line, counted] = [1, 0]
  for (const { 0: comment, index: start } of source.matchAll(commentOrLiteral)) {
    const match = /^\/([/*])[/*!]*\s*([a-z]+)\s*(:?)\s*(\w*)(.*)/i.exec(comment.replaceAll("\u00a0", " "))
    if (match === null) continue
    const [, opener, marker = "", colon, word = "", text = ""] = match
    const keyword = keywords.find((known) => known === word.toLowerCase())
    const slips = distance(marker.toLowerCase(), "cupel")
    const isMeant = slips === 0 ? colon === ":" || keyword !== undefined : slips <= 2 && colon === ":" && keyword
    if (!isMeant) continue

    for (; counted < start; counted++) if (source[counted] === "\n") line++
    const where = `${name}:${line}`
    const refuse = (problem: string) => new InputError({ message: `${where}: ${problem}` })
    if (slips > 0 || colon === "" || opener === "*") throw refuse(`a directive begins "// cupel: ${word}".`)
    if (keyword === undefined) throw refuse(`unknown directive "${word}". ${suggest(word, keywords)}`)
    if (text.length > limits.directiveLength) throw refuse(`longer than ${limits.directiveLength} characters.`)
    const bare = text.replace(/(#|\/\*).*/, "").replace(/[\s;]+$/, "")
    directives.push({ keyword, text: bare.trim(), line, where, start, end: start + comment.length })
  }
  return directives
}

/** Runs `body`, and puts `where` in front of any InputError from it. */
export function located<A>(where: string, body: () => A): A {
  try {
    return body()
  } catch (thrown) {
    if (!(thrown instanceof InputError)) throw thrown
    throw new InputError({ message: `${where}: ${thrown.message.replace(/(?<![.?])$/, ".")}` })
  }
}

/**
 * Reads a directive's text with `read`. `//` is both floor division and the start of a trailing comment: it divides
 * wherever the text makes sense that way.
 */
export const readDirective = <A>({ text, where }: Directive, read: (text: string) => A): A =>
  located(where, () => {
    if (/(^|[=,])\s*[\d_]+\s*\/\/[\d\s_*+^<]+$/.test(text)) {
      throw new InputError({
        message: `"//" could divide or start a comment here. Start a comment with "#", or put the division in parentheses`,
      })
    }
    return readBeforeComment(text, read)
  })

function readBeforeComment<A>(text: string, read: (text: string) => A): A {
  try {
    return read(text)
  } catch (thrown) {
    const cut = text.lastIndexOf("//")
    // A lone word in capitals or with an underscore is a misspelt divisor, not a remark.
    const isDivisor = /^\s*([A-Z][A-Z\d]*|\w*_\w*)\s*($|[,)])/.test(text.slice(cut + 2))
    if (!(thrown instanceof InputError) || cut < 0 || isDivisor) throw thrown
    return readBeforeComment(text.slice(0, cut).replace(/[\s;]+$/, ""), read)
  }
}

/** Splits at the commas that are outside all brackets. */
export function splitList(text: string): ReadonlyArray<string> {
  const items = [""]
  let depth = 0
  for (const character of text) {
    if ("([{".includes(character)) depth++
    if (")]}".includes(character)) depth--
    if (character === "," && depth === 0) items.push("")
    else items[items.length - 1] += character
  }
  if (items.length > 1 && items.at(-1)?.trim() === "") items.pop()
  return items.map((item) => item.trim())
}

/** An expression that may use only the names in `known`. */
export function readExpression(text: string, known: ReadonlyArray<string>): Expression {
  const expression = parseExpression(text)
  const unknown = expression.names.find((name) => !known.includes(name))
  if (unknown === undefined) return expression
  const hint = known.length === 0 ? "Only numbers may stand here." : suggest(unknown, known)
  throw new InputError({ message: `unknown name "${unknown}". ${hint}` })
}

/** Splits `NAME = TEXT`. */
export function readAssignment(item: string): readonly [name: string, text: string] {
  const [, name, text] = /^([A-Za-z_]\w*)\s*=(?!=)(.*)$/.exec(item) ?? []
  if (name !== undefined && text !== undefined) return [name, text.trim()]
  const hint = /^\d{3}$/.test(item) ? ". To group digits, write 1_000_000" : ""
  throw new InputError({ message: `expected NAME = VALUE, got "${item}"${hint}` })
}

/** The one directive with this keyword, if there is one. */
export function single(directives: ReadonlyArray<Directive>, keyword: Keyword): Directive | undefined {
  const [first, second] = directives.filter((directive) => directive.keyword === keyword)
  if (first === undefined || second === undefined) return first
  throw new InputError({ message: `${second.where}: "${keyword}" is already given at line ${first.line}.` })
}

/** `source` without these directives. A line that held nothing else goes too. */
export function removeDirectives(source: string, directives: ReadonlyArray<Directive>): string {
  return directives.reduceRight((text, { start, end }) => {
    const before = text.slice(0, start).replace(/[ \t]+$/, "")
    return before + text.slice(before === "" || before.endsWith("\n") ? end + 1 : end)
  }, source)
}

export const showDirective = (keyword: Keyword, text: string): string => `// cupel: ${keyword} ${text}`
