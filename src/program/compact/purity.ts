import type { TSESTree } from "@typescript-eslint/typescript-estree"
import { childrenOf, contains, isFunction, keyOf, type Node, type Syntax, unwrap } from "../language/syntax.ts"

/** A program, and which of its tools change nothing. */
export interface Subject {
  readonly syntax: Syntax
  readonly readOnly: ReadonlyMap<string, boolean>
}

const pureGlobals = new Set(
  "Math JSON String Number Boolean Array parseInt parseFloat isNaN isFinite encodeURIComponent Map Set".split(" "),
)

const pureMethods = new Set(
  `at concat endsWith entries every filter find findIndex flat flatMap get has includes indexOf join keys map padEnd
  padStart reduce repeat replace replaceAll slice some split startsWith substring toFixed toLowerCase toReversed toSorted
  toString toUpperCase trim values`.split(/\s+/),
)

/** Which argument of a method is a function that it calls. */
const callbackPlaces: ReadonlyArray<readonly [methods: RegExp, index: number]> = [
  [/^(every|filter|find|flatMap|map|reduce|some|toSorted)/, 0],
  [/^(from|replace|groupBy|parse$|stringify)/, 1],
]

const impure = new Set(
  `AssignmentExpression UpdateExpression AwaitExpression YieldExpression TaggedTemplateExpression ClassExpression
  ThrowStatement`.split(/\s+/),
)

/** The call in `await tool(…)`, if that tool is read-only. */
export function readOnlyCallIn({ syntax, readOnly }: Subject, node: Node): TSESTree.CallExpression | undefined {
  const call = node.type === "AwaitExpression" ? node.argument : undefined
  if (call?.type !== "CallExpression" || call.callee.type !== "Identifier") return undefined
  return syntax.variableOf(call.callee) === undefined && readOnly.get(call.callee.name) ? call : undefined
}

/** Whether evaluating an expression changes nothing, calls no tool and awaits nothing but what `isExcused` allows. */
export function isPure(subject: Subject, node: Node, isExcused: (node: Node) => boolean = () => false): boolean {
  if (isExcused(node)) return true
  if (impure.has(node.type) || (node.type === "UnaryExpression" && node.operator === "delete")) return false
  if ((node.type === "CallExpression" || node.type === "NewExpression") && !isPureCall(subject, node)) return false
  return childrenOf(node).every((child) => isPure(subject, child, isExcused))
}

function isPureCall({ syntax }: Subject, call: TSESTree.CallExpression | TSESTree.NewExpression): boolean {
  const callee = unwrap(call.callee)
  const owner = callee.type === "MemberExpression" ? unwrap(callee.object) : callee
  const method = callee.type === "MemberExpression" ? (keyOf(callee) ?? "") : ""
  // A callback that is only named could be anything. One that is written out is looked into like any other argument.
  const place = callbackPlaces.find(([methods]) => methods.test(method))?.[1]
  const callback = place === undefined ? undefined : call.arguments[place]
  if (callback && !isFunction(callback) && callback.type !== "Literal") return false
  // Not through a longer path: `Array.prototype.push.apply` changes its argument.
  const isGlobal = owner.type === "Identifier" && syntax.variableOf(owner) === undefined
  if (isGlobal && pureGlobals.has(owner.name)) return true
  return pureMethods.has(method) && !definesMethod(syntax, method)
}

const definesMethod = (syntax: Syntax, name: string): boolean =>
  syntax.nodes.some((node) => {
    const keyed = node.type === "AssignmentExpression" ? node.left : node
    const isMember =
      keyed.type === "Property" || keyed.type === "MethodDefinition" || keyed.type === "PropertyDefinition"
    return (isMember || (keyed !== node && keyed.type === "MemberExpression")) && keyOf(keyed) === name
  })

/** With a getter anywhere, reading a property may run any code. */
export const hasAccessors = (syntax: Syntax): boolean =>
  syntax.nodes.some((node) => "kind" in node && (node.kind === "get" || node.kind === "set"))

/** The program's own variables that an expression mentions. */
export const variablesIn = (syntax: Syntax, node: Node) =>
  descendantsOf(node).flatMap((part) => syntax.variableOf(part) ?? [])

export const descendantsOf = (node: Node): ReadonlyArray<Node> => [node, ...childrenOf(node).flatMap(descendantsOf)]

/** Whether nothing outside a declaration mentions any of the names that it declares. */
export const isUnused = (syntax: Syntax, declaration: Node): boolean =>
  variablesIn(syntax, declaration)
    .filter((variable) => variable.identifiers.some((name) => contains(declaration, name)))
    .every((variable) => variable.references.every((use) => contains(declaration, use.identifier)))

/** Every list of statements that run one after another. */
export const statementListsOf = ({ nodes }: Syntax): ReadonlyArray<ReadonlyArray<Node>> =>
  nodes.flatMap((node): Array<ReadonlyArray<Node>> => {
    if (node.type === "Program" || node.type === "BlockStatement") return [node.body]
    return node.type === "SwitchCase" ? [node.consequent] : []
  })
