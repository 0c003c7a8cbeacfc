import { braced, orElse, print, show, showAfter } from "../syntax/print.ts"
import {
  binary,
  type Block,
  element,
  literal,
  name,
  namesIn,
  replaceAll,
  statementsIn,
  substitute,
  withoutComments,
} from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import { type Axis, byContiguity, changingIn } from "./analysis/domain.ts"
import { isLongLoop } from "./analysis/loops.ts"
import { dependsOn, equal, linearIn, toExpr, valueOf } from "./analysis/polynomial.ts"
import { flattened } from "./analysis/reshape.ts"
import { bytesOf } from "./analysis/types.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { below, parenthesised } from "./emit/layout.ts"
import { given, unrolled } from "./emit/phrases.ts"
import { threadPerPoint } from "./emit/threads.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

/** The widest load or store. */
const vectorBytes = 16

function carrierOf(type: string, bytes: number): string {
  if (bytes === vectorBytes && (type === "float" || type === "double")) return type === "float" ? "float4" : "double2"
  return { 16: "int4", 8: "int2", 4: "int" }[bytes] ?? "short"
}

/** Whether every way through the block makes one of these accesses. */
const alwaysMakes = (block: Block, accesses: ReadonlyArray<Access>): boolean =>
  block.some(
    (statement) =>
      accesses.some(
        (access) =>
          access.statement === statement &&
          (!access.conditional ||
            (access.writes && statement.kind === "evaluate" && statement.value.operands[0] === access.node)),
      ) ||
      (statement.kind === "if" && alwaysMakes(statement.body, accesses) && alwaysMakes(statement.otherwise, accesses)),
  )

/**
 * Gives each thread a run of adjacent points, and loads and stores them 16 bytes at a time. A run that is cut short or
 * misaligned takes the original code. Applies when accesses move one element from point to point, outside any loop,
 * and the kernel has no long loop, beside which they would not matter.
 */
export const vectorAccess: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { code, readOnly, fresh } = subject
  const domain = flattened(subject) ?? subject.domain
  const [axis, ...others] = byContiguity(domain, code)
  if (!axis) return undefined
  const { accesses, escaped } = memoryOf(domain.body, code)
  const moving = accesses.filter(({ polynomial, atomic }) => dependsOn(polynomial, axis.name) && !atomic)
  const loopsLong = statementsIn(domain.body).some((statement) => isLongLoop(statement, code))
  if (loopsLong || moving.some(({ within }) => within.some(({ kind }) => kind === "loop"))) return undefined
  const changing = changingIn(domain, code, readOnly)

  const unitStride = moving.flatMap((first) => {
    const { buffer, polynomial, index } = first
    const ofBuffer = accesses.filter((access) => access.buffer === buffer)
    const group = ofBuffer.filter((access) => equal(access.polynomial, polynomial))
    const { stride = [], rest = [] } = linearIn(polynomial, axis.name) ?? {}
    const type = code.buffers.get(buffer) ?? ""
    const bytes = bytesOf(code.resolveType(type))
    const stores = group.filter(({ writes }) => writes)
    const isOwned =
      !changing.has(buffer) ||
      (group.length === ofBuffer.length && !escaped.has(buffer) && group.every(({ atomic }) => !atomic))
    const loads = group.some(({ reads }) => reads) && !(first.writes && !first.reads && !first.conditional)
    const isSure = alwaysMakes(domain.body, loads ? group.filter(({ reads }) => reads) : stores)
    const applies =
      group[0] === first &&
      valueOf(stride) === 1 &&
      isOwned &&
      isSure &&
      !namesIn(index).some((used) => changing.has(used))
    return applies && bytes ? [{ buffer, index, rest, group, type, bytes, loads, stores: stores.length > 0 }] : []
  })
  const width = vectorBytes / Math.max(...unitStride.map(({ bytes }) => bytes))
  const vectors = unitStride
    .filter(({ rest }) => rest.every(({ factor, atoms }) => atoms.length > 0 || factor % width === 0))
    .map((vector, at, all) => ({
      ...vector,
      values: fresh(
        `${vector.buffer}_run${all.findIndex(({ buffer }) => buffer === vector.buffer) === at ? "" : `_${at + 1}`}`,
      ),
    }))
  const scattered = accesses.some(
    (access) => access.writes && !access.atomic && !vectors.some(({ group }) => group.includes(access)),
  )
  if (vectors.length === 0 || scattered) return undefined

  const [run, first, lane] = [fresh(`${axis.name}_run`), fresh(`first_${axis.name}`), fresh("offset")]
  const move = (loads: boolean) => (vector: (typeof vectors)[number]) => {
    const carrier = carrierOf(code.resolveType(vector.type), vector.bytes * width)
    const address = `&${show(element(name(vector.buffer), substitute(vector.index, new Map([[axis.name, name(first)]]))))}`
    const [to, from] = loads ? [vector.values, address] : [address, vector.values]
    return `*reinterpret_cast<${carrier}*>(${to}) = *reinterpret_cast<const ${carrier}*>(${from});`
  }
  const aligned = vectors.flatMap(({ rest }) => {
    const open = rest.filter(({ factor }) => factor % width !== 0)
    return open.length === 0 ? [] : [`${show(binary(toExpr(open), "%", literal(width)))} == 0`]
  })
  const inRegisters = replaceAll(domain.body, (expr) => {
    const vector = vectors.find(({ group }) => group.some(({ node }) => node === expr))
    return vector && name(`${vector.values}[${lane}]`)
  })
  const whole = braced(
    `if (${[`${showAfter("<<", axis.bound)} - ${first} >= ${width}`, ...new Set(aligned)].join(" && ")})`,
    vectors.map(({ type, values, bytes }) => `alignas(${bytes * width}) ${type} ${values}[${width}];`),
    vectors.filter(({ loads }) => loads).map(move(true)),
    unrolled(lane, width, given(axis.type, axis.name, `${first} + ${lane}`, print(withoutUnused(inRegisters, code)))),
    vectors.filter(({ stores }) => stores).map(move(false)),
  )
  const tail = braced(
    "",
    `// A run that is cut short${aligned.length > 0 ? " or misaligned" : ""} goes one element at a time.`,
    braced(
      `for (${axis.type} ${axis.name} = ${first}; ${below(axis.name, axis)} && ${axis.name} - ${first} < ${width}; ${axis.name}++)`,
      print(withoutComments(domain.body)),
    ),
  )
  const runs: Axis = {
    ...axis,
    name: run,
    bound: binary(binary(binary(axis.bound, "-", literal(1)), "/", literal(width)), "+", literal(1)),
    extent: `ceil(${parenthesised(axis.extent)} / ${width})`,
    target: Math.ceil(axis.target / width),
    origin: axis.origin && { ...axis.origin, perBlock: axis.origin.perBlock / width },
  }
  const body = [`const ${axis.type} ${first} = ${run} * ${width};`, ...orElse(whole, tail)]
  return { label: "vector loads and stores", ...threadPerPoint(subject, domain, [runs, ...others], body) }
}
