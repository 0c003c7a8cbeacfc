// From tree-sitter's concrete tree to the statements of tree.ts. What is not understood stays as text.
import { childIn, type CudaParser, descendants, type SyntaxNode } from "./parser.ts"
import { tokenize } from "./tokens.ts"
import { type Block, type Declare, type Expr, literal, name, type Statement } from "./tree.ts"

class NotUnderstood extends Error {}

export const builtInIndex = /\b(?:threadIdx|blockIdx|blockDim|gridDim)\.[xyz]\b/

const operandsOf = (node: SyntaxNode): Array<SyntaxNode> =>
  node.children.filter(({ named, type }) => named && type !== "comment")

function required(node: SyntaxNode | undefined): SyntaxNode {
  if (node === undefined) throw new NotUnderstood()
  return node
}

const oneLine = (text: string): string =>
  text
    .replaceAll(/\/\*[^]*?\*\/|\/\/.*/g, " ")
    .replaceAll(/\s+/g, " ")
    .trim()

function lowerExpression(node: SyntaxNode): Expr {
  const part = (field: string): Expr => lowerExpression(required(childIn(node, field)))
  const text = (field: string): string => oneLine(required(childIn(node, field)).text)
  switch (node.type) {
    case "identifier":
    case "qualified_identifier":
      return name(oneLine(node.text))
    case "number_literal":
    case "char_literal":
    case "string_literal":
    case "true":
    case "false":
    case "null":
    case "sizeof_expression":
      return literal(node.text)
    case "parenthesized_expression":
      return { kind: "group", text: "", operands: [lowerExpression(required(operandsOf(node)[0]))] }
    case "unary_expression":
    case "pointer_expression":
      return { kind: "prefix", text: text("operator"), operands: [part("argument")] }
    case "update_expression": {
      const kind = node.children[0]?.field === "operator" ? "prefix" : "postfix"
      return { kind, text: text("operator"), operands: [part("argument")] }
    }
    case "binary_expression":
      return { kind: "binary", text: text("operator"), operands: [part("left"), part("right")] }
    case "comma_expression":
      return { kind: "binary", text: ",", operands: [part("left"), part("right")] }
    case "assignment_expression":
      return { kind: "assign", text: text("operator"), operands: [part("left"), part("right")] }
    case "conditional_expression":
      return { kind: "conditional", text: "", operands: [part("condition"), part("consequence"), part("alternative")] }
    case "cast_expression":
      return { kind: "cast", text: text("type"), operands: [part("value")] }
    case "subscript_expression": {
      const index = required(operandsOf(required(childIn(node, "indices")))[0])
      return { kind: "index", text: "", operands: [part("argument"), lowerExpression(index)] }
    }
    case "field_expression": {
      const member = text("operator") + text("field")
      const whole = text("argument") + member
      if (builtInIndex.exec(whole)?.[0] === whole) return name(whole)
      return { kind: "member", text: member, operands: [part("argument")] }
    }
    case "call_expression": {
      const callee = required(childIn(node, "function"))
      if (!/identifier|template_function|primitive_type/.test(callee.type)) throw new NotUnderstood()
      const operands = operandsOf(required(childIn(node, "arguments"))).map(lowerExpression)
      return { kind: "call", text: text("function"), operands }
    }
    case "initializer_list":
      return { kind: "list", text: "", operands: operandsOf(node).map(lowerExpression) }
    default:
      throw new NotUnderstood()
  }
}

function lowerDeclaration(node: SyntaxNode): Array<Declare> {
  const declarators = node.children.filter(({ field }) => field === "declarator")
  const base = oneLine(node.text.slice(0, required(declarators[0]).start - node.start))
  return declarators.map((whole) => {
    const isInitialised = whole.type === "init_declarator"
    const declarator = isInitialised ? required(childIn(whole, "declarator")) : whole
    const [, pointer, variable, dimensions] =
      /^((?:&\s*|\*\s*(?:(?:const|__restrict__)\s+)*)?)(\w+)\s*((?:\[.*\])?)$/.exec(oneLine(declarator.text)) ?? []
    if (pointer === undefined || variable === undefined || dimensions === undefined) throw new NotUnderstood()
    const value = isInitialised ? lowerExpression(required(childIn(whole, "value"))) : undefined
    return { kind: "declare", type: base + pointer.trim(), name: variable, dimensions, value }
  })
}

