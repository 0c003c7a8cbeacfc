// A kernel's body as statements and expressions: the part of CUDA that analyses and rewrites understand.

interface Node<Kind extends string, Operands extends ReadonlyArray<Expr>> {
  readonly kind: Kind
  /** The name, literal, operator, callee, type or `.field`. */
  readonly text: string
  readonly operands: Operands
}

/** `threadIdx.x` and its like are single names. A `group` is a pair of parentheses that the author wrote. */
export type Expr =
  | Node<"name", readonly []>
  | Node<"literal", readonly []>
  | Node<"prefix" | "postfix" | "cast" | "member" | "group", readonly [Expr]>
  | Node<"binary" | "assign" | "index", readonly [Expr, Expr]>
  | Node<"conditional", readonly [Expr, Expr, Expr]>
  | Node<"call" | "list", ReadonlyArray<Expr>>

export type Block = ReadonlyArray<Statement>

interface Notes {
  /** The comments, pragmas and blank lines above the statement. */
  readonly above?: ReadonlyArray<string>
  /** The comment after it on its line. */
  readonly beside?: string
}

export interface Declare extends Notes {
  readonly kind: "declare"
  readonly type: string
  readonly name: string
  /** Such as `[4][4]`; empty for a scalar. */
  readonly dimensions: string
  readonly value?: Expr | undefined
}

export interface If extends Notes {
  readonly kind: "if"
  readonly condition: Expr
  readonly body: Block
  readonly otherwise: Block
  /** Written without braces. */
  readonly bare?: boolean
}

export interface Loop extends Notes {
  readonly kind: "loop"
  readonly keyword: "for" | "while" | "do"
  readonly start: Block
  readonly condition?: Expr | undefined
  readonly step?: Expr | undefined
  readonly body: Block
  readonly bare?: boolean
}

export type Statement =
  | Declare
  | If
  | Loop
  | (Notes & { readonly kind: "evaluate"; readonly value: Expr })
  | (Notes & { readonly kind: "block"; readonly body: Block })
  | (Notes & { readonly kind: "jump"; readonly keyword: "return" | "break" | "continue" })
  /** Text that is not understood, and may do anything to the names in it. */
  | (Notes & { readonly kind: "opaque"; readonly lines: ReadonlyArray<string>; readonly names: ReadonlyArray<string> })

export const name = (text: string): Expr => ({ kind: "name", text, operands: [] })
export const literal = (value: number | string): Expr => ({ kind: "literal", text: String(value), operands: [] })
export const binary = (left: Expr, text: string, right: Expr): Expr => ({
  kind: "binary",
  text,
  operands: [left, right],
})
export const not = (condition: Expr): Expr => ({ kind: "prefix", text: "!", operands: [condition] })
export const element = (base: Expr, index: Expr): Expr => ({ kind: "index", text: "", operands: [base, index] })
export const assignment = (target: Expr, text: string, value: Expr): Statement => ({
  kind: "evaluate",
  value: { kind: "assign", text, operands: [target, value] },
})
export const declaration = (type: string, variable: string, value?: Expr): Declare => ({
  kind: "declare",
  type,
  name: variable,
  dimensions: "",
  value,
})
/** Finished text, in the place of a statement. */
export const verbatim = (lines: ReadonlyArray<string>): Statement => ({
  kind: "opaque",
  lines,
  names: lines.flatMap((line) => line.match(/\w+/g) ?? []),
})

export const ungrouped = (expr: Expr): Expr => (expr.kind === "group" ? ungrouped(expr.operands[0]) : expr)

/** The expression and all inside it, parents first. */
export const subexpressions = (expr: Expr): Array<Expr> => [expr, ...expr.operands.flatMap(subexpressions)]

export const namesIn = (expr: Expr): Array<string> =>
  subexpressions(expr).flatMap(({ kind, text }) => (kind === "name" ? [text] : []))

