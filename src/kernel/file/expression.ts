import { type ExprNode, parse } from "py-ast"
import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import { limits } from "./limits.ts"

/** Truth is 1 or 0, as in Python. A string is a tuned value such as a type's name. */
export type Value = number | string
export type Scope = Readonly<Record<string, Value>>

/** A directive's arithmetic, with Python's syntax and meaning. Every refusal is an InputError. */
export interface Expression {
  readonly text: string
  readonly names: ReadonlyArray<string>
  /** The expressions directly inside this one. */
  readonly operands: ReadonlyArray<Expression>
  /** True for `a and b`, whose operands must each hold. */
  readonly isConjunction: boolean
  readonly evaluate: (scope: Scope) => Value
}

const refuse = (message: string) => new InputError({ message })

export function parseExpression(text: string): Expression {
  const source = text
    .trim()
    .replaceAll("&&", " and ")
    .replaceAll("||", " or ")
    .replaceAll(/!(?!=)/g, " not ")
    // C's suffixes, as in 0.5f or 1024u, change nothing here.
    .replaceAll(/(?<![\w.])((?:\d[\d_]*\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?:f|u?l{0,2})\b/gi, "$1")
    .trim()
  if (source === "") throw refuse("an expression is missing")
  if (source.length > limits.directiveLength) throw refuse(`longer than ${limits.directiveLength} characters`)
  return compile(syntaxTree(source, text.trim()), text.trim(), 0)
}

function syntaxTree(source: string, text: string): ExprNode {
  try {
    const [statement, ...rest] = parse(source).body
    if (statement?.nodeType === "Expr" && rest.length === 0) return statement.value
  } catch {
    // The parser's own message counts columns in the rewritten text, so it would mislead.
  }
  const hint = /[^=!<>]=[^=]/.test(text) ? ' (to compare, write "==")' : ""
  throw refuse(`cannot read "${text}" as an expression${hint}`)
}

function compile(node: ExprNode, text: string, depth: number): Expression {
  if (depth > limits.expressionDepth) throw refuse(`nested more than ${limits.expressionDepth} deep`)
  const operands: Array<Expression> = []
  const operand = (child: ExprNode) => {
    const expression = compile(child, text, depth + 1)
    operands.push(expression)
    return expression.evaluate
  }
  const evaluate = evaluator(node, text, operand)
  return {
    text,
    names: node.nodeType === "Name" ? [node.id] : [...new Set(operands.flatMap((child) => child.names))],
    operands,
    isConjunction: node.nodeType === "BoolOp" && node.op.nodeType === "And",
    evaluate,
  }
}

/** A tuned value such as `2.0` or `0.5f` keeps its spelling for C, but is a number here. */
const asComputed = (value: Value): Value =>
  typeof value === "string" && /^-?(\d+\.?\d*|\.\d+)f?$/.test(value) ? Number.parseFloat(value) : value

type Evaluate = Expression["evaluate"]

function evaluator(node: ExprNode, text: string, operand: (child: ExprNode) => Evaluate): Evaluate {
  const number = (value: Value): number => {
    if (typeof value === "string") throw refuse(`"${text}" computes with "${value}", which is not a number`)
    return value
  }
  const finite = (value: number): number => {
    if (!Number.isFinite(value)) throw refuse(`"${text}" divides by zero or is too large`)
    return value + 0
  }
  switch (node.nodeType) {
    case "Constant": {
      const literal: unknown = node.value
      if (typeof literal === "string") return () => literal
      if (!["number", "bigint", "boolean"].includes(typeof literal)) break
      const value = finite(Number(literal))
      return () => value
    }
    case "Name":
      return (scope) => {
        if (Object.hasOwn(scope, node.id)) return asComputed(scope[node.id] as Value)
        throw refuse(`unknown name "${node.id}". ${suggest(node.id, Object.keys(scope))}`)
      }
    case "UnaryOp": {
      const inner = operand(node.operand)
      if (node.op.nodeType === "Not") return (scope) => Number(!inner(scope))
      if (node.op.nodeType === "Invert") break
      const sign = node.op.nodeType === "USub" ? -1 : 1
      return (scope) => sign * number(inner(scope)) + 0
    }
    case "BinOp": {
      if (node.op.nodeType === "BitXor") throw refuse(`"${text}": for a power, write "**" instead of "^"`)
      const apply = arithmetic[node.op.nodeType]
      if (apply === undefined) break
      const [left, right] = [operand(node.left), operand(node.right)]
      return (scope) => finite(apply(number(left(scope)), number(right(scope))))
    }
    case "BoolOp": {
      const parts = node.values.map(operand)
      const stopAt = node.op.nodeType === "Or"
      return (scope) => {
        let value: Value = 0
        for (const part of parts) if (Boolean((value = part(scope))) === stopAt) break
        return value
      }
    }
    case "IfExp": {
      const [test, yes, no] = [operand(node.test), operand(node.body), operand(node.orelse)]
      return (scope) => (test(scope) ? yes(scope) : no(scope))
    }
    case "Compare": {
      const first = operand(node.left)
      const links = node.comparators.map((right, i) => {
        const operator = node.ops[i]?.nodeType ?? ""
        const isList = right.nodeType === "Tuple" || right.nodeType === "List" || right.nodeType === "Set"
        const test = comparisons[operator]
        if (test === undefined || (isList && !operator.endsWith("In"))) throw refuse(`cannot compare as in "${text}"`)
        return { test, negated: operator.startsWith("Not"), members: (isList ? right.elts : [right]).map(operand) }
      })
      return (scope) => {
        let left = first(scope)
        for (const { test, negated, members } of links) {
          const values = members.map((member) => member(scope))
          if (values.some((right) => test(left, right)) === negated) return 0
          left = values[0] ?? left
        }
        return 1
      }
    }
    case "Call": {
      if (node.func.nodeType !== "Name" || node.keywords.length > 0) break
      const name = node.func.id
      const known = functions.get(name)
      if (known === undefined) throw refuse(`unknown function "${name}". ${suggest(name, [...functions.keys()])}`)
      if (known.variadic ? node.args.length < 2 : node.args.length !== 1) {
        throw refuse(`${name}(...) takes ${known.variadic ? "two or more arguments" : "one argument"} in "${text}"`)
      }
      const args = node.args.map(operand)
      return (scope) => known.apply(...args.map((arg) => number(arg(scope)))) + 0
    }
  }
  throw refuse(`"${text}" uses more than arithmetic, comparisons and ${[...functions.keys()].join(", ")}`)
}

const bitwise = (apply: (a: bigint, b: bigint) => bigint) => (a: number, b: number) => {
  if (!Number.isInteger(a) || !Number.isInteger(b)) throw refuse(`"&" and "|" need integers, not ${a} and ${b}`)
  return Number(apply(BigInt(a), BigInt(b)))
}

const arithmetic: Readonly<Partial<Record<string, (a: number, b: number) => number>>> = {
  Add: (a, b) => a + b,
  Sub: (a, b) => a - b,
  Mult: (a, b) => a * b,
  Div: (a, b) => a / b,
  FloorDiv: (a, b) => Math.floor(a / b),
  // The result takes the divisor's sign.
  Mod: (a, b) => (a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b),
  Pow: (a, b) => a ** b,
  LShift: (a, b) => a * 2 ** b,
  RShift: (a, b) => Math.floor(a / 2 ** b),
  BitAnd: bitwise((a, b) => a & b),
  BitOr: bitwise((a, b) => a | b),
}

const equal = (a: Value, b: Value) => a === b

/** Those that begin with "Not" are negated where they are applied. */
const comparisons: Readonly<Partial<Record<string, (a: Value, b: Value) => boolean>>> = {
  Eq: equal,
  NotEq: equal,
  In: equal,
  NotIn: equal,
  Lt: (a, b) => a < b,
  LtE: (a, b) => a <= b,
  Gt: (a, b) => a > b,
  GtE: (a, b) => a >= b,
}

const functions = new Map<string, { apply: (...args: Array<number>) => number; variadic?: true }>([
  ["ceil", { apply: Math.ceil }],
  ["floor", { apply: Math.floor }],
  ["abs", { apply: Math.abs }],
  ["min", { apply: Math.min, variadic: true }],
  ["max", { apply: Math.max, variadic: true }],
])

export function evaluateNumber(expression: Expression, scope: Scope): number {
  const value = expression.evaluate(scope)
  if (typeof value === "string") throw refuse(`"${expression.text}" is "${value}", not a number`)
  return value
}

/** A length or launch dimension: a whole number of at least `least`. */
export function evaluateCount(expression: Expression, scope: Scope, least: number): number {
  const value = evaluateNumber(expression, scope)
  const problem = (what: string) => refuse(`"${expression.text}" is ${value}${valuesOf(expression, scope)}, ${what}`)
  if (!Number.isInteger(value)) throw problem(`not a whole number. To round up, write ceil(${expression.text})`)
  if (value < least) throw problem(`but must be at least ${least}`)
  if (!Number.isSafeInteger(value)) throw problem("which is too large")
  return value
}

const valuesOf = ({ names }: Expression, scope: Scope) =>
  names.length === 0 ? "" : ` at ${showScope(Object.fromEntries(names.map((name) => [name, scope[name] ?? ""])))}`

/** As in a directive: `M = 3, N = 5`. */
export const showScope = (scope: Scope): string =>
  Object.entries(scope)
    .map(([name, value]) => `${name} = ${value}`)
    .join(", ")

/** The conditions that must each hold for `expression` to hold. */
export const conjuncts = (expression: Expression): ReadonlyArray<Expression> =>
  expression.isConjunction ? expression.operands.flatMap(conjuncts) : [expression]
