import { isFunction, keyOf, type Node, type Syntax, unwrap } from "../language/syntax.ts"
import { type Edit, removal, textOf } from "./edit.ts"
import { descendantsOf, isPure, isUnused, readOnlyCallIn, statementListsOf, type Subject } from "./purity.ts"

/** Edits that take out what cannot be reached, and what is worked out and never used. */
export function deadCodeEdits(subject: Subject): ReadonlyArray<Edit> {
  const { syntax } = subject
  const mayFail = catchesErrors(syntax)
    ? /^(Call|New|Member)Expression$|Pattern$/
    : syntax.globals.some(({ name }) => subject.readOnly.get(name) === false || name === "globalThis")
      ? /^(Call|New)Expression$/
      : undefined
  return statementListsOf(syntax).flatMap((statements) => {
    const last = statements.findIndex(leaves)
    return statements.flatMap((statement, index): Array<Edit> => {
      const isReached = last < 0 || index <= last
      const isDead = isReached ? isIdle(subject, statement, mayFail) : isUnused(syntax, statement)
      return isDead ? [removal(syntax.code, statement)] : takenArm(syntax, statement)
    })
  })
}

const catchesErrors = ({ nodes }: Syntax): boolean =>
  nodes.some(
    (node) =>
      node.type === "TryStatement" ||
      (node.type === "MemberExpression" && ["catch", "then", "allSettled", "any"].includes(keyOf(node) ?? "")),
  )

function leaves(node: Node | null): boolean {
  if (node?.type === "BlockStatement") return node.body.some(leaves)
  if (node?.type === "IfStatement") return leaves(node.consequent) && leaves(node.alternate)
  return ["ReturnStatement", "ThrowStatement", "BreakStatement", "ContinueStatement"].includes(node?.type ?? "")
}

/**
 * An unused call may be there to fail: to be caught, or to stop the program before a tool has its effect. It is taken
 * out only of a program that does neither. `mayFail` matches the kinds of node that must stay for those reasons.
 */
function isIdle(subject: Subject, statement: Node, mayFail: RegExp | undefined): boolean {
  const isExcused = (node: Node) => {
    const call = readOnlyCallIn(subject, node)
    return call?.arguments.every((argument) => isPure(subject, argument, isExcused)) ?? false
  }
  const isNeedless = (node: Node) =>
    isFunction(unwrap(node)) ||
    (mayFail
      ? isPure(subject, node) && !descendantsOf(node).some((part) => mayFail.test(part.type))
      : isPure(subject, node, isExcused))
  switch (statement.type) {
    case "FunctionDeclaration":
    case "TSTypeAliasDeclaration":
    case "TSInterfaceDeclaration":
      return isUnused(subject.syntax, statement)
    case "VariableDeclaration":
      return isUnused(subject.syntax, statement) && statement.declarations.every(isNeedlessDeclarator(isNeedless))
    case "ExpressionStatement":
      return !statement.directive && isNeedless(statement.expression)
    default:
      return false
  }
}

const isNeedlessDeclarator =
  (isNeedless: (node: Node) => boolean) =>
  ({ id, init }: Extract<Node, { type: "VariableDeclarator" }>): boolean =>
    isNeedless(id) && (init === null || isNeedless(init))

/** An `if` or a `while` whose test is a literal. */
function takenArm(syntax: Syntax, statement: Node): Array<Edit> {
  if (statement.type !== "IfStatement" && statement.type !== "WhileStatement") return []
  if (statement.test.type !== "Literal" || !isUnused(syntax, statement)) return []
  const holds = Boolean(statement.test.value)
  if (statement.type === "WhileStatement") return holds ? [] : [removal(syntax.code, statement)]
  const arm = holds ? statement.consequent : statement.alternate
  if (arm === null) return [removal(syntax.code, statement)]
  const text = textOf(syntax.code, arm)
  return [{ range: statement.range, text: arm.type === "BlockStatement" ? text : `{ ${text} }` }]
}
