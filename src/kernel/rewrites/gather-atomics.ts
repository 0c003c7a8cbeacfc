import { scopeAt } from "../file/contract.ts"
import { braced, type Lines, print, show } from "../syntax/print.ts"
import { type Block, element, type Expr, mapBlocks, name, namesIn, type Statement, verbatim } from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import { type Axis, byContiguity, changingIn } from "./analysis/domain.ts"
import { dependsOn, equal } from "./analysis/polynomial.ts"
import type { Combiner } from "./analysis/reductions.ts"
import { flattened } from "./analysis/reshape.ts"
import { canExceed, lengthInCode, valueAt } from "./analysis/sizes.ts"
import { bytesOf, isUnsigned } from "./analysis/types.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { nearestFirst } from "./emit/phrases.ts"
import { combine, reductionFunctions } from "./emit/reductions.ts"
import { sweep } from "./emit/sweep.ts"
import { isMapped, type Mapped, type Rewrite } from "./rewrite.ts"

const combiners: Readonly<Record<string, Combiner>> = {
  atomicAdd: "sum",
  atomicSub: "sum",
  atomicMin: "min",
  atomicMax: "max",
  atomicAnd: "and",
  atomicOr: "or",
  atomicXor: "xor",
}

const threads = 256
/** Enough blocks to fill any GPU a few times over; more only add atomics. */
const wantedBlocks = 1024
/** With fewer updates than this for each element, clearing and merging the copies costs more than they save. */
const leastHits = 16
const privateBytes = 40 * 1024

/** A buffer that is touched only by one kind of atomic, whose result is not used. */
interface Target {
  readonly buffer: string
  readonly type: string
  readonly bytes: number
  readonly callee: string
  readonly combiner: Combiner
  /** The value that changes nothing. */
  readonly identity: string
  readonly sites: ReadonlyArray<Access>
}

/** The lines around the thread's loop, and those in place of each atomic. */
interface Gathering {
  readonly before: Lines
  readonly sites: ReadonlyArray<readonly [Statement, Lines]>
  readonly after: Lines
}

function identityOf(combiner: Combiner, type: string, bytes: number): string {
  const greatest = bytes === 4 ? "0x7fffffff" : "0x7fffffffffffffffll"
  if (combiner === "and" || (combiner === "min" && isUnsigned(type))) return `~(${type})0`
  if (combiner === "min") return greatest
  return combiner === "max" && !isUnsigned(type) ? `-${greatest} - 1` : "0"
}

function targetsOf(body: Block, { code }: Mapped): Array<Target> {
  const { accesses, escaped } = memoryOf(body, code)
  return [...code.buffers].flatMap(([buffer, type]) => {
    const sites = accesses.filter((access) => access.buffer === buffer)
    const callee = sites[0]?.atomic?.text ?? ""
    const [combiner, bytes = 0] = [combiners[callee], bytesOf(code.resolveType(type))]
    const isPlain = sites.every(
      ({ atomic, statement, node }) =>
        atomic?.text === callee &&
        statement.kind === "evaluate" &&
        statement.value === atomic &&
        atomic.operands[0]?.operands[0] === node,
    )
    if (!combiner || !isPlain || bytes < 4 || escaped.has(buffer)) return []
    return [
      { buffer, type, bytes, callee, combiner, identity: identityOf(combiner, code.resolveType(type), bytes), sites },
    ]
  })
}

const operandOf = ({ atomic }: Access): Expr => atomic?.operands[1] ?? name("0")

/** Each thread combines its values in a register, and the block its threads' if they all aim at one element. */
function inRegisters(
  { buffer, type, callee, combiner, identity, sites }: Target,
  fast: Axis,
  { fresh }: Mapped,
): Array<Gathering> {
  const firsts = sites.filter(
    (site, at) => sites.findIndex(({ polynomial }) => equal(polynomial, site.polynomial)) === at,
  )
  return firsts.map(({ index, polynomial }, at) => {
    const partial = fresh(`${buffer}_part${at === 0 ? "" : `_${at + 1}`}`)
    const isShared = !dependsOn(polynomial, fast.name)
    const converted = (site: Access): string =>
      show(
        combiner === "min" || combiner === "max"
          ? { kind: "cast", text: type, operands: [operandOf(site)] }
          : operandOf(site),
      )
    const update = `${callee}(&${show(element(name(buffer), index))}, ${partial});`
    return {
      before: [`${type} ${partial} = ${identity};`],
      sites: sites
        .filter((site) => equal(site.polynomial, polynomial))
        .map((site) => [site.statement, [combine(combiner, partial, converted(site))]]),
      after: [
        ...(isShared ? [`${partial} = ${fresh(`block_${combiner}`)}(${partial});`] : []),
        `if (${isShared ? "threadIdx.x == 0 && " : ""}${partial} != ${identity}) ${update}`,
      ],
    }
  })
}