/** The operands of a chain of one operator, such as the conditions in `a && b && c`. */
export function chain(expr: Expr, operator: string): Array<Expr> {
  const inner = ungrouped(expr)
  return inner.kind === "binary" && inner.text === operator
    ? inner.operands.flatMap((operand) => chain(operand, operator))
    : [expr]
}

/** Replaces, from the top down, each part for which `replacement` gives something. */
export function replaceIn(expr: Expr, replacement: (part: Expr) => Expr | undefined): Expr {
  return replacement(expr) ?? ({ ...expr, operands: expr.operands.map((part) => replaceIn(part, replacement)) } as Expr)
}

export const substitute = (expr: Expr, values: ReadonlyMap<string, Expr>): Expr =>
  replaceIn(expr, (part) => (part.kind === "name" ? values.get(part.text) : undefined))

/** The statement with its own expressions and blocks mapped. */
export function mapParts(
  statement: Statement,
  onExpr: (expr: Expr) => Expr,
  onBlock: (block: Block) => Block,
): Statement {
  switch (statement.kind) {
    case "declare":
      return { ...statement, value: statement.value && onExpr(statement.value) }
    case "evaluate":
      return { ...statement, value: onExpr(statement.value) }
    case "if": {
      const { condition, body, otherwise } = statement
      return { ...statement, condition: onExpr(condition), body: onBlock(body), otherwise: onBlock(otherwise) }
    }
    case "loop": {
      const { start, condition, step, body } = statement
      return {
        ...statement,
        start: onBlock(start),
        condition: condition && onExpr(condition),
        step: step && onExpr(step),
        body: onBlock(body),
      }
    }
    case "block":
      return { ...statement, body: onBlock(statement.body) }
    default:
      return statement
  }
}

export function partsOf(statement: Statement): { readonly expressions: Array<Expr>; readonly blocks: Array<Block> } {
  const expressions: Array<Expr> = []
  const blocks: Array<Block> = []
  mapParts(
    statement,
    (expr) => (expressions.push(expr), expr),
    (block) => (blocks.push(block), block),
  )
  return { expressions, blocks }
}

export const mapBlocks = (statement: Statement, onBlock: (block: Block) => Block): Statement =>
  mapParts(statement, (expr) => expr, onBlock)

/** `replaceIn`, for every expression of the block. */
export const replaceAll = (block: Block, replacement: (part: Expr) => Expr | undefined): Block =>
  block.map((statement) =>
    mapParts(
      statement,
      (expr) => replaceIn(expr, replacement),
      (inner) => replaceAll(inner, replacement),
    ),
  )

export const substituteAll = (block: Block, values: ReadonlyMap<string, Expr>): Block =>
  replaceAll(block, (part) => (part.kind === "name" ? values.get(part.text) : undefined))

/** Every statement at any depth, parents first. */
export const statementsIn = (block: Block): Array<Statement> =>
  block.flatMap((statement) => [statement, ...partsOf(statement).blocks.flatMap(statementsIn)])

export const expressionsIn = (block: Block): Array<Expr> =>
  statementsIn(block).flatMap((statement) => partsOf(statement).expressions.flatMap(subexpressions))

export const declarationsIn = (block: Block): Array<Declare> =>
  statementsIn(block).filter((statement) => statement.kind === "declare")

/** Every name that the block reads or writes. */
export const mentions = (block: Block): Set<string> =>
  new Set([
    ...expressionsIn(block).flatMap(({ kind, text }) => (kind === "name" ? [text] : [])),
    ...statementsIn(block).flatMap((statement) => (statement.kind === "opaque" ? statement.names : [])),
  ])

export const isOpaque = (block: Block): boolean =>
  statementsIn(block).some((statement) => statement.kind === "opaque" && statement.names.length > 0)

/** For a second copy of code. Pragmas stay. */
export const withoutComments = (block: Block): Block =>
  block.map((statement) => ({
    ...mapBlocks(statement, withoutComments),
    above: statement.above?.filter((note) => note.startsWith("#")),
    beside: undefined,
  }))
