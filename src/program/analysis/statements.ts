import type { TSESTree } from "@typescript-eslint/typescript-estree"
import type { Node } from "../language/syntax.ts"
import { timesOver } from "./calls.ts"
import { branch, type Flow, nothing, sequence, type Times, waitFor } from "./flow.ts"
import { timesOfLoop } from "./loop-bounds.ts"
import { bind } from "./patterns.ts"
import type { Exits, Site } from "./site.ts"
import { awaitedBy, partOf, resolved, unknown } from "./value.ts"

type Loop = Extract<Node, { type: `${"For" | "ForOf" | "ForIn" | "While" | "DoWhile"}Statement` }>

/** Emits what a list of statements does. Its functions are declared first, as the language does. */
export function executeAll(site: Site, statements: ReadonlyArray<Node>, exits: Exits): void {
  for (const statement of statements) {
    const node = ("declaration" in statement && statement.declaration) || statement
    if (node.type === "FunctionDeclaration" && node.id) bind(site, node.id, site.evaluate(node), "declare")
  }
  for (const statement of statements) execute(site, statement, exits)
}

export function execute(site: Site, node: Node, exits: Exits, labels: ReadonlyArray<string> = []): void {
  const flowOf = (part: Node | null) => (part ? site.capture(() => execute(site, part, exits)) : nothing)
  switch (node.type) {
    case "BlockStatement":
      return executeAll(site, node.body, exits)
    case "ExpressionStatement":
      return void site.evaluate(node.expression)
    case "VariableDeclaration":
      for (const { id, init } of node.declarations) bind(site, id, init ? site.evaluate(init) : unknown, "declare")
      return
    case "ClassDeclaration":
      return node.id ? bind(site, node.id, site.evaluate(node), "declare") : undefined
    case "ExportNamedDeclaration":
      return site.emit(flowOf(node.declaration))
    case "ExportDefaultDeclaration":
      return void site.returned.push(site.evaluate(node.declaration))
    case "IfStatement":
      site.evaluate(node.test)
      return site.emit(branch(flowOf(node.consequent), flowOf(node.alternate)))
    case "SwitchStatement":
      return executeSwitch(site, node, exits)
    case "TryStatement": {
      const [body, handler] = [flowOf(node.block), node.handler ? flowOf(node.handler.body) : undefined]
      return site.emit({ kind: "try", body, handler, finalizer: node.finalizer ? flowOf(node.finalizer) : undefined })
    }
    case "ForStatement":
    case "ForOfStatement":
    case "ForInStatement":
    case "WhileStatement":
    case "DoWhileStatement":
      return executeLoop(site, node, exits, labels)
    case "LabeledStatement": {
      const { name } = node.label
      return site.emit(
        block(site, exits, [`break ${name}`], (inner) => execute(site, node.body, inner, [...labels, name])),
      )
    }
    case "ReturnStatement":
      return executeReturn(site, node.argument, exits)
    case "ThrowStatement":
      site.evaluate(node.argument)
      return site.emit({ kind: "jump", to: "throw" })
    case "BreakStatement":
    case "ContinueStatement": {
      const word = node.type === "BreakStatement" ? "break" : "continue"
      return jump(site, exits, node.label ? `${word} ${node.label.name}` : word)
    }
    default:
      return
  }
}

/** A function that returns a promise is complete when that promise is. */
export function executeReturn(site: Site, argument: Node | null, exits: Exits): void {
  const value = argument ? site.evaluate(argument) : unknown
  site.emit(waitFor(awaitedBy(value)))
  site.returned.push(resolved(value))
  jump(site, exits, "return")
}

function jump(site: Site, exits: Exits, key: string): void {
  site.emit({ kind: "jump", to: exits.get(key) ?? "throw" })
}

/** The flow of a part that the jumps named by `keys` leave. */
export function block(site: Site, exits: Exits, keys: ReadonlyArray<string>, trace: (inner: Exits) => void): Flow {
  const exit = Symbol()
  const inner = new Map([...exits, ...keys.map((key) => [key, exit] as const)])
  return { kind: "block", exit, body: site.capture(() => trace(inner)) }
}

/** Each case is reached by falling out of the one before, or else directly. Nesting them so keeps the graph linear. */
function executeSwitch(site: Site, node: TSESTree.SwitchStatement, exits: Exits): void {
  for (const test of [node.discriminant, ...node.cases.flatMap((option) => option.test ?? [])]) site.evaluate(test)
  const flow = block(site, exits, ["break"], (inner) => {
    let reached: Flow = { kind: "jump", to: "throw" }
    for (const { consequent } of node.cases) {
      const body = site.capture(() => executeAll(site, consequent, inner))
      reached = sequence(branch(reached, nothing), body)
    }
    site.emit(node.cases.some((option) => option.test === null) ? reached : branch(reached, nothing))
  })
  site.emit(flow)
}

function executeLoop(site: Site, node: Loop, exits: Exits, labels: ReadonlyArray<string>): void {
  const continues = ["continue", ...labels.map((label) => `continue ${label}`)]
  const flow = block(site, exits, ["break"], (breakable) => {
    const { times, isEndless, after } = enter(site, node)
    const pass = block(site, breakable, continues, (inner) => execute(site, node.body, inner))
    site.emit({ kind: "loop", body: sequence(pass, after()), times })
    if (isEndless) site.emit({ kind: "jump", to: "throw" })
  })
  site.emit(flow)
}

interface Header {
  readonly times: Times
  /** Only a jump leaves it. */
  readonly isEndless: boolean
  /** What each pass does after the body. */
  readonly after: () => Flow
}

/** Emits what happens once, before the first pass. */
function enter(site: Site, node: Loop): Header {
  if (node.type === "ForOfStatement" || node.type === "ForInStatement") {
    const source = site.evaluate(node.right)
    const pattern = node.left.type === "VariableDeclaration" ? node.left.declarations[0].id : node.left
    bind(site, pattern, partOf(source), pattern === node.left ? "assign" : "declare")
    if (node.type === "ForOfStatement" && node.await) site.emit(waitFor(partOf(source).pending))
    return { times: timesOver(source), isEndless: false, after: () => nothing }
  }
  const { test } = node
  const { init, update } = node.type === "ForStatement" ? node : { init: null, update: null }
  if (init?.type === "VariableDeclaration") execute(site, init, new Map())
  else if (init) site.evaluate(init)
  const isEndless = test === null || (test.type === "Literal" && Boolean(test.value))
  const counted = test ? timesOfLoop(site, node, test) : undefined
  const isPostTested = node.type === "DoWhileStatement"
  const count = isPostTested && counted?.count === 0 ? 1 : counted?.count
  const times = { count, atLeastOnce: isEndless || isPostTested || counted?.atLeastOnce === true }
  const flowOf = (part: Node | null) => (part ? site.capture(() => site.evaluate(part)) : nothing)
  if (!isPostTested) site.emit(flowOf(test))
  return { times, isEndless, after: () => sequence(flowOf(update), flowOf(test)) }
}
