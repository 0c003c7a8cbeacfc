// Unroll and jam: runs several copies of a block in step, so that one pass through its loops serves them all, and
// the compiler loads once what they share. Each copy's variables become elements of a register array.
import { headed, type Lines, print, showAfter } from "../../syntax/print.ts"
import {
  assignment,
  type Block,
  type Declare,
  declarationsIn,
  type Expr,
  isOpaque,
  mentions,
  name,
  namesIn,
  replaceAll,
  type Statement,
  statementsIn,
  subexpressions,
  verbatim,
} from "../../syntax/tree.ts"
import { cooperates, hasEffects, memoryOf, writtenBuffers } from "../analysis/accesses.ts"
import type { Code } from "../analysis/code.ts"
import { countedLoop, jumpsOut } from "../analysis/loops.ts"
import { isInteger, isPointer, plainType } from "../analysis/types.ts"
import { assignedIn, withoutUnused } from "../analysis/variables.ts"
import { below } from "./layout.ts"
import { given, unrolled, uses, zeroOf } from "./phrases.ts"

/** One direction in which the block is copied: in copy number `counter`, `variable` is `index`. */
export interface Copies {
  readonly variable: string
  readonly type: string
  readonly bound: Expr
  readonly counter: string
  readonly count: string
  readonly index: string
}

export interface Jam {
  /** The loops that the copies share, at any depth. */
  readonly loops: ReadonlyArray<Statement>
  readonly write: (copies: ReadonlyArray<Copies>, changes?: Changes) => Lines
}

export interface Changes {
  /** What to write in place of these very nodes. */
  readonly nodes: ReadonlyMap<Expr, Expr>
  /** A shared loop, and how to write it around its body. */
  readonly loop: Statement
  readonly around: (body: Lines) => Lines
}

/** The variables whose value may differ between copies. */
function varyingIn(block: Block, variables: ReadonlyArray<string>, code: Code): Set<string> {
  const varying = new Set(variables)
  const assigned = assignedIn(block, code)
  const counters = new Map(
    statementsIn(block).flatMap((statement) => {
      const loop = countedLoop(statement, code)
      return loop ? [[loop.statement.start[0], [loop.from, loop.to, loop.step]] as const] : []
    }),
  )
  for (const declared of declarationsIn(block)) {
    const limits = counters.get(declared)
    const sources = (limits ?? (declared.value ? [declared.value] : [])).flatMap(namesIn)
    if ((!limits && assigned.has(declared.name)) || sources.some((used) => varying.has(used)))
      varying.add(declared.name)
  }
  return varying
}

const isZero = (value: Expr | undefined): boolean =>
  (value?.kind === "literal" && /^0\.?0*f?$/.test(value.text)) ||
  (value?.kind === "list" && value.operands.every(isZero))

function clamped({ index, bound, type }: Copies, code: Code): string {
  const last = `${showAfter("<<", bound)} - 1`
  // CUDA's `min` is ambiguous unless both arguments have one type.
  const hasType = (used: string): boolean =>
    code.definition.parameters.some((each) => each.name === used && plainType(each.type) === type)
  const isPlain =
    subexpressions(bound).every(({ kind, text }) => kind !== "cast" && (kind !== "name" || hasType(text))) &&
    (type === "int" || bound.kind === "name")
  return isPlain ? `min(${index}, ${last})` : `${below(index, { bound })} ? ${index} : ${last}`
}

/**
 * Splits the block into a first part, which only computes and ends with a loop that is the same for every copy, and
 * the rest. A copy beyond the bound repeats the last one in the first part, and skips the rest. `ordered` copies are
 * iterations, of which one may read what another wrote.
 */