/** The lines of a node's text, without the indentation that they share with its last. */
function linesOf(text: string): Array<string> {
  const [first = "", ...rest] = text.trimEnd().split("\n")
  const margin = Math.min(...rest.filter((line) => /^\s*[^\s#]/.test(line)).map((line) => line.search(/\S/)))
  const undented = rest.map((line) => line.slice(Math.min(margin, Math.max(0, line.search(/\S/)))))
  return [first, ...undented.map((line) => (first.startsWith("/*") && line.startsWith("*") ? ` ${line}` : line))]
}

function lowerStatement(node: SyntaxNode, source: string): Array<Statement> {
  const optional = (field: string, of = node): Expr | undefined => {
    const child = childIn(of, field)
    return child && lowerExpression(child)
  }
  const test = (): Expr => {
    const [only, second] = operandsOf(required(childIn(node, "condition")))
    if (second !== undefined || node.children.some(({ type }) => type === "constexpr")) throw new NotUnderstood()
    return lowerExpression(required(only))
  }
  const branch = (child: SyntaxNode | undefined, parent = node): { body: Block; bare: boolean } => {
    if (required(child).type === "compound_statement") return { body: lowerBlock(required(child), source), bare: false }
    const before = parent.children.filter(({ end }) => end <= required(child).start)
    const after = required(before.findLast(({ type }) => type !== "comment")).end
    return { body: lowerSequence([required(child)], after, required(child).end, source), bare: true }
  }
  switch (node.type) {
    case "declaration":
      return lowerDeclaration(node)
    case "expression_statement":
      return operandsOf(node).map((value) => ({ kind: "evaluate", value: lowerExpression(value) }))
    case "compound_statement":
      return [{ kind: "block", body: lowerBlock(node, source) }]
    case "if_statement": {
      const clause = childIn(node, "alternative")
      const otherwise = clause ? branch(operandsOf(clause)[0], clause).body : []
      return [{ kind: "if", condition: test(), ...branch(childIn(node, "consequence")), otherwise }]
    }
    case "for_statement": {
      const first = childIn(node, "initializer")
      const start: Block =
        first?.type === "declaration"
          ? lowerDeclaration(first)
          : (first ? [first] : []).map((value) => ({ kind: "evaluate", value: lowerExpression(value) }))
      if (new Set(start.map((each) => each.kind === "declare" && each.type)).size > 1) throw new NotUnderstood()
      const header = { start, condition: optional("condition"), step: optional("update") }
      return [{ kind: "loop", keyword: "for", ...header, ...branch(childIn(node, "body")) }]
    }
    case "while_statement":
    case "do_statement": {
      const keyword = node.type === "do_statement" ? "do" : "while"
      return [{ kind: "loop", keyword, start: [], condition: test(), ...branch(childIn(node, "body")) }]
    }
    case "return_statement":
    case "break_statement":
    case "continue_statement":
      if (operandsOf(node).length > 0) throw new NotUnderstood()
      return [{ kind: "jump", keyword: node.type.replace("_statement", "") as "return" | "break" | "continue" }]
    default:
      throw new NotUnderstood()
  }
}

function lowerOrKeep(node: SyntaxNode, source: string): Array<Statement> {
  try {
    // The parser is not shown alignment, so a declaration with it would lose it.
    if (node.type !== "declaration" || !node.text.includes("__align__")) return lowerStatement(node, source)
  } catch (thrown) {
    if (!(thrown instanceof NotUnderstood)) throw thrown
  }
  const names = node.text.match(new RegExp(`${builtInIndex.source}|[A-Za-z_]\\w*`, "g")) ?? []
  return [{ kind: "opaque", lines: linesOf(node.text), names }]
}

/** A comment after a body without braces is about that body. */
function withBeside(statement: Statement, beside: string): Statement {
  const isBare =
    (statement.kind === "loop" || (statement.kind === "if" && statement.otherwise.length === 0)) && statement.bare
  const inner = isBare ? statement.body.at(-1) : undefined
  return isBare && inner
    ? { ...statement, body: statement.body.with(-1, withBeside(inner, beside)) }
    : { ...statement, beside }
}

/** The statements between two offsets, each with the comments, pragmas and blank lines around it. */
function lowerSequence(nodes: ReadonlyArray<SyntaxNode>, from: number, to: number, source: string): Block {
  const statements: Array<Statement> = []
  let position = from
  const notesUpTo = (end: number): Array<string> => {
    const gap = source.slice(position, end)
    const notes: Array<string> = []
    let seen = 0
    for (const token of tokenize(gap)) {
      const previous = statements.at(-1)
      if (/\n\s*\n/.test(gap.slice(seen, token.start))) notes.push("")
      if (token.line === 1 && previous && !token.text.includes("\n") && previous.beside === undefined)
        statements[statements.length - 1] = withBeside(previous, token.text)
      else notes.push(...linesOf(token.text))
      seen = token.end
    }
    return /\n\s*\n/.test(gap.slice(seen)) ? [...notes, ""] : notes
  }
  for (const node of nodes) {
    const aligned = /__align__\s*\([^)]*\)\s*$/.exec(source.slice(position, node.start))?.[0] ?? ""
    const start = node.start - aligned.length
    const above = notesUpTo(start)
    const [first, ...rest] = lowerOrKeep({ ...node, text: source.slice(start, node.end) }, source)
    if (first) statements.push({ ...first, above }, ...rest)
    position = node.end
  }
  const above = notesUpTo(to)
  return above.some((note) => note !== "")
    ? [...statements, { kind: "opaque", lines: [], names: [], above }]
    : statements
}

const lowerBlock = (node: SyntaxNode, source: string): Block =>
  lowerSequence(operandsOf(node), node.start + 1, node.end - 1, source)

/** The `n` of `(n) - 1` or `(n) * m`, which macros are full of, and which the grammar takes for the type of a cast. */
function doubtfulType(node: SyntaxNode): Array<SyntaxNode> {
  const [type, value] = node.type === "cast_expression" ? [childIn(node, "type"), childIn(node, "value")] : []
  return type?.children.length === 1 &&
    type.children[0]?.type === "type_identifier" &&
    /^[-+*&]/.test(value?.text ?? "")
    ? [type]
    : []
}

/** The statements of `{ ... }`, unless the grammar cannot parse it. */
export function parseBody(parser: CudaParser, text: string, isType?: (word: string) => boolean): Block | undefined {
  const head = "void body() "
  const source = head + text
  const nodes = descendants(parser.parse(source))
  const values = nodes.flatMap(doubtfulType).filter((type) => !isType?.(type.text))
  if (values.length > 0) {
    const grouped = values.reduceRight(
      (whole, { start, end }) => `${whole.slice(0, start)}(${whole.slice(start, end)})${whole.slice(end)}`,
      source,
    )
    return parseBody(parser, grouped.slice(head.length), isType)
  }
  const body = nodes.find(({ type }) => type === "compound_statement")
  return body && !nodes.some(({ type }) => type === "ERROR") ? lowerBlock(body, source) : undefined
}

export function parseCExpression(parser: CudaParser, text: string): Expr | undefined {
  const [statement, second] = parseBody(parser, `{ value = ${text}; }`) ?? []
  return statement?.kind === "evaluate" && second === undefined ? statement.value.operands[1] : undefined
}
