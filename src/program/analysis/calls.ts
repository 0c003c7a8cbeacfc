import type { TSESTree } from "@typescript-eslint/typescript-estree"
import { keyOf, type Node, unwrap } from "../language/syntax.ts"
import { branch, type Flow, nothing, sequence, type Task, type Times, waitFor } from "./flow.ts"
import { propertyOf } from "./patterns.ts"
import type { Site } from "./site.ts"
import { mutatingMethods } from "./store.ts"
import { allOf, fieldOf, oneOf, partOf, resolved, unknown, type Value } from "./value.ts"

type Call = TSESTree.CallExpression | TSESTree.NewExpression

/** A call of something that the program did not define. `args` are evaluated, and `receiver` is before the dot. */
interface BuiltInCall {
  readonly site: Site
  readonly receiver: Value
  readonly args: ReadonlyArray<Value>
  readonly line: number
}

/** A pass for each element. */
export const timesOver = ({ length, isBound }: Value): Times => ({
  count: length,
  atLeastOnce: isBound !== true && (length ?? 0) > 0,
})

export function evaluateCall(site: Site, node: Call): Value {
  const callee = unwrap(node.callee)
  const member = callee.type === "MemberExpression" ? callee : undefined
  const receiver = member ? site.evaluate(member.object) : unknown
  const key = member && keyOf(member)
  if (member?.computed) site.evaluate(member.property)
  const target = member ? propertyOf(site, receiver, key) : site.evaluate(callee)
  const args = node.arguments.flatMap((argument) => argumentsOf(site, argument))
  const line = node.loc.start.line

  const isOwn = key === undefined || receiver.fields?.has(key) === true || site.store.property(key) !== undefined
  const builtIn = builtIns.get(globalNameOf(site, callee) ?? "") ?? (isOwn ? undefined : builtIns.get(`.${key}`))
  if (builtIn) return builtIn({ site, receiver, args, line })
  if (member && !isOwn && mutatingMethods.has(key)) site.store.put(member.object, allOf(args))
  const isLibraryMethod = !isOwn && libraryMethods.has(key)
  const isOpaque =
    target.callables.size === 0 && (isOwn || member?.computed) && globalNameOf(site, callee) === undefined
  const callees = isOpaque ? partOf(site.store.stored) : target
  if (callees.callables.size > 0 && !isLibraryMethod) return start(site, invocation(site, callees, args, line))
  if (isLibraryMethod && key !== "sort" && key !== "toSorted") return partOf(allOf([receiver, ...args]))
  return callBack({ site, receiver, args, line })
}

function argumentsOf(site: Site, argument: Node): ReadonlyArray<Value> {
  const value = site.evaluate(argument)
  if (argument.type !== "SpreadElement") return [value]
  // A spread of unknown length may fill any of the parameters that follow.
  return Array.from({ length: Math.min(value.length ?? 4, 16) }, (_, index) => fieldOf(value, `${index}`))
}

/** Such as "Promise.all" or "Map", unless the program has a variable of that name. */
function globalNameOf(site: Site, callee: Node): string | undefined {
  if (callee.type === "Identifier") return site.store.syntax.variableOf(callee) ? undefined : callee.name
  if (callee.type !== "MemberExpression") return undefined
  const owner = globalNameOf(site, unwrap(callee.object))
  return owner && `${owner}.${keyOf(callee)}`
}

interface Invocation {
  readonly flow: Flow
  readonly result: Value
}

/** A call of any one of the things that `target` may be, from its start to its completion. */
export function invocation(site: Site, target: Value, args: ReadonlyArray<Value>, line: number): Invocation {
  const options = [...target.callables].map((callee): Invocation => {
    if (typeof callee === "string") return { flow: { kind: "call", tool: callee, line }, result: unknown }
    const { routine, result } = site.specialize(callee, args.map(resolved))
    return { flow: { kind: "invoke", routine }, result }
  })
  const flow = branch(
    ...options.map((option) => option.flow),
    ...(options.length === 0 || target.mayBeOther ? [nothing] : []),
  )
  // A function may await a promise that it is handed, and so finish no sooner than that promise.
  const handed = waitFor(partOf(allOf(args)).pending)
  return { flow: sequence(handed, flow), result: oneOf(options.map((option) => option.result)) }
}

function start(site: Site, { flow, result }: Invocation): Value {
  const task: Task = { kind: "task", flow }
  site.emit({ kind: "start", task })
  return { ...result, pending: task, isList: false }
}

/** Starts the callback for every element without waiting in between, as `map` and its like do. */
function mapOver({ site, receiver, args: [callback = unknown], line }: BuiltInCall): Value {
  const { flow, result } = invocation(site, callback, [partOf(receiver), unknown, receiver], line)
  const { length, isBound } = receiver
  const times = { ...timesOver(receiver), count: length === 0 ? 0 : 1 }
  return {
    ...start(site, { flow: { kind: "loop", body: flow, times }, result: allOf([result]) }),
    length,
    isBound,
    isList: true,
  }
}

