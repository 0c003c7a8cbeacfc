import type { TSESTree } from "@typescript-eslint/typescript-estree"
import { childrenOf, contains, isFunction, type Node } from "../language/syntax.ts"
import { type Edit, indentOf, removal, textOf } from "./edit.ts"
import { isPure, readOnlyCallIn, statementListsOf, type Subject, variablesIn } from "./purity.ts"

/** An awaited call of a read-only tool that its statement always makes. */
interface Read {
  readonly statement: Node
  readonly awaited: Node
  readonly call: TSESTree.CallExpression
}

/** Edits that start one group of independent read-only calls together, or none if there is no such group. */
export function parallelCallEdits(subject: Subject): ReadonlyArray<Edit> {
  for (const statements of statementListsOf(subject.syntax)) {
    for (const [index, first] of statements.entries()) {
      const reads = independentReads(subject, statements.slice(index))
      if (reads.length > 1 && reads[0]?.statement === first) return gather(subject, first, reads)
    }
  }
  return []
}

/** The reads that could all start before the first statement. Nothing moves across an effect or a branch. */
function independentReads(subject: Subject, statements: ReadonlyArray<Node>): ReadonlyArray<Read> {
  const { syntax } = subject
  const found: Array<Read> = []
  const isSettled = (argument: Node) =>
    isPure(subject, argument) &&
    variablesIn(syntax, argument).every(
      ({ identifiers, references }) =>
        identifiers.every((name) => contains(argument, name) || !statements.some((later) => contains(later, name))) &&
        !references.some((use) => use.isWrite() && !use.init),
    )
  const isRead = (node: Node): boolean =>
    readOnlyCallIn(subject, node)?.arguments.every((argument) => isPure(subject, argument, isRead)) ?? false
  for (const statement of statements) {
    const isPlain = ["VariableDeclaration", "ExpressionStatement", "ReturnStatement"].includes(statement.type)
    if (!isPlain || !isPure(subject, statement, isRead)) break
    for (const awaited of alwaysEvaluated(statement)) {
      const call = readOnlyCallIn(subject, awaited)
      if (call?.arguments.every(isSettled)) found.push({ statement, awaited, call })
    }
    if (statement.type === "ReturnStatement") break
  }
  return found
}

function alwaysEvaluated(node: Node): ReadonlyArray<Node> {
  if (isFunction(node) || node.type === "ChainExpression" || node.type === "AssignmentPattern") return []
  const parts =
    node.type === "ConditionalExpression"
      ? [node.test]
      : node.type === "LogicalExpression"
        ? [node.left]
        : childrenOf(node)
  return [node, ...parts.toSorted((a, b) => a.range[0] - b.range[0]).flatMap(alwaysEvaluated)]
}

function gather(subject: Subject, first: Node, reads: ReadonlyArray<Read>): ReadonlyArray<Edit> {
  const { code } = subject.syntax
  const taken = new Set(code.match(/[\p{ID_Continue}$]+/gu))
  const edits: Array<Edit> = []
  const targets = reads.map(({ statement, awaited, call }) => {
    const declarator = statement.type === "VariableDeclaration" && statement.kind === "const" && statement.declarations
    const [only, another] = declarator || []
    if (only?.init === awaited && !another && !only.id.typeAnnotation && isPlainPattern(subject, only.id)) {
      edits.push(statement === first ? { range: statement.range, text: "" } : removal(code, statement))
      return textOf(code, only.id)
    }
    let name = `${textOf(code, call.callee)}Result`
    for (let count = 2; taken.has(name); count++) name = `${textOf(code, call.callee)}Result${count}`
    taken.add(name)
    edits.push({ range: awaited.range, text: name })
    return name
  })
  const calls = reads.map(({ call }) => textOf(code, call))
  const replacesFirst = edits[0]?.range === first.range
  const after = replacesFirst ? "" : `\n${indentOf(code, first) ?? ""}`
  const text = `const [${targets.join(", ")}] = await Promise.all([${calls.join(", ")}]);${after}`
  return [{ range: [first.range[0], first.range[0]], text }, ...edits]
}

/** A pattern can move up only if it reads no variable, as a default or a computed key might. */
const isPlainPattern = ({ syntax }: Subject, pattern: Node): boolean =>
  variablesIn(syntax, pattern).every(({ identifiers }) => identifiers.some((name) => contains(pattern, name)))
