// A body that reaches the same elements as the kernel's, and is easier to read them from. It is never compiled.
import type { Code } from "../rewrites/analysis/code.ts"
import { hardwarePolynomial, withOwnCounter } from "../rewrites/analysis/coordinates.ts"
import { asLessThan } from "../rewrites/analysis/loops.ts"
import { inlinePointers } from "../rewrites/analysis/normalise.ts"
import { bytesOf, isInteger, isPointer, pointee } from "../rewrites/analysis/types.ts"
import { assignedIn } from "../rewrites/analysis/variables.ts"
import {
  binary,
  type Block,
  declaration,
  declarationsIn,
  element,
  type Expr,
  expressionsIn,
  literal,
  mapBlocks,
  name,
  namesIn,
  replaceAll,
  substitute,
  substituteAll,
  ungrouped,
} from "../syntax/tree.ts"
import type { Evidence } from "./deduction.ts"

/** Of `(float4*)p` or `reinterpret_cast<float4*>(p)`: the pointer, and how many of its elements make one of the cast's. */
function viewOf(whole: Expr, code: Code): { readonly pointer: Expr; readonly width: number } | undefined {
  const { kind, text, operands } = ungrouped(whole)
  const type = kind === "cast" ? text : kind === "call" ? /^\w+_cast\s*<(.*)>$/.exec(text)?.[1] : undefined
  const [pointer] = operands
  const buffer = pointer && namesIn(pointer).find((used) => code.buffers.has(used))
  if (!type || !isPointer(type) || !pointer || !buffer) return undefined
  const bytesIn = (element: string): number => {
    const [, scalar = "", count] = /^(.*?)([234]?)$/.exec(code.resolveType(element)) ?? []
    return (bytesOf(scalar) ?? NaN) * Number(count || 1)
  }
  const width = bytesIn(pointee(type)) / bytesIn(code.buffers.get(buffer) ?? "")
  return width > 0 ? { pointer, width } : undefined
}

/** An access through a cast to a vector type becomes one to the last element that it covers. */
function withoutViews(body: Block, code: Code): Block {
  const assigned = assignedIn(body, code)
  const inline = (block: Block): Block =>
    block.reduceRight<Block>(
      (rest, each) =>
        each.kind === "declare" && each.value && viewOf(each.value, code) && !assigned.has(each.name)
          ? substituteAll(rest, new Map([[each.name, each.value]]))
          : [mapBlocks(each, inline), ...rest],
      [],
    )
  const seenThrough = replaceAll(inline(body), ({ kind, text, operands: [base, index = literal(0)] }) => {
    const view = base && (kind === "index" || (kind === "prefix" && text === "*")) ? viewOf(base, code) : undefined
    if (!view || !Number.isInteger(view.width)) return undefined
    return element(view.pointer, binary(binary(index, "*", literal(view.width)), "+", literal(view.width - 1)))
  })
  return inlinePointers(seenThrough, [...code.buffers.keys()], code)
}

/** The value that a statement leaves in the one variable which it assigns: `if (x < 0) x = 0;` leaves `x < 0 ? 0 : x`. */
function valueLeftBy([statement, second]: Block, variable: string): Expr | undefined {
  if (!statement || second) return statement ? undefined : name(variable)
  if (statement.kind === "if") {
    const [yes, no] = [valueLeftBy(statement.body, variable), valueLeftBy(statement.otherwise, variable)]
    return yes && no && { kind: "conditional", text: "", operands: [statement.condition, yes, no] }
  }
  if (statement.kind !== "evaluate" || statement.value.kind !== "assign") return undefined
  const [[target, value], operator] = [statement.value.operands, statement.value.text.slice(0, -1)]
  if (target.kind !== "name" || target.text !== variable) return undefined
  return operator === "" ? value : binary(target, operator, value)
}