/** The block updates a copy of the buffer's first `slots` elements in shared memory, and merges it at the end. */
function privatised(
  { buffer, type, callee, combiner, identity, sites }: Target,
  slots: number,
  holdsAll: boolean,
  subject: Mapped,
): Gathering {
  const { fresh, contract, code } = subject
  const [copy, slot] = [fresh(`${buffer}_copy`), fresh("slot")]
  const length = lengthInCode(buffer, contract, code)
  const end =
    length === undefined ? `${slot} < ${slots}` : `${slot} < ${length}${holdsAll ? "" : ` && ${slot} < ${slots}`}`
  const overSlots = `for (int ${slot} = threadIdx.x; ${end}; ${slot} += blockDim.x)`
  // What `atomicSub` took from the copy is already negative.
  const merge = combiner === "sum" ? "atomicAdd" : callee
  const update = (site: Access): Lines => {
    const [index, value] = [show(site.node.operands[1] ?? site.index), show(operandOf(site))]
    if (holdsAll) return [`${callee}(&${copy}[${index}], ${value});`]
    return braced(
      "",
      `const auto ${slot} = ${index};`,
      `if (${slot} < ${slots}) ${callee}(&${copy}[${slot}], ${value});`,
      `else ${callee}(&${buffer}[${slot}], ${value});`,
    )
  }
  return {
    before: [`__shared__ ${type} ${copy}[${slots}];`, `${overSlots} ${copy}[${slot}] = ${identity};`],
    sites: sites.map((site) => [site.statement, update(site)]),
    after: braced(overSlots, `if (${copy}[${slot}] != ${identity}) ${merge}(&${buffer}[${slot}], ${copy}[${slot}]);`),
  }
}

/**
 * Replaces many global atomics by a few. Each thread takes several points. Atomics on one element are combined in
 * registers and across the warp and block; those on a small buffer go to the block's own copy in shared memory. Applies
 * when a buffer is touched only by one kind of atomic, whose result is not used.
 */
export const gatherAtomics: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { code, contract, readOnly, fresh } = subject
  const domain = flattened(subject) ?? subject.domain
  const axes = byContiguity(domain, code)
  const targets = targetsOf(domain.body, subject)
  const changing = changingIn(domain, code, readOnly)
  const staysPut =
    (axis: Axis) =>
    ({ sites }: Target) =>
      sites.every(({ index }) => namesIn(index).every((used) => used !== axis.name && !changing.has(used)))
  const [fast] = axes
  const swept = axes.find((axis) => targets.some(staysPut(axis))) ?? fast
  if (!fast || !swept) return undefined

  const combined = targets.filter(staysPut(swept))
  const gatherings = combined.flatMap((target) => inRegisters(target, fast, subject))
  const points = axes.reduce((count, axis) => count * axis.target, 1)
  let room = privateBytes
  for (const target of targets.filter((each) => !combined.includes(each))) {
    const text = contract.buffers.find((each) => each.name === target.buffer)?.length.text ?? "0"
    const length = valueAt(text, scopeAt(contract, contract.sizes)) ?? Infinity
    const sizes = [1, 2, 4, 8, 16].map((times) => times * 2 ** Math.ceil(Math.log2(length)))
    const whole = sizes.find(
      (size) => size * target.bytes <= Math.min(room, 16 * 1024) && !canExceed(text, size, contract),
    )
    const slots = whole ?? length
    if (slots * target.bytes > room || length * leastHits > points) continue
    room -= slots * target.bytes
    gatherings.push(privatised(target, slots, whole !== undefined, subject))
  }
  if (gatherings.length === 0) return undefined

  const wanted = Math.max(1, Math.min(points / threads / wantedBlocks, swept.target / (swept === fast ? threads : 1)))
  const factors = nearestFirst([2, 4, 8, 16, 32], wanted).slice(0, 3)
  const { launch, opening, forEachPoint } = sweep(subject, domain, {
    tune: {},
    block: [`${threads}`],
    threads: [fast],
    swept,
    factors,
  })
  const replacements = new Map(gatherings.flatMap(({ sites }) => sites))
  const replace = (block: Block): Block =>
    block.map((statement) => {
      const lines = replacements.get(statement)
      return lines
        ? { ...verbatim(lines), above: statement.above, beside: statement.beside }
        : mapBlocks(statement, replace)
    })
  const barrier = room < privateBytes ? ["__syncthreads();"] : []
  const acrossBlock = combined.filter(({ sites }) => sites.some(({ polynomial }) => !dependsOn(polynomial, fast.name)))
  return {
    label:
      [combined.length > 0 && "warp-aggregated", barrier.length > 0 && "privatised"].filter(Boolean).join(" and ") +
      " atomics",
    launch,
    functions: reductionFunctions(
      acrossBlock.map(({ combiner }) => combiner),
      "block",
      fresh,
    ),
    body: [
      ...opening,
      ...gatherings.flatMap(({ before }) => before),
      ...barrier,
      "",
      ...forEachPoint(print(withoutUnused(replace(domain.body), code))),
      "",
      ...barrier,
      ...gatherings.flatMap(({ after }) => after),
    ],
  }
}
