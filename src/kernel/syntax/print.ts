// Statements back to text. Lines are indented by tabs, which `finishLines` turns into the file's own indentation.
import { type Block, type Declare, type Expr, type If, type Statement, ungrouped } from "./tree.ts"

export type Lines = ReadonlyArray<string>

const binaryLevels = [",", "=", "||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %"]
const levelOf = (operator: string): number => binaryLevels.findIndex((level) => level.split(" ").includes(operator))
const assignLevel = levelOf("=")
const prefixLevel = binaryLevels.length
const postfixLevel = prefixLevel + 1

function precedence({ kind, text }: Expr): number {
  if (kind === "binary") return Math.max(0, levelOf(text))
  if (kind === "assign" || kind === "conditional") return assignLevel
  return kind === "prefix" || kind === "cast" || (kind === "literal" && text.startsWith("-"))
    ? prefixLevel
    : postfixLevel
}

const atLeast = (level: number, expr: Expr): string => (precedence(expr) < level ? `(${show(expr)})` : show(expr))

/** The expression as it must be written to the right of `operator`. */
export const showAfter = (operator: string, expr: Expr): string => atLeast(levelOf(operator) + 1, expr)

export function show(expr: Expr): string {
  const list = (): string => expr.operands.map((operand) => atLeast(assignLevel, operand)).join(", ")
  switch (expr.kind) {
    case "name":
    case "literal":
      return expr.text
    case "group":
      return atLeast(postfixLevel, expr.operands[0])
    case "prefix": {
      const operand = atLeast(prefixLevel, expr.operands[0])
      return /^[-+&]/.test(operand) && expr.text.endsWith(operand.charAt(0))
        ? `${expr.text}(${operand})`
        : expr.text + operand
    }
    case "cast":
      return `(${expr.text})${atLeast(prefixLevel, expr.operands[0])}`
    case "postfix":
    case "member":
      return atLeast(postfixLevel, expr.operands[0]) + expr.text
    case "index":
      return `${atLeast(postfixLevel, expr.operands[0])}[${show(ungrouped(expr.operands[1]))}]`
    case "binary": {
      const [left, right] = expr.operands
      return `${atLeast(precedence(expr), left)}${expr.text === "," ? "" : " "}${expr.text} ${showAfter(expr.text, right)}`
    }
    case "assign":
      return `${show(expr.operands[0])} ${expr.text} ${atLeast(assignLevel, expr.operands[1])}`
    case "conditional": {
      const [test, yes, no] = expr.operands
      return `${showAfter("=", test)} ? ${show(yes)} : ${atLeast(assignLevel, no)}`
    }
    case "call":
      return `${expr.text}(${list()})`
    case "list":
      return `{${list()}}`
  }
}

const indented = (lines: Lines): Lines => lines.map((line) => (line === "" ? "" : `\t${line}`))

/** `header { ... }` */
export const braced = (header: string, ...body: ReadonlyArray<string | Lines>): Lines => [
  `${header} {`.trimStart(),
  ...indented(body.flat()),
  "}",
]

/** `header body` on one line where that is short and plain, else with braces. */
export function headed(header: string, body: Lines): Lines {
  const [only = ""] = body
  const fits = body.length === 1 && header.length + only.length < 100 && !/^(if|for|while)\b|^\/[/*]/.test(only)
  return fits ? [`${header} ${only}`] : braced(header, body)
}

export const orElse = (first: Lines, otherwise: Lines): Lines => [
  ...first.slice(0, -1),
  `} else ${otherwise[0]}`,
  ...otherwise.slice(1),
]

const declarator = ({ name, dimensions, value }: Declare): string =>
  `${name}${dimensions}${value ? ` = ${atLeast(assignLevel, value)}` : ""}`

function printIf({ condition, body, otherwise, bare }: If): Lines {
  const header = `if (${show(ungrouped(condition))})`
  const [next, more] = otherwise
  if (next === undefined) return (bare ? headed : braced)(header, print(body))
  const chains = next.kind === "if" && more === undefined && !next.above?.length
  return orElse(braced(header, print(body)), chains ? printIf(next) : braced("", print(otherwise)))
}

function printStatement(statement: Statement): Lines {
  switch (statement.kind) {
    case "declare":
      return [`${statement.type} ${declarator(statement)};`]
    case "evaluate":
      return [`${show(statement.value)};`]
    case "jump":
      return [`${statement.keyword};`]
    case "opaque":
      return statement.lines
    case "block":
      return braced("", print(statement.body))
    case "if":
      return printIf(statement)
    case "loop": {
      const { keyword, start, condition, step, body, bare } = statement
      const test = condition ? show(condition) : ""
      if (keyword === "do") return [...braced("do", print(body)).slice(0, -1), `} while (${test});`]
      const first = start
        .map((each, at) =>
          at > 0 && each.kind === "declare" ? declarator(each) : printStatement(each)[0]?.slice(0, -1),
        )
        .join(", ")
      const header = keyword === "while" ? `while (${test})` : `for (${first}; ${test}; ${step ? show(step) : ""})`
      return (bare ? headed : braced)(header, print(body))
    }
  }
}

export const print = (block: Block): Lines =>
  block.flatMap((statement) => {
    const lines = [...printStatement(statement)]
    if (statement.beside !== undefined) lines.push(`${lines.pop() ?? ""}  ${statement.beside}`.trimStart())
    return [...(statement.above ?? []), ...lines]
  })

export const lineWidth = 116

/** Breaks a long line of code after the least nested operator that lets it fit. */
function wrap(line: string, margin: string): Lines {
  if (line.length <= lineWidth || /\/[/*]|["'#]/.test(line)) return [line]
  let best: { at: number; rank: number } | undefined
  for (const { 0: found, index } of line.slice(0, lineWidth).matchAll(/(?: (?:[-+*?:=]|&&|\|\|)|[,;]) /g)) {
    const before = line.slice(0, index)
    const depth = before.split(/[([]/).length - before.split(/[)\]]/).length
    const rank = 2 * depth + Number(found === " * ")
    if (index > margin.length + 16 && (best === undefined || rank <= best.rank))
      best = { at: index + found.length, rank }
  }
  return best ? [line.slice(0, best.at).trimEnd(), ...wrap(margin + line.slice(best.at), margin)] : [line]
}

/** The final text: indented by `unit`, long lines broken, and no blank line doubled or next to a brace. */
export const finishLines = (lines: Lines, unit: string): string =>
  lines
    .filter((line, at) => line !== "" || !(/^$|\{$/.test(lines[at - 1] ?? "") || /^\s*\}/.test(lines[at + 1] ?? "")))
    .flatMap((line) => {
      const margin = unit.repeat(line.search(/[^\t]|$/))
      return wrap(margin + line.replace(/^\t+/, ""), margin + unit + unit)
    })
    .join("\n")
