import type { Macro, Macros } from "./outline.ts"
import { closing, isCode, type Token, tokenize } from "./tokens.ts"

/** Deeper than real macros nest; it also ends one that mentions itself. */
const maxRounds = 8

/** The texts of the arguments in the parentheses that open at `open`. */
export function argumentsAt(
  text: string,
  code: ReadonlyArray<Token>,
  open: number,
  close = closing(code, open),
): Array<string> {
  const texts: Array<string> = []
  let from = code[open]?.end ?? 0
  for (let at = open + 1; at <= close; at++) {
    const token = code[at]
    if (token === undefined) break
    if (at < close && "([{".includes(token.text)) at = closing(code, at)
    else if (at === close || token.text === ",") {
      texts.push(text.slice(from, token.start).trim())
      from = token.end
    }
  }
  return texts
}

const fill = ({ body, parameters = [] }: Macro, values: ReadonlyArray<string>): string =>
  body.map(({ text }) => values[parameters.indexOf(text)] ?? text).join(" ")

/**
 * The text with each macro that `wanted` picks written out, so that analyses see what it hides. Gives nothing if one of
 * them has several definitions, pastes tokens or is variadic.
 */
export function expandMacros(
  text: string,
  macros: Macros,
  wanted: (name: string, macro: Macro) => boolean,
): string | undefined {
  for (let round = 0; round < maxRounds; round++) {
    const code = tokenize(text).filter(isCode)
    let [expanded, copied] = ["", 0]
    for (let at = 0; at < code.length; at++) {
      const token = code[at] as Token
      const definitions = macros.get(token.text) ?? []
      const macro = definitions.find((each) => wanted(token.text, each))
      if (macro === undefined || (macro.parameters && code[at + 1]?.text !== "(")) continue
      if (definitions.length > 1 || macro.body.some((part) => /^(##?|__VA_ARGS__)$/.test(part.text))) return undefined
      expanded += text.slice(copied, token.start) + fill(macro, macro.parameters ? argumentsAt(text, code, at + 1) : [])
      if (macro.parameters) at = closing(code, at + 1)
      copied = code[at]?.end ?? text.length
    }
    if (copied === 0) return text
    text = expanded + text.slice(copied)
  }
  return undefined
}
