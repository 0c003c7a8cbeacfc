import { InputError } from "../../base/errors.ts"
import { suggest } from "../../base/suggest.ts"
import {
  type Directive,
  located,
  readAssignment,
  readDirective,
  readExpression,
  single,
  splitList,
} from "./directives.ts"
import { evaluateCount, evaluateNumber, type Expression, showScope } from "./expression.ts"

export type Sizes = Readonly<Record<string, number>>

export type BufferRole = "in" | "out" | "inout"

export interface BufferContract {
  readonly name: string
  readonly role: BufferRole
  /** In elements of the parameter's type. */
  readonly length: Expression
  readonly range?: readonly [low: Expression, high: Expression]
  readonly fill?: Expression
  readonly where: string
}

interface ArgumentContract {
  readonly name: string
  readonly value: Expression
  readonly where: string
}

export interface Tolerance {
  readonly rtol: number
  readonly atol: number
}

/** What a kernel must compute, and for which inputs. Only a task has one. */
export interface Contract {
  readonly kernel: string | undefined
  /** The sizes at which speed counts. */
  readonly sizes: Sizes
  readonly assumptions: ReadonlyArray<Expression>
  readonly args: ReadonlyArray<ArgumentContract>
  readonly buffers: ReadonlyArray<BufferContract>
  readonly tolerance: Tolerance | undefined
}

const refuse = (message: string) => new InputError({ message })

/** Reads what the directives say. Whether that is all the kernel needs is decided against its signature. */
export function parseContract(directives: ReadonlyArray<Directive>): Contract {
  const all = (...keywords: ReadonlyArray<string>) => directives.filter(({ keyword }) => keywords.includes(keyword))
  const declared = new Map<string, number>()
  const declare = (name: string, { where, line }: Directive) => {
    if (declared.has(name)) throw refuse(`${where}: "${name}" is already declared at line ${declared.get(name)}.`)
    declared.set(name, line)
  }

  const sizes: Record<string, number> = {}
  for (const directive of all("size")) {
    for (const [name, value] of readDirective(directive, (text) => readSizes(text, sizes))) {
      declare(name, directive)
      sizes[name] = value
    }
  }

  const args: Array<ArgumentContract> = []
  for (const directive of all("arg")) {
    for (const [name, value] of readDirective(directive, (text) => readScalars(text, [...declared.keys()]))) {
      declare(name, directive)
      args.push({ name, value, where: directive.where })
    }
  }

  const names = [...declared.keys()]
  const buffers = all("in", "out", "inout").flatMap((directive) => {
    const read = readDirective(directive, (text) => splitList(text).map((item) => readBuffer(item, directive, names)))
    for (const { name } of read) declare(name, directive)
    return read
  })

  const target = scopeAt({ args }, sizes)
  const assumptions = all("assume").map((directive) => {
    const assumption = readDirective(directive, (text) => readExpression(text, names))
    if (located(directive.where, () => assumption.evaluate(target))) return assumption
    throw refuse(`${directive.where}: "${assumption.text}" does not hold at the task's own ${showScope(sizes)}.`)
  })

  const [kernel, tolerance] = [single(directives, "kernel"), single(directives, "tolerance")]
  return {
    kernel: kernel && readDirective(kernel, readKernelName),
    sizes,
    assumptions,
    args,
    buffers,
    tolerance: tolerance && readDirective(tolerance, readTolerance),
  }
}

/** The sizes, and each `arg` as it comes out at them. */
export function scopeAt({ args }: Pick<Contract, "args">, sizes: Sizes): Sizes {
  const scope = { ...sizes }
  for (const { name, value, where } of args) scope[name] = located(where, () => evaluateNumber(value, scope))
  return scope
}

/** A list of `NAME = EXPRESSION`, in which each may use the names before it. */
function readScalars(text: string, known: ReadonlyArray<string>): ReadonlyArray<readonly [string, Expression]> {
  const assignments = splitList(text).map(readAssignment)
  return assignments.map(([name, value], i) => [
    name,
    readExpression(value.replace(/^true$/, "1").replace(/^false$/, "0"), [
      ...known,
      ...assignments.slice(0, i).map(([earlier]) => earlier),
    ]),
  ])
}

function readSizes(text: string, earlier: Sizes): ReadonlyArray<readonly [string, number]> {
  const scope = { ...earlier }
  return readScalars(text, Object.keys(earlier)).map(([name, value]) => {
    if (/^\d+\.\d{3}$/.test(value.text)) throw refuse(`${value.text} is not a size. To group digits, write 1_000`)
    return [name, (scope[name] = evaluateCount(value, scope, 1))]
  })
}

function readBuffer(item: string, { keyword, where }: Directive, known: ReadonlyArray<string>): BufferContract {
  const [, name, length, option, values] = /^([A-Za-z_][\w:]*)\s*\[(.*)\]\s*(?:(\w+)\s*\((.*)\))?$/.exec(item) ?? []
  if (name === undefined || length === undefined) {
    throw refuse(`expected NAME[LENGTH], perhaps followed by range(LOW, HIGH) or fill(VALUE), got "${item}"`)
  }
  const buffer = { name, role: keyword as BufferRole, length: readExpression(length, known), where }
  if (option === undefined || values === undefined) return buffer
  if (option !== "range" && option !== "fill")
    throw refuse(`unknown "${option}". ${suggest(option, ["range", "fill"])}`)
  if (keyword === "out") throw refuse(`what "${name}" holds beforehand matters only if it is "in" or "inout"`)
  const [first, second, third] = splitList(values).map((value) => readExpression(value, known))
  if (option === "fill" && first && !second) return { ...buffer, fill: first }
  if (option === "range" && first && second && !third) return { ...buffer, range: [first, second] }
  throw refuse(`expected range(LOW, HIGH) or fill(VALUE), got ${option}(${values})`)
}

function readKernelName(text: string): string {
  if (/^[A-Za-z_][\w:]*\s*(<[\w\s:,<>*+-]*>)?$/.test(text)) return text
  throw refuse(`expected a kernel's name, such as reduce or reduce<float>, got "${text}"`)
}

function readTolerance(text: string): Tolerance {
  const tolerance = { rtol: 0, atol: 0 }
  for (const [name, value] of splitList(text).map(readAssignment)) {
    if (name !== "rtol" && name !== "atol") throw refuse(`unknown "${name}". ${suggest(name, ["rtol", "atol"])}`)
    tolerance[name] = evaluateNumber(readExpression(value, []), {})
    if (tolerance[name] < 0) throw refuse(`${name} must not be negative`)
  }
  return tolerance
}
