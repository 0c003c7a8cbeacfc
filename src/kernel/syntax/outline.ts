// The top-level declarations of a file, found from its tokens alone. Real files are full of macros and conditionals
// that no grammar parses, but their brackets and semicolons can be trusted.
import { closing, closingAngle, isCode, preprocessorTokens, type Token, wordsOf } from "./tokens.ts"

export interface Declaration {
  readonly tokens: ReadonlyArray<Token>
  /** The enclosing named namespaces, outermost first. */
  readonly scope: ReadonlyArray<string>
  /** For a function: the indices in `tokens` of its name and of the `(` of its parameters. */
  readonly signature?: { readonly name: number; readonly open: number }
  /** The index in `tokens` of the first `{`. */
  readonly body?: number
}

export interface Macro {
  /** Absent from a macro that takes no arguments. */
  readonly parameters?: ReadonlyArray<string> | undefined
  readonly body: ReadonlyArray<Token>
}

/** Each macro's definitions: conditionals may give it several. */
export type Macros = ReadonlyMap<string, ReadonlyArray<Macro>>

export function macrosOf(tokens: ReadonlyArray<Token>): Macros {
  const macros = new Map<string, Array<Macro>>()
  for (const token of tokens) {
    if (token.kind !== "preprocessor") continue
    const [keyword, name, ...rest] = preprocessorTokens(token)
    if (keyword?.text !== "define" || name === undefined) continue
    const takesArguments = rest[0]?.text === "(" && rest[0].start === name.end
    const body = takesArguments ? rest.slice(closing(rest, 0) + 1) : rest
    const parameters = takesArguments ? wordsOf(rest.slice(0, closing(rest, 0))) : undefined
    macros.set(name.text, [...(macros.get(name.text) ?? []), { parameters, body }])
  }
  return macros
}

/** The names in the tokens, and in whatever their macros expand to. */
export function expandedWords(tokens: ReadonlyArray<Token>, macros: Macros): Set<string> {
  const words = new Set(wordsOf(tokens))
  for (const word of words)
    for (const macro of macros.get(word) ?? []) for (const inner of wordsOf(macro.body)) words.add(inner)
  return words
}

const braceBalance = (tokens: ReadonlyArray<Token>): number =>
  tokens.reduce((sum, { text }) => sum + Number(text === "{") - Number(text === "}"), 0)

/** The code tokens, without `#if 0` branches, and without `#else` branches that reopen the first branch's brace. */
export function liveCode(tokens: ReadonlyArray<Token>): Array<Token> {
  const code: Array<Token> = []
  const open: Array<{ from: number; skipped: boolean }> = []
  for (const token of tokens) {
    if (isCode(token) && !open.some((branch) => branch.skipped)) code.push(token)
    if (token.kind !== "preprocessor") continue
    const [keyword = "", ...condition] = preprocessorTokens(token).map(({ text }) => text)
    const branch = open.at(-1)
    if (keyword.startsWith("if")) open.push({ from: code.length, skipped: condition.join() === "0" })
    else if (keyword === "endif") open.pop()
    else if (keyword.startsWith("el") && branch) branch.skipped = braceBalance(code.slice(branch.from)) !== 0
  }
  return code
}

/** Words whose parentheses are not a function's parameters. */
export const attributes: ReadonlySet<string> = new Set(
  `__launch_bounds__ __maxnreg__ __cluster_dims__ __align__ __attribute__ __declspec alignas decltype noexcept
   static_assert sizeof _Pragma`.split(/\s+/),
)

/** Reads one declaration from `start`; gives the index of its last token, and what was found on the way. */
function readDeclaration(code: ReadonlyArray<Token>, start: number, macros: Macros) {
  let signature: Declaration["signature"]
  let body: number | undefined
  let initialised = false
  for (let at = start; at < code.length; at++) {
    const text = code[at]?.text
    const previous = code[at - 1]
    if (text === ";") return { last: at, signature, body }
    if (text === "operator") {
      const name = at
      for (at += 2; at < code.length && code[at]?.text !== "(";) at++
      signature ??= { name: name - start, open: at - start }
      at = closing(code, at)
    } else if (text === "<" && !initialised && signature === undefined) {
      const name = at - 1
      at = closingAngle(code, at)
      if (code[at + 1]?.text === "(" && name >= start) signature = { name: name - start, open: at + 1 - start }
    } else if (text === "=") initialised = true
    else if (text === "[") at = closing(code, at)
    else if (text === "(") {
      const open = at
      at = closing(code, at)
      if (open === start || previous?.kind !== "word" || attributes.has(previous.text) || initialised) continue
      const next = code[at + 1]
      const isMacro = macros.get(previous.text)?.some((macro) => macro.parameters) === true
      if (isMacro && next?.text !== "{") {
        const standsAlone = open - 1 === start && next?.text !== ";" && next?.line !== code[at]?.line
        if (standsAlone) return { last: at, signature, body }
      } else if (code[open + 1]?.text !== "*") signature ??= { name: open - 1 - start, open: open - start }
    } else if (text === "{") {
      body ??= at - start
      at = closing(code, at)
      // In a constructor, `member{value}` is followed by a comma or by the body.
      if (signature && !initialised && ![",", "{"].includes(code[at + 1]?.text ?? ""))
        return { last: at, signature, body }
    }
  }
  return { last: code.length - 1, signature, body }
}

/** The names that `namespace a::b {` or `extern "C" {` at `start` opens, and the index of its brace. */
function readScope(code: ReadonlyArray<Token>, start: number) {
  const text = (offset: number): string | undefined => code[start + offset]?.text
  if (text(0) === "extern" && code[start + 1]?.kind === "string" && text(2) === "{")
    return { names: [], open: start + 2 }
  const first = text(0) === "inline" ? 1 : 0
  if (text(first) !== "namespace") return undefined
  let open = start + first + 1
  while (code[open]?.kind === "word" || code[open]?.text === "::") open++
  return code[open]?.text === "{" ? { names: wordsOf(code.slice(start + first + 1, open)), open } : undefined
}

/** The declarations in `code` (from `liveCode`), looking inside namespaces and `extern "C"` blocks. */
export function outline(code: ReadonlyArray<Token>, macros: Macros): Array<Declaration> {
  const declarations: Array<Declaration> = []
  const scopes: Array<ReadonlyArray<string>> = []
  for (let at = 0; at < code.length; at++) {
    const text = code[at]?.text ?? ""
    const opened = readScope(code, at)
    if (opened) {
      scopes.push(opened.names)
      at = opened.open
    } else if (text === "}") scopes.pop()
    else if (["public", "private", "protected"].includes(text)) at++
    else if (text !== ";") {
      const { last, signature, body } = readDeclaration(code, at, macros)
      declarations.push({ tokens: code.slice(at, last + 1), scope: scopes.flat(), signature, body })
      at = last
    }
  }
  return declarations
}