/** An index that is given a new value in its own block becomes a new variable from there on. */
function withoutReuse(block: Block, code: Code, fresh: (wanted: string) => string): Block {
  const types = new Map<string, string>()
  const current = new Map<string, Expr>()
  return block.map((written) => {
    if (written.kind === "declare" && isInteger(code.resolveType(written.type))) types.set(written.name, written.type)
    for (const [variable, type] of types) {
      const value = assignedIn([written], code).has(variable) ? valueLeftBy([written], variable) : undefined
      if (!value) continue
      const next = declaration(
        type,
        fresh(`${current.get(variable)?.text ?? variable}_next`),
        substitute(value, current),
      )
      current.set(variable, name(next.name))
      return next
    }
    return mapBlocks(substituteAll([written], current)[0] ?? written, (inner) => withoutReuse(inner, code, fresh))
  })
}

/** The members of `int2 p = make_int2(x, y)` become what they were made from. */
function withoutPoints(body: Block, code: Code): Block {
  const assigned = assignedIn(body, code)
  const points = new Map(
    declarationsIn(body).flatMap(({ name: point, value }) =>
      value && /^make_u?int[23]$/.test(value.text) && !assigned.has(point) ? [[point, value.operands]] : [],
    ),
  )
  return replaceAll(body, ({ kind, text, operands: [point] }) =>
    kind === "member" && point ? points.get(point.text)?.[[".x", ".y", ".z"].indexOf(text)] : undefined,
  )
}

/** A `while` with a counter, `for (i = n - 1; i >= 0; i--)` and `for (i = 0; i != n; i++)` count up to a limit. */
const countingUp = (block: Block): Block =>
  block
    .reduce<Block>((before, each) => withOwnCounter([...before, each]), [])
    .map((whole) => {
      const loop = mapBlocks(whole, countingUp)
      const [first, second] = loop.kind === "loop" ? loop.start : []
      if (loop.kind !== "loop" || !loop.condition || first?.kind !== "declare" || !first.value || second) return loop
      const [counter, step] = [name(first.name), loop.step?.operands[0]?.text === first.name ? loop.step.text : ""]
      if (step === "++" && loop.condition.kind === "binary" && loop.condition.text === "!=")
        return { ...loop, condition: { ...loop.condition, text: "<" } }
      const [left, right] = loop.condition.operands
      if (step !== "--" || !asLessThan(loop.condition) || left?.text !== first.name || !right) return loop
      return {
        ...loop,
        start: [{ ...first, value: loop.condition.text === ">=" ? right : binary(right, "+", literal(1)) }],
        condition: binary(counter, "<=", first.value),
        step: { kind: "postfix", text: "++", operands: [counter] },
      }
    })

/** A grid whose rows only continue each other, as in `blockIdx.y * gridDim.x + blockIdx.x`, needs but one. */
function inOneRow(body: Block, code: Code): Block {
  const uses = expressionsIn(body).filter(({ text }) => text.endsWith("Idx.y"))
  const continues = declarationsIn(body).some(
    ({ value }) =>
      value &&
      hardwarePolynomial(value, code).some(({ atoms }) => atoms.includes("blockIdx.y") && atoms.includes("gridDim.x")),
  )
  return continues && uses.length === 1 ? substituteAll(body, new Map([["blockIdx.y", literal(0)]])) : body
}

/** `(float*)((char*)p + row * pitch)` becomes `p + row * pitch`, and `pitch` is noted as counting bytes. */
function withoutByteOffsets(body: Block, code: Code, byteCounts: Map<string, number>): Block {
  return replaceAll(body, (expr) => {
    const outer = viewOf(expr, code)
    const address = outer?.width === 1 ? ungrouped(outer.pointer) : undefined
    const [bytes, offset] = address?.text === "+" ? address.operands : []
    const inner = bytes && viewOf(bytes, code)
    if (!inner || !offset || inner.width >= 1) return undefined
    for (const used of namesIn(offset)) byteCounts.set(used, 1 / inner.width)
    return binary(inner.pointer, "+", offset)
  })
}

export function approximated(code: Code, fresh: (wanted: string) => string): Pick<Evidence, "code" | "byteCounts"> {
  const byteCounts = new Map<string, number>()
  const indexed = withoutViews(withoutByteOffsets(withoutPoints(code.body, code), code, byteCounts), code)
  return { code: { ...code, body: inOneRow(countingUp(withoutReuse(indexed, code, fresh)), code) }, byteCounts }
}
