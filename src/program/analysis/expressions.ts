import type { TSESTree } from "@typescript-eslint/typescript-estree"
import { childrenOf, isFunction, keyOf, type Node, unwrap } from "../language/syntax.ts"
import { evaluateCall } from "./calls.ts"
import { branch, nothing, waitFor } from "./flow.ts"
import { bind, propertyOf } from "./patterns.ts"
import type { Site } from "./site.ts"
import { allOf, awaitedBy, oneOf, resolved, unknown, type Value } from "./value.ts"

/** Emits what an expression does, and gives what is known of its value. */
export function evaluateExpression(site: Site, expression: Node): Value {
  const node = unwrap(expression)
  if (isFunction(node)) return site.store.closure(node, site.frame)
  switch (node.type) {
    case "Identifier":
      return site.store.read(node, site.frame)
    case "Literal":
      return typeof node.value === "number" ? { ...unknown, number: node.value } : unknown
    case "CallExpression":
    case "NewExpression":
      return evaluateCall(site, node)
    case "AwaitExpression": {
      const value = site.evaluate(node.argument)
      site.emit(waitFor(awaitedBy(value)))
      return resolved(value)
    }
    case "YieldExpression":
      if (node.argument) site.returned.push(site.evaluate(node.argument))
      return unknown
    case "MemberExpression": {
      const owner = site.evaluate(node.object)
      const index = node.computed ? site.evaluate(node.property).number : undefined
      return propertyOf(site, owner, keyOf(node) ?? index?.toString())
    }
    case "ChainExpression":
      return maySkipCall(node.expression) ? either(site, node.expression, undefined) : site.evaluate(node.expression)
    case "ConditionalExpression":
      site.evaluate(node.test)
      return either(site, node.consequent, node.alternate)
    case "LogicalExpression":
      return oneOf([site.evaluate(node.left), either(site, node.right, undefined)])
    case "AssignmentExpression": {
      const isShortCircuit = ["&&=", "||=", "??="].includes(node.operator)
      const value = isShortCircuit ? either(site, node.right, undefined) : site.evaluate(node.right)
      bind(site, node.left, value, "assign")
      return value
    }
    case "SpreadElement":
      return site.evaluate(node.argument)
    case "SequenceExpression":
      return node.expressions.map((part) => site.evaluate(part)).at(-1) ?? unknown
    case "ArrayExpression":
      return evaluateArray(site, node)
    case "ObjectExpression":
      return evaluateObject(site, node)
    case "ClassExpression":
    case "ClassDeclaration":
      return evaluateClass(site, node)
    case "UnaryExpression": {
      const { number, isBound } = site.evaluate(node.argument)
      return node.operator === "-" && number !== undefined && !isBound ? { ...unknown, number: -number } : unknown
    }
    case "BinaryExpression":
      return arithmetic(node.operator, site.evaluate(node.left), site.evaluate(node.right))
    default:
      return allOf(childrenOf(node).map((child) => site.evaluate(child)))
  }
}

/** In `a?.f(await g())` the call may be skipped. In `(await g())?.x` nothing that matters is. */
function maySkipCall(node: Node, underCall = false): boolean {
  if (node.type === "CallExpression") return node.optional || maySkipCall(node.callee, true)
  if (node.type !== "MemberExpression") return false
  const isActive = underCall || (node.computed && node.property.type !== "Literal")
  return (node.optional && isActive) || maySkipCall(node.object, isActive)
}

function either(site: Site, first: Node, second: Node | undefined): Value {
  const values: Array<Value> = second ? [] : [unknown]
  const arm = (node: Node | undefined) => (node ? site.capture(() => values.push(site.evaluate(node))) : nothing)
  site.emit(branch(arm(first), arm(second)))
  return oneOf(values)
}

function evaluateArray(site: Site, { elements }: TSESTree.ArrayExpression): Value {
  const values = elements.map((element) => (element ? site.evaluate(element) : unknown))
  const isSpread = (index: number) => elements[index]?.type === "SpreadElement"
  const length = values.reduce((sum, value, index) => sum + (isSpread(index) ? (value.length ?? NaN) : 1), 0)
  const fields = new Map(values.some((_, index) => isSpread(index)) ? [] : values.map((value, i) => [`${i}`, value]))
  const isBound = values.some((value, index) => isSpread(index) && value.isBound)
  return { ...allOf(values), fields, length: Number.isNaN(length) ? undefined : length, isBound, isList: true }
}

function evaluateObject(site: Site, { properties }: TSESTree.ObjectExpression): Value {
  const fields = new Map<string, Value>()
  const hasMethods = properties.some((property) => property.type === "Property" && property.method)
  const values = properties.map((property) => {
    if (property.type === "Property" && property.computed) site.evaluate(property.key)
    const value = site.evaluate(property.type === "Property" ? property.value : property)
    const key = property.type === "Property" ? keyOf(property) : undefined
    // A spread or a computed key may replace any field before it.
    if (key === undefined) fields.clear()
    else fields.set(key, value)
    // A method may reach its siblings through `this`.
    if (hasMethods) site.store.setProperty(key, value)
    return value
  })
  return { callables: allOf(values).callables, fields }
}

/** A class stands for its constructor. Its members are found by their names. */
function evaluateClass(site: Site, node: TSESTree.ClassExpression | TSESTree.ClassDeclaration): Value {
  const constructors = node.superClass ? [site.evaluate(node.superClass)] : []
  for (const member of node.body.body) {
    if ((member.type !== "MethodDefinition" && member.type !== "PropertyDefinition") || !member.value) continue
    const value = site.evaluate(member.value)
    if (keyOf(member) === "constructor") constructors.push(value)
    else site.store.setProperty(keyOf(member), value)
  }
  return allOf(constructors)
}

const operators: Readonly<Record<string, (a: number, b: number) => number>> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => a / b,
  "**": (a, b) => a ** b,
}

function arithmetic(operator: string, left: Value, right: Value): Value {
  if (left.number === undefined || right.number === undefined || right.isBound) return unknown
  const number = operators[operator]?.(left.number, right.number)
  return Number.isFinite(number) ? { ...unknown, number, isBound: left.isBound } : unknown
}
