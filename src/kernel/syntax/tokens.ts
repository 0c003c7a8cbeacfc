import { digest } from "../../base/digest.ts"

export interface Token {
  /** A `preprocessor` token is a whole logical line, such as `#define N 4`. */
  readonly kind: "word" | "number" | "string" | "punctuation" | "preprocessor" | "comment"
  readonly text: string
  readonly start: number
  readonly end: number
  /** From 1. */
  readonly line: number
}

const blockComment = String.raw`/\*[^]*?(?:\*/|$)`
const lineComment = String.raw`//(?:\\\n|[^\n])*`
const quoted = String.raw`"(?:\\[^]|[^"\\\n])*"|'(?:\\[^]|[^'\\\n])*'`
const patterns: ReadonlyArray<readonly [Token["kind"], RegExp]> = [
  ["comment", new RegExp(`${blockComment}|${lineComment}`, "y")],
  ["string", new RegExp(String.raw`(?:u8|[uUL])?(?:R"([^\s()\\]{0,16})\([^]*?\)\1"|${quoted})`, "y")],
  ["word", /[\p{L}_$][\p{L}\p{N}_$]*/uy],
  ["number", /\.?\d(?:[eEpP][+-]|'\w|[\w.])*/y],
  ["punctuation", /<<<|<<=|>>=|\.\.\.|::|->|\+\+|--|<<|>>|&&|\|\||##|[-+*/%&|^<>=!]=|[^]/y],
]
const preprocessorLine = new RegExp(String.raw`#(?:${blockComment}|${quoted}|\\\n|(?!//)[^\n])*`, "y")
const space = /(?:\s|\\\n)*/y

function matchAt(pattern: RegExp, text: string, position: number): string {
  pattern.lastIndex = position
  return pattern.exec(text)?.[0] ?? ""
}

/** Splits any text, valid CUDA or not, into tokens. */
export function tokenize(text: string): Array<Token> {
  const tokens: Array<Token> = []
  let position = 0
  let line = 1
  let startsLine = true
  const pass = (passed: string): void => {
    position += passed.length
    for (let at = passed.indexOf("\n"); at >= 0; at = passed.indexOf("\n", at + 1)) line++
  }
  for (;;) {
    const gap = matchAt(space, text, position)
    startsLine ||= /(?<!\\)\n/.test(gap)
    pass(gap)
    if (position >= text.length) return tokens
    const choices: typeof patterns = startsLine ? [["preprocessor", preprocessorLine] as const, ...patterns] : patterns
    for (const [kind, pattern] of choices) {
      const found = matchAt(pattern, text, position)
      if (found === "") continue
      tokens.push({ kind, text: found, start: position, end: position + found.length, line })
      pass(found)
      startsLine &&= kind === "comment"
      break
    }
  }
}

export const isCode = (token: Token): boolean => token.kind !== "comment" && token.kind !== "preprocessor"

/** The tokens after the `#` of a preprocessor line. */
export const preprocessorTokens = (token: Token): Array<Token> => tokenize(token.text.slice(1)).filter(isCode)

/** Every name in the text, those in macros included. */
export const wordsOf = (tokens: ReadonlyArray<Token>): Array<string> =>
  tokens.flatMap((token) => {
    if (token.kind === "preprocessor") return wordsOf(preprocessorTokens(token))
    return token.kind === "word" ? [token.text] : []
  })

/** Makes names that are not among the words of `source`, nor in `taken`. */
export function freshNames(source: string, taken: ReadonlyArray<string> = []): (wanted: string) => string {
  const words = new Set([...wordsOf(tokenize(source)), ...taken])
  return (wanted) => {
    let candidate = wanted
    for (let suffix = 2; words.has(candidate); suffix++) candidate = `${wanted}${suffix}`
    return candidate
  }
}

const closers: Readonly<Record<string, string>> = { "(": ")", "[": "]", "{": "}" }

/** The index of the token that closes the bracket at `open`, or the last index if none does. */
export function closing(tokens: ReadonlyArray<Token>, open: number): number {
  const opener = tokens[open]?.text ?? ""
  let depth = 0
  for (let at = open; at < tokens.length; at++) {
    const text = tokens[at]?.text
    if (text === opener) depth++
    else if (text === closers[opener] && --depth === 0) return at
  }
  return tokens.length - 1
}

/** The index of the token that closes the template arguments which open at `open`. */
export function closingAngle(tokens: ReadonlyArray<Token>, open: number): number {
  let depth = 0
  for (let at = open; at < tokens.length; at++) {
    const text = tokens[at]?.text
    if (text === "(") at = closing(tokens, at)
    else if (text === "<") depth++
    else if (text === ">" || text === ">>") depth -= text.length
    if (depth <= 0) return at
  }
  return tokens.length - 1
}

/** Splits a list of declarations, such as parameters, at its own commas. */
export function splitAtCommas(tokens: ReadonlyArray<Token>): Array<Array<Token>> {
  const parts: Array<Array<Token>> = []
  let start = 0
  for (let at = 0; at <= tokens.length; at++) {
    const text = tokens[at]?.text ?? ","
    if (Object.hasOwn(closers, text)) at = closing(tokens, at)
    else if (text === "<") at = closingAngle(tokens, at)
    else if (text === ",") {
      if (at > start) parts.push(tokens.slice(start, at))
      start = at + 1
    }
  }
  return parts
}

/** The same for two files that differ only in layout and ordinary comments. `// cupel:` lines count. */
export function tokenKey(text: string): string {
  const parts = tokenize(text).flatMap((token) => {
    // A space decides whether a macro takes arguments, so a preprocessor line keeps its spaces.
    if (token.kind === "preprocessor") return [token.text.trim().replaceAll(/[ \t]+/g, " ")]
    if (token.kind !== "comment") return [token.text]
    return /cupel\s*:/i.test(token.text) ? [token.text.trim().replaceAll(/[ \t]+/g, " ")] : []
  })
  return digest(parts)
}

/** The text with the given ranges turned to spaces, so that every line and column stays where it was. */
export function blank(text: string, ranges: ReadonlyArray<{ readonly start: number; readonly end: number }>): string {
  const units = text.split("")
  for (const { start, end } of ranges) for (let at = start; at < end; at++) if (units[at] !== "\n") units[at] = " "
  return units.join("")
}
