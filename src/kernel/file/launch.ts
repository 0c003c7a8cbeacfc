import { InputError } from "../../base/errors.ts"
import {
  type Directive,
  isLaunchDirective,
  located,
  readAssignment,
  readDirective,
  readExpression,
  showDirective,
  single,
  splitList,
} from "./directives.ts"
import { evaluateCount, type Expression, parseExpression, type Scope, type Value } from "./expression.ts"

/** One value for each tuned parameter. */
export type Params = Readonly<Record<string, Value>>

interface Tunable {
  readonly name: string
  /** The first is the default. */
  readonly values: ReadonlyArray<Value>
}

/** How one version of a kernel is run, for any sizes and parameters. */
export interface Launch {
  /** Empty when the block is given by tuning `block_size_x` and its like. */
  readonly block: ReadonlyArray<Expression>
  readonly grid: ReadonlyArray<Expression>
  readonly shared?: Expression | undefined
  readonly tunables: ReadonlyArray<Tunable>
  readonly restrictions: ReadonlyArray<Expression>
  /** `file:line` of the directives, where the launch was read from a file. */
  readonly where?: Readonly<Partial<Record<"block" | "grid" | "shared", string>>>
}

export type Dimensions = readonly [x: number, y: number, z: number]

/** A launch at given sizes and parameters. */
export interface Geometry {
  readonly block: Dimensions
  readonly grid: Dimensions
  readonly sharedBytes: number
}

export const blockNames = ["block_size_x", "block_size_y", "block_size_z"] as const

const refuse = (message: string) => new InputError({ message })

/** The launch that the directives state, if they state any of it. `known` are the contract's names. */
export function parseLaunch(directives: ReadonlyArray<Directive>, known: ReadonlyArray<string>): Launch | undefined {
  const first = directives.find(isLaunchDirective)
  if (first === undefined) return undefined

  const tunables: Array<Tunable> = []
  for (const directive of directives.filter(({ keyword }) => keyword === "tune")) {
    const tunable = readDirective(directive, readTunable)
    if (known.includes(tunable.name) || tunables.some(({ name }) => name === tunable.name)) {
      throw refuse(`${directive.where}: "${tunable.name}" is already declared.`)
    }
    tunables.push(tunable)
  }

  const declared = [...known, ...tunables.map(({ name }) => name)]
  const names = [...new Set([...declared, ...blockNames])]
  const [block, grid, shared] = (["block", "grid", "shared"] as const).map((keyword) => single(directives, keyword))
  const missing = (example: string) =>
    refuse(`${first.where}: a file that states any of its launch must state all of it. Add "// cupel: ${example}".`)
  if (block === undefined && !blockNames.some((name) => declared.includes(name))) throw missing("block X[, Y[, Z]]")
  if (grid === undefined) throw missing("grid X[, Y[, Z]]")

  const launch: Launch = {
    block: block ? readDirective(block, (text) => readDimensions(text, declared)) : [],
    grid: readDirective(grid, (text) => readDimensions(text, names)),
    shared: shared && readDirective(shared, (text) => readExpression(text, names)),
    tunables,
    restrictions: directives
      .filter(({ keyword }) => keyword === "require")
      .map((directive) => readDirective(directive, (text) => readExpression(text, names))),
    where: { block: (block ?? first).where, grid: grid.where, shared: shared?.where },
  }
  const clash = blockNames.find((name, axis) => declared.includes(name) && (launch.block[axis]?.text ?? name) !== name)
  if (clash !== undefined) throw refuse(`${block?.where}: ${clash} is tuned, so "block" must use it or be left out.`)
  return launch
}

function readDimensions(text: string, known: ReadonlyArray<string>): ReadonlyArray<Expression> {
  const items = splitList(text)
  if (items.length > 3) throw refuse(`expected at most three dimensions, got ${items.length}`)
  const grouped = items.find((item) => /^0\d/.test(item))
  if (grouped !== undefined) throw refuse(`"${grouped}" is not a dimension. To group digits, write 1_024`)
  return items.map((item) => readExpression(item, known))
}

function readTunable(text: string): Tunable {
  const [name, list] = readAssignment(text)
  const items = splitList(list.replace(/^\[(.*)\]$/, "$1"))
  if (items.some((item) => item.includes("="))) throw refuse(`give one parameter a "tune" line`)
  return { name, values: [...new Set(items.map(readValue))] }
}

/** A number, or the text of anything that C must see as it is written: a type, `2.0`, `0.5f`. */
function readValue(item: string): Value {
  if (/^(true|false)$/i.test(item)) return Number(item.toLowerCase() === "true")
  if (/^[A-Za-z_][\w ]*$|^-?\d*\.\d*f$|^-?\d+\.0*$/.test(item)) return item
  const value = readExpression(item, []).evaluate({})
  if (typeof value === "number" || /^[\w .+-]+$/.test(value)) return value
  throw refuse(`${item} cannot be a macro's value`)
}

/** The first value of every parameter. The restrictions may rule it out. */
export const firstParams = ({ tunables }: Launch): Params =>
  Object.fromEntries(tunables.map(({ name, values }) => [name, values[0] as Value]))

/** `scope`, which holds sizes and parameters, with `block_size_x/y/z` added. */
export function withBlock(launch: Launch, scope: Scope): Scope & Record<(typeof blockNames)[number], number> {
  const [x = 1, y = 1, z = 1] = blockNames.map((name, axis) => {
    const expression = launch.block[axis] ?? (name in scope ? tunedBlock[axis] : undefined)
    return expression && located(launch.where?.block ?? "block", () => evaluateCount(expression, scope, 1))
  })
  return { ...scope, block_size_x: x, block_size_y: y, block_size_z: z }
}

const tunedBlock = blockNames.map(parseExpression)

/** Throws an InputError where a dimension is fractional or not positive. `scope` holds sizes and parameters. */
export function resolveLaunch(launch: Launch, scope: Scope): Geometry {
  const full = withBlock(launch, scope)
  const { shared, where } = launch
  const [x = 1, y = 1, z = 1] = located(where?.grid ?? "grid", () => launch.grid.map((n) => evaluateCount(n, full, 1)))
  return {
    block: [full.block_size_x, full.block_size_y, full.block_size_z],
    grid: [x, y, z],
    sharedBytes: shared ? located(where?.shared ?? "shared", () => evaluateCount(shared, full, 0)) : 0,
  }
}

/** The launch as directives, one a line. */
export function showLaunch({ block, grid, shared, tunables, restrictions }: Launch): ReadonlyArray<string> {
  const list = (expressions: ReadonlyArray<Expression>) => expressions.map(({ text }) => text).join(", ")
  return [
    ...tunables.map(({ name, values }) => showDirective("tune", `${name} = ${values.join(", ")}`)),
    ...restrictions.map(({ text }) => showDirective("require", text)),
    ...(block.length > 0 ? [showDirective("block", list(block))] : []),
    showDirective("grid", list(grid)),
    ...(shared ? [showDirective("shared", shared.text)] : []),
  ]
}