/** An asynchronous reducer has to await its accumulator, so the passes follow one another. */
function reduceOver({ site, receiver, args: [callback = unknown, first = unknown], line }: BuiltInCall): Value {
  const { flow, result } = invocation(site, callback, [first, partOf(receiver)], line)
  const loop: Flow = { kind: "loop", body: flow, times: timesOver(receiver) }
  return start(site, { flow: loop, result: allOf([resolved(first), result]) })
}

/** Whatever else is handed a function is taken to call it, or to keep it. */
function callBack(call: BuiltInCall): Value {
  const { site, receiver, args, line } = call
  const everything = allOf([receiver, ...args])
  const functions = allOf(args.filter((argument) => argument.fields === undefined))
  if (functions.callables.size === 0) return partOf(everything)
  const { flow, result } = invocation(site, functions, [partOf(receiver), partOf(receiver)], line)
  return allOf([partOf(everything), start(site, { flow: branch(flow, nothing), result })])
}

function chain({ site, receiver, line }: BuiltInCall, onValue = unknown, onError?: Value, atEnd?: Value): Value {
  const [next, handler, finalizer] = [onValue, onError, atEnd].map(
    (callback) => callback && invocation(site, callback, [resolved(receiver)], line),
  )
  const body = sequence(waitFor(receiver.pending), next?.flow ?? nothing)
  const result = allOf([resolved(receiver), next?.result ?? unknown, handler?.result ?? unknown])
  return start(site, { flow: { kind: "try", body, handler: handler?.flow, finalizer: finalizer?.flow }, result })
}

function slice({ receiver, args: [from = { ...unknown, number: 0 }, to] }: BuiltInCall): Value {
  const [start, end] = [from.number, to === undefined ? receiver.length : to.number]
  const isPlain = start !== undefined && end !== undefined && start >= 0 && end >= 0
  const most = isPlain ? Math.max(0, Math.min(end, receiver.length ?? end) - start) : undefined
  return { ...partOf(receiver), length: most, isBound: receiver.length === undefined || receiver.isBound }
}

const firstArgument = ({ args: [first = unknown] }: BuiltInCall): Value => first
const anyArgument = ({ args }: BuiltInCall): Value => partOf(allOf(args))
const sameElements = ({ receiver }: BuiltInCall): Value => ({ ...receiver, fields: undefined })
const each = (names: string, rule: (call: BuiltInCall) => Value) =>
  names.split(" ").map((name) => [name, rule] as const)

const builtIns: ReadonlyMap<string, (call: BuiltInCall) => Value> = new Map([
  ["Promise.all", (call) => ({ ...firstArgument(call), isList: false })],
  ...each("Promise.resolve Object.freeze", firstArgument),
  ...each("Promise.allSettled Promise.race Promise.any", anyArgument),
  ...each("Object.values Object.entries Object.keys Object.fromEntries Map Set Array.of Array.isArray", anyArgument),
  ...each(".map .flatMap", mapOver),
  ...each(".forEach .filter .find .findLast .findIndex .findLastIndex .some .every", (call) => {
    mapOver(call)
    return partOf(call.receiver)
  }),
  ...each(".reduce .reduceRight", reduceOver),
  [".fill", ({ receiver, args }) => ({ ...receiver, fields: undefined, ...allOf([receiver, ...args]) })],
  ...each(".keys .values .entries .reverse .toReversed", sameElements),
  [".slice", slice],
  [".then", (call) => chain(call, call.args[0], call.args[1])],
  [".catch", (call) => chain(call, undefined, call.args[0] ?? unknown)],
  [".finally", (call) => chain(call, undefined, undefined, call.args[0])],
  [".bind", ({ receiver }) => receiver],
  [".call", ({ site, receiver, args, line }) => start(site, invocation(site, receiver, args.slice(1), line))],
  [
    ".apply",
    ({ site, receiver, args: [, list = unknown], line }) =>
      start(site, invocation(site, receiver, [fieldOf(list, "0"), fieldOf(list, "1"), fieldOf(list, "2")], line)),
  ],
  ["Array", ({ args: [size] }) => ({ ...unknown, length: size?.number, isBound: size?.isBound })],
  [
    "Array.from",
    (call) => {
      const [source = unknown, callback] = call.args
      const size = fieldOf(source, "length")
      const receiver = { ...source, length: size.number, isBound: size.isBound }
      return callback ? mapOver({ ...call, receiver, args: [callback] }) : receiver
    },
  ],
  ["Math.min", ({ args }) => ({ ...unknown, number: smallest(args), isBound: true })],
])

function smallest(values: ReadonlyArray<Value>): number | undefined {
  const numbers = values.flatMap((value) => value.number ?? [])
  return numbers.length === 0 ? undefined : Math.min(...numbers)
}

/** Methods of containers that call nothing that the container holds. */
const libraryMethods: ReadonlySet<string> = new Set([
  ...mutatingMethods,
  ..."get has at concat flat includes indexOf join with toSorted toSpliced next".split(" "),
])
