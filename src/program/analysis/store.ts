import type { Variable } from "@typescript-eslint/scope-manager"
import type { TSESTree } from "@typescript-eslint/typescript-estree"
import { type FunctionNode, keyOf, type Node, rootOf, type Syntax } from "../language/syntax.ts"
import { allOf, callable, type Closure, type Frame, oneOf, partOf, unknown, type Value } from "./value.ts"

export const mutatingMethods: ReadonlySet<string> = new Set(
  "push unshift pop shift splice fill sort reverse copyWithin set add delete clear".split(" "),
)

const anywhere = "*"

/**
 * The values of a program's variables and properties. A variable that is set once has that value. One that is set
 * again, or whose content is changed, has every function that it is ever given, and no known number or length.
 */
export class Store {
  private readonly changing = new Set<Variable>()
  private readonly cells = new Map<Variable | string, Value>()
  private readonly closures = new Map<Frame, Map<FunctionNode, Closure>>()
  private closureCount = 0
  /** How often a changing variable or a property has been given a tool or a function that it did not have. */
  discoveries = 0

  constructor(
    readonly syntax: Syntax,
    private readonly tools: ReadonlySet<string>,
  ) {
    for (const node of syntax.nodes) {
      const changed = changedBy(node)
      const variable = changed && this.variableAt(changed)
      if (variable) this.changing.add(variable)
    }
    for (const variable of syntax.variables) {
      if (variable.references.some((use) => use.isWrite() && !use.init && !isDeclaring(use.identifier, variable))) {
        this.changing.add(variable)
      }
    }
  }

  read(name: TSESTree.Identifier, frame: Frame): Value {
    const variable = this.syntax.variableOf(name)
    if (variable === undefined) return this.global(name.name)
    const bound = this.initial(variable, frame) ?? unknown
    // A promise in a changing variable may have been put there on another path, or have been replaced since.
    return this.changing.has(variable) ? partOf(allOf([bound, this.cells.get(variable) ?? unknown])) : bound
  }

  /** What a variable was given where it was declared. */
  initial(variable: Variable, frame: Frame | undefined): Value | undefined {
    return frame && (frame.variables.get(variable) ?? this.initial(variable, frame.parent))
  }

  declare(name: TSESTree.Identifier, value: Value, frame: Frame): void {
    const variable = this.syntax.variableOf(name)
    if (variable !== undefined) frame.variables.set(variable, value)
  }

  /** Notes that `target`, a variable or something inside one, may now hold `value`. */
  assign(target: Node, value: Value): void {
    const variable = this.variableAt(target)
    if (variable !== undefined) this.add(variable, value)
    if (target.type !== "MemberExpression") return
    this.setProperty(keyOf(target), value)
    this.setProperty(anywhere, value)
  }

  /** Notes that `value` was added to a container. */
  put(container: Node, value: Value): void {
    this.assign(container, value)
    this.setProperty(anywhere, value)
  }

  /** All that was put into containers. Through another name for one of them, any of it may come out again. */
  get stored(): Value {
    return this.property(anywhere) ?? unknown
  }

  /** Properties that are set outside a literal, and methods of classes, are known by their name alone. */
  setProperty(key: string | undefined, value: Value): void {
    if (key !== undefined) this.add(key, { callables: value.callables })
  }

  property(key: string | undefined): Value | undefined {
    return key === undefined ? undefined : this.cells.get(key)
  }

  closure(node: FunctionNode, frame: Frame): Value {
    const made = this.closures.get(frame) ?? new Map<FunctionNode, Closure>()
    const closure = made.get(node) ?? { id: this.closureCount++, node, frame }
    this.closures.set(frame, made.set(node, closure))
    return callable(closure)
  }

  /** Forgets the promises of an earlier pass, which belong to its flow. */
  beginPass(): void {
    for (const [key, { callables }] of this.cells) this.cells.set(key, { callables })
  }

  private add(key: Variable | string, value: Value): void {
    const before = this.cells.get(key) ?? unknown
    const after = allOf([before, value])
    if (after.callables.size > before.callables.size) this.discoveries++
    if (after.callables.size > 0 || after.pending) this.cells.set(key, after)
  }

  private global(name: string): Value {
    if (name !== "globalThis") return this.tools.has(name) ? callable(name) : unknown
    const fields = new Map([...this.tools].map((tool) => [tool, callable(tool)]))
    return { ...oneOf([unknown, ...fields.values()]), fields }
  }

  private variableAt(node: Node): Variable | undefined {
    const root = rootOf(node)
    return root.type === "Identifier" ? this.syntax.variableOf(root) : undefined
  }
}

const isDeclaring = (name: Node, variable: Variable): boolean => variable.identifiers.some((known) => known === name)

function changedBy(node: Node): Node | undefined {
  if (node.type === "AssignmentExpression") return node.left
  if (node.type === "UpdateExpression") return node.argument
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression") return undefined
  return mutatingMethods.has(keyOf(node.callee) ?? "") ? node.callee.object : undefined
}
