import type { Variable } from "@typescript-eslint/scope-manager"
import type { TSESTree } from "@typescript-eslint/typescript-estree"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import { messageOf } from "../../base/errors.ts"
import { estree, scopeManager } from "./packages.ts"

export type Node = TSESTree.Node
export type FunctionNode = TSESTree.FunctionDeclaration | TSESTree.FunctionExpression | TSESTree.ArrowFunctionExpression

/** A parsed program with its names resolved. */
export interface Syntax {
  readonly code: string
  readonly ast: TSESTree.Program
  /** Every node, parents first. */
  readonly nodes: ReadonlyArray<Node>
  readonly variables: ReadonlyArray<Variable>
  /** The program's own variable that a name declares or refers to. There is none for a tool or another global. */
  variableOf(name: Node): Variable | undefined
  /** The uses of names that the program does not declare. */
  readonly globals: ReadonlyArray<TSESTree.Identifier>
  parentOf(node: Node): Node | undefined
}

/** Fails with the syntax error and its line. */
export function parseProgram(code: string): Result.Result<Syntax, string> {
  try {
    const options = { loc: true, range: true, comment: true, tokens: true, jsx: false, loggerFn: false } as const
    return Result.succeed(resolveNames(code, estree().parse(code, { ...options, filePath: "program.ts" })))
  } catch (thrown) {
    const line = Predicate.hasProperty(thrown, "lineNumber") ? ` at line ${String(thrown.lineNumber)}` : ""
    return Result.fail(`Syntax error${line}: ${messageOf(thrown)}`)
  }
}

function resolveNames(code: string, ast: TSESTree.Program): Syntax {
  const { scopes } = scopeManager().analyze(ast, { sourceType: "module", lib: [] })
  const variables = scopes.flatMap((scope) => scope.variables).filter((variable) => variable.defs.length > 0)
  const owners = new Map<Node, Variable>()
  // A class's name is declared both inside and outside it. The outer one comes first, and is the one kept.
  for (const variable of variables) {
    const owner = owners.get(variable.identifiers[0] ?? ast) ?? variable
    for (const name of [...variable.identifiers, ...variable.references.map((use) => use.identifier)]) {
      owners.set(name, owner)
    }
  }
  const globals = scopes
    .flatMap((scope) => scope.references)
    .flatMap(({ identifier }) => (identifier.type === "Identifier" && !owners.has(identifier) ? [identifier] : []))
  const nodes: Array<Node> = [ast]
  const parents = new Map<Node, Node>()
  for (const node of nodes) {
    for (const child of childrenOf(node)) {
      parents.set(child, node)
      nodes.push(child)
    }
  }
  return {
    code,
    ast,
    nodes,
    variables,
    globals,
    variableOf: (name) => owners.get(name),
    parentOf: (node) => parents.get(node),
  }
}

const notChildren = new Set(["parent", "tokens", "comments", "range", "loc"])

export const childrenOf = (node: Node): ReadonlyArray<Node> =>
  Object.entries(node)
    .flatMap(([key, value]: [string, unknown]): unknown => (notChildren.has(key) ? [] : value))
    .filter((value): value is Node => Predicate.hasProperty(value, "type"))

export const contains = (outer: Node, inner: Node): boolean =>
  outer.range[0] <= inner.range[0] && inner.range[1] <= outer.range[1]

export const isFunction = (node: Node): node is FunctionNode =>
  node.type === "FunctionDeclaration" || node.type === "FunctionExpression" || node.type === "ArrowFunctionExpression"

/** An expression without the type syntax around it. */
export function unwrap(node: Node): Node {
  switch (node.type) {
    case "TSAsExpression":
    case "TSSatisfiesExpression":
    case "TSNonNullExpression":
    case "TSTypeAssertion":
    case "TSInstantiationExpression":
      return unwrap(node.expression)
    default:
      return node
  }
}

/** The `a` of `a.b[c].d`. */
export function rootOf(node: Node): Node {
  const bare = unwrap(node)
  return bare.type === "MemberExpression" ? rootOf(bare.object) : bare
}

type Keyed = TSESTree.MemberExpression | TSESTree.Property | TSESTree.MethodDefinition | TSESTree.PropertyDefinition

/** The name of a property, if the text tells. */
export function keyOf(node: Keyed): string | undefined {
  const key = node.type === "MemberExpression" ? node.property : node.key
  if (key.type === "Literal") return String(key.value)
  return !node.computed && "name" in key ? key.name : undefined
}

/** The function that the module exports by default, directly or by its name. */
export function entryOf(syntax: Syntax): FunctionNode | undefined {
  for (const statement of syntax.ast.body) {
    if (statement.type === "ExportDefaultDeclaration") return functionAt(syntax, statement.declaration)
    if (statement.type !== "ExportNamedDeclaration") continue
    const named = statement.specifiers.find(({ exported }) => "name" in exported && exported.name === "default")
    if (named) return functionAt(syntax, named.local)
  }
  return undefined
}

function functionAt(syntax: Syntax, expression: Node): FunctionNode | undefined {
  const node = unwrap(expression)
  const declared = syntax.variableOf(node)?.defs.at(-1)?.node ?? node
  const value = declared.type === "VariableDeclarator" && declared.init ? unwrap(declared.init) : declared
  return isFunction(value) ? value : undefined
}