export function planJam(
  block: Block,
  variables: ReadonlyArray<string>,
  code: Code,
  readOnly: ReadonlySet<string>,
  ordered: boolean,
): Jam | undefined {
  if (isOpaque(block) || jumpsOut(block) || cooperates(block, code)) return undefined
  const varying = varyingIn(block, variables, code)
  const assigned = assignedIn(block, code)
  const own = new Set(declarationsIn(block).map((each) => each.name))
  const written = writtenBuffers(memoryOf(block, code), readOnly)
  const readsWritten = (statement: Statement): boolean => [...mentions([statement])].some((used) => written.has(used))
  const isShared = (statement: Statement): boolean => {
    const loop = countedLoop(statement, code)
    return loop !== undefined && !varying.has(loop.counter) && !jumpsOut(loop.statement.body)
  }
  const mustWait = (statement: Statement): boolean =>
    hasEffects([statement], code, readOnly) ||
    [...mentions([statement])].some((used) => assigned.has(used) && !own.has(used)) ||
    (readsWritten(statement) && (ordered || statement.kind !== "declare"))
  const firstEffect = block.findIndex(mustWait)
  const length = block.slice(0, firstEffect < 0 ? undefined : firstEffect).findLastIndex(isShared) + 1
  const sharedLoops = (part: Block): Array<Statement> =>
    part.filter(isShared).flatMap((loop) => [loop, ...(loop.kind === "loop" ? sharedLoops(loop.body) : [])])
  const loops = sharedLoops(block.slice(0, length))
  const fitsArray = ({ type, dimensions, value, name: variable }: Declare): boolean =>
    !varying.has(variable) ||
    (!/\bauto\b/.test(type) &&
      !isPointer(type) &&
      (!value || isZero(value) || (dimensions === "" && value.kind !== "list")))
  if (length === 0 || !declarationsIn(block.slice(0, length)).every(fitsArray)) return undefined
  for (const each of block) if (each.kind === "declare" && readsWritten(each)) varying.add(each.name)

  const write = (copies: ReadonlyArray<Copies>, changes?: Changes): Lines => {
    const subscripts = (of: (each: Copies) => string): string => copies.map((each) => `[${of(each)}]`).join("")
    const inRange = copies.map((each) => below(each.index, each)).join(" && ")
    const arrays = new Set<string>()
    const rewritten = (part: Block): Block =>
      replaceAll(
        part,
        (expr) =>
          changes?.nodes.get(expr) ??
          (expr.kind === "name" && arrays.has(expr.text)
            ? name(expr.text + subscripts((each) => each.counter))
            : undefined),
      )
    const forEachCopy = (lines: Lines, value: (each: Copies) => string): Lines =>
      lines.length === 0
        ? []
        : copies.reduceRight(
            (inner, each) => unrolled(each.counter, each.count, given(each.type, each.variable, value(each), inner)),
            lines,
          )
    /** Index arithmetic is cheaper to repeat than to keep. */
    const isRepeatable = ({ type, name: variable, value, dimensions }: Declare): boolean =>
      isInteger(code.resolveType(type)) &&
      dimensions === "" &&
      value !== undefined &&
      ![variable, ...namesIn(value)].some(
        (used) => assigned.has(used) && !loops.some((loop) => countedLoop(loop, code)?.counter === used),
      ) &&
      !subexpressions(value).some(({ kind }) => kind === "index")

    const writeLevel = (statements: Block, rest: Block, inherited: Block): Lines => {
      const lines: Array<string> = []
      const repeated = [...inherited]
      const hoisted = new Map<string, string>()
      const before = new Set(arrays)
      let group: Array<Statement> = []
      const printed = (part: Block): Lines => print(withoutUnused([...rewritten(repeated), ...rewritten(part)], code))
      const flush = (): void => {
        lines.push(...forEachCopy(printed(group), (each) => clamped(each, code)))
        group = []
      }
      for (const [at, statement] of statements.entries()) {
        if (statement.kind === "loop" && loops.includes(statement)) {
          flush()
          const body = writeLevel(statement.body, [], repeated)
          lines.push(
            ...(statement === changes?.loop
              ? changes.around(body)
              : print([{ ...statement, bare: false, body: [verbatim(body)] }])),
          )
        } else if (statement.kind !== "declare") group.push(statement)
        else if (!varying.has(statement.name)) {
          lines.push(...print(rewritten([statement])))
          hoisted.set(statement.name, lines.at(-1) ?? "")
        } else {
          const next = statements.findIndex((each, index) => index > at && loops.includes(each))
          const outlivesGroup = next >= 0 && mentions([...statements.slice(next), ...rest]).has(statement.name)
          const isLocal = (used: string): boolean => group.some((each) => each.kind === "declare" && each.name === used)
          const { type, value, dimensions, above, beside } = statement
          const guarded: Expr | undefined =
            value && readsWritten(statement)
              ? { kind: "conditional", text: "", operands: [name(inRange), value, name(zeroOf(type))] }
              : value
          if (isRepeatable(statement) && !(value && namesIn(value).some(isLocal)))
            repeated.push({ ...statement, above: [], beside: undefined })
          else if (!outlivesGroup) group.push({ ...statement, value: guarded })
          else {
            const shape = subscripts((each) => each.count) + dimensions
            lines.push(
              ...print([
                {
                  ...statement,
                  type: plainType(type),
                  dimensions: shape,
                  value: isZero(value) ? name("{}") : undefined,
                  above,
                  beside,
                },
              ]),
            )
            arrays.add(statement.name)
            if (guarded && !isZero(value)) group.push(assignment(name(statement.name), "=", guarded))
          }
        }
      }
      flush()
      const guard = `if (${copies.map((each) => below(each.variable, each)).join(" && ")})`
      if (rest.length > 0) lines.push("", ...forEachCopy(headed(guard, printed(rest)), (each) => each.index))
      for (const variable of arrays) if (!before.has(variable)) arrays.delete(variable)
      const unused = [...hoisted].filter(
        ([variable, line]) =>
          !uses(
            lines.filter((each) => each !== line),
            variable,
          ),
      )
      return lines.filter((each) => !unused.some(([, line]) => line === each))
    }
    return writeLevel(block.slice(0, length), block.slice(length), [])
  }
  return { loops, write }
}
