// Finds, from the code alone, the variables that say which element a thread works on, and their upper bounds.
import { builtInIndex } from "../../syntax/lower.ts"
import {
  binary,
  type Block,
  chain,
  declaration,
  declarationsIn,
  type Expr,
  expressionsIn,
  mentions,
  name,
  namesIn,
  replaceAll,
  type Statement,
  subexpressions,
  substitute,
} from "../../syntax/tree.ts"
import { declaredValue, hasEffects } from "./accesses.ts"
import type { Code } from "./code.ts"
import { asLessThan, countedLoop, incrementOf, jumpsOut, withoutPragmas } from "./loops.ts"
import * as Poly from "./polynomial.ts"
import type { Polynomial } from "./polynomial.ts"
import { isIndexType, isWide, plainType } from "./types.ts"
import { assignedIn, maxInlinedNodes, targetOf, withoutUnused } from "./variables.ts"

export const dimensionNames = ["x", "y", "z"] as const

export interface Coordinate {
  readonly name: string
  readonly type: string
  /** 0, 1 or 2 for x, y or z. */
  readonly dimension: number
  /** The thread's index in the grid, its block's index, or its index in the block. */
  readonly level: "grid" | "block" | "thread"
  /** A number that the code takes the block's size to be, in place of `blockDim`. */
  readonly assumedBlock?: number | undefined
  /** The thread does nothing unless the coordinate is below this, an expression of parameters. */
  readonly bound?: Expr | undefined
  /** Whether a grid-stride loop takes it up to the bound, whatever the launch. */
  readonly strides?: boolean
}

export interface Coordinates {
  readonly coordinates: ReadonlyArray<Coordinate>
  /** What is done for each point below the bounds. */
  readonly body: Block
  /** The comments on the declarations and on the guards that were taken out. */
  readonly notes: { readonly indices: ReadonlyArray<string>; readonly guards: ReadonlyArray<string> }
}

type Form = Pick<Coordinate, "dimension" | "level" | "assumedBlock">

export function hardwarePolynomial(expr: Expr, code: Code): Polynomial {
  const macros = new Map(dimensionNames.map((axis) => [`block_size_${axis}`, name(`blockDim.${axis}`)]))
  return Poly.polynomialOf(substitute(expr, macros), code.constants)
}

function formOf(polynomial: Polynomial): Form | undefined {
  for (const [dimension, axis] of dimensionNames.entries()) {
    const [thread, block] = [Poly.atom(`threadIdx.${axis}`), Poly.atom(`blockIdx.${axis}`)]
    if (Poly.equal(polynomial, block)) return { dimension, level: "block" }
    if (Poly.equal(polynomial, thread)) return { dimension, level: "thread" }
    const { stride = [], rest = [] } = Poly.linearIn(polynomial, `blockIdx.${axis}`) ?? {}
    const isGlobal = Poly.equal(stride, Poly.atom(`blockDim.${axis}`)) || (Poly.valueOf(stride) ?? 0) > 0
    if (isGlobal && Poly.equal(rest, thread)) return { dimension, level: "grid", assumedBlock: Poly.valueOf(stride) }
  }
  return undefined
}

/** Gives a variable to each index that is written in the middle of an expression, as in `x[blockIdx.x]`. */
function nameIndices(body: Block, code: Code, fresh: (wanted: string) => string): Block {
  const whole = new Set(
    declarationsIn(body).flatMap(({ value }) => (value && formOf(hardwarePolynomial(value, code)) ? [value] : [])),
  )
  const used = mentions(body)
  const added = new Map<string, Statement & { readonly name: string }>()
  const named = replaceAll(body, (expr) => {
    if (whole.has(expr)) return expr
    const form = namesIn(expr).some((each) => builtInIndex.test(each))
      ? formOf(hardwarePolynomial(expr, code))
      : undefined
    const axis = dimensionNames[form?.dimension ?? 0]
    const other = form?.level === "block" ? `threadIdx.${axis}` : `blockIdx.${axis}`
    if (!form || (form.level !== "grid" && used.has(other))) return undefined
    const type = subexpressions(expr).some((part) => Poly.converted(part) && isWide(part.text)) ? "size_t" : "unsigned"
    const key = `${form.level === "grid" ? "index" : form.level}_${axis}`
    const variable = added.get(key) ?? declaration(`const ${type}`, fresh(key), expr)
    added.set(key, variable)
    return name(variable.name)
  })
  return [...added.values(), ...named]
}

/** `i = first; while (i < n) { ...; i += step; }` and `for (; i < n; i += step)` as whole `for` loops. */
export function withOwnCounter(block: Block): Block {
  const last = block.at(-1)
  if (last?.kind !== "loop" || last.start.length > 0 || last.keyword === "do" || !last.condition) return block
  const counter = asLessThan(last.condition)?.low.text ?? ""
  const start = block.filter((each) => each.kind === "declare" && each.name === counter)
  const before = block.slice(0, -1).filter((each) => !start.includes(each))
  const final = last.body.at(-1)
  const step = last.step ?? (final?.kind === "evaluate" && incrementOf(final.value, counter) ? final.value : undefined)
  const between = block.slice(block.indexOf(start[0] ?? last) + 1, -1)
  if (start.length === 0 || !step || mentions(between).has(counter)) return block
  return [...before, { ...last, keyword: "for", start, step, body: last.step ? last.body : last.body.slice(0, -1) }]
}

const notesOf = ({ above, beside }: Statement): Array<string> =>
  [...withoutPragmas(above), beside ?? ""].filter((note) => note !== "")

export function coordinatesOf(code: Code, fresh: (wanted: string) => string): Coordinates {
  const found = new Map<string, Coordinate>()
  /** Variables that hold only built-in indices, and those that hold arithmetic on coordinates and parameters. */
  const hardware = new Map<string, Expr>()
  const values = new Map<string, Expr>()
  const notes = { indices: [] as Array<string>, guards: [] as Array<string> }
  const locals = new Set([
    ...declarationsIn(code.body).map((each) => each.name),
    ...assignedIn(code.body, code),
    ...code.buffers.keys(),
  ])
  const isUniform = (words: ReadonlyArray<string>): boolean =>
    words.every((word) => !locals.has(word) && !found.has(word) && !builtInIndex.test(word))
  const typeOf = (type: string): string => (plainType(type) === "auto" ? "unsigned" : plainType(type))

  const takesIndex = (statement: Statement, rest: Block): boolean => {
    if (statement.kind !== "declare" || !statement.value || !isIndexType(code.resolveType(typeOf(statement.type))))
      return false
    if (assignedIn(rest, code).has(statement.name)) return false
    const value = substitute(statement.value, hardware)
    if (subexpressions(value).length > maxInlinedNodes) return false
    const form = formOf(hardwarePolynomial(value, code))
    const isHardware =
      namesIn(value).some((used) => builtInIndex.test(used)) &&
      !namesIn(statement.value).some((used) => found.has(used))
    const isAlias = statement.value.kind === "name" && found.has(statement.value.text)
    if (isAlias || (!form && !isHardware)) {
      const inlined = declaredValue(statement, values, code)
      if (inlined && !subexpressions(inlined).some(targetOf)) values.set(statement.name, inlined)
      return false
    }
    hardware.set(statement.name, value)
    if (form) found.set(statement.name, { name: statement.name, type: typeOf(statement.type), ...form })
    notes.indices.push(...notesOf({ ...statement, beside: undefined }))
    return true
  }

  const takesBound = (condition: Expr): boolean => {
    const test = asLessThan(substitute(condition, values))
    if (!test) return false
    const room = Poly.difference(
      Poly.polynomialOf(test.high, code.constants),
      Poly.polynomialOf(test.low, code.constants),
    )
    for (const coordinate of found.values()) {
      const { stride = [], rest = [] } = Poly.linearIn(room, coordinate.name) ?? {}
      if (coordinate.bound || Poly.valueOf(stride) !== -1 || !isUniform(Poly.wordsIn(rest))) continue
      const isPlain = (Poly.converted(test.low) ?? test.low).text === coordinate.name
      found.set(coordinate.name, { ...coordinate, bound: isPlain ? test.high : Poly.toExpr(rest) })
      return true
    }
    return false
  }

  const takesStride = (statement: Statement): boolean => {
    const loop = countedLoop(statement, code)
    const form = loop && formOf(hardwarePolynomial(substitute(loop.from, hardware), code))
    if (!loop || !form || jumpsOut(loop.statement.body)) return false
    const axis = dimensionNames[form.dimension]
    const [blocks, threads] = [Poly.atom(`gridDim.${axis}`), Poly.atom(`blockDim.${axis}`)]
    const span = { grid: Poly.product(blocks, threads), block: blocks, thread: threads }[form.level]
    const bound = substitute(loop.to, values)
    if (
      !Poly.equal(hardwarePolynomial(substitute(loop.step, hardware), code), Poly.sum(span)) ||
      !isUniform(namesIn(bound))
    )
      return false
    found.set(loop.counter, { name: loop.counter, type: typeOf(loop.type), ...form, bound, strides: true })
    return true
  }

  const peel = (whole: Block): Block => {
    const block = withOwnCounter(whole.filter((each) => each.kind !== "opaque" || each.names.length > 0))
    const kept = block.filter((statement, at) => !takesIndex(statement, block.slice(at + 1)))
    const [before, last] = [kept.slice(0, -1), kept.at(-1)]
    const isInert =
      before.every(({ kind }) => kind === "declare") &&
      !expressionsIn(before).some((expr) => expr.kind === "call" && code.hasEffects(expr.text))
    // What only computes, and is then stored under a guard, need not be done where the guard fails.
    const isIdle = last?.kind === "if" && !hasEffects(before, code, new Set()) && !jumpsOut(before)
    if (!last || !(isInert || isIdle)) return kept
    if (last.kind === "block") return [...before, ...peel(last.body)]
    if (last.kind === "loop") {
      // A variable that is declared outside the loop and changed inside it carries a value from one point to the next.
      const changed = assignedIn(last.body, code)
      if (declarationsIn(before).some((each) => changed.has(each.name)) || !takesStride(last)) return kept
      notes.guards.push(...notesOf(last))
      return [...before, ...peel(last.body)]
    }
    if (last.kind !== "if" || last.otherwise.length > 0) return kept
    const others = chain(last.condition, "&&").filter((condition) => !takesBound(condition))
    if (others.length > 0)
      return [...before, { ...last, condition: others.reduce((a, b) => binary(a, "&&", b)), body: peel(last.body) }]
    notes.guards.push(...notesOf(last))
    return [...before, ...peel(last.body)]
  }

  const peeled = withoutUnused(peel(nameIndices(code.body, code, fresh)), code)
  const body = replaceAll(peeled, (expr) =>
    expr.kind === "name" && !found.has(expr.text) ? hardware.get(expr.text) : undefined,
  )
  const used = mentions(body)
  return { coordinates: [...found.values()].filter((each) => each.bound ?? used.has(each.name)), body, notes }
}
