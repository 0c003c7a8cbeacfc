import { braced, type Lines, show } from "../syntax/print.ts"
import { type Block, chain, declarationsIn, element, type Expr, name, namesIn, ungrouped } from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import { type Axis, byContiguity, changingIn, type Domain } from "./analysis/domain.ts"
import { type CountedLoop, stepsByOne, withoutPragmas } from "./analysis/loops.ts"
import { dependsOn, equal, paceOf } from "./analysis/polynomial.ts"
import { unflattened } from "./analysis/reshape.ts"
import { bytesOf } from "./analysis/types.ts"
import { type Copies, type Jam, planJam } from "./emit/jam.ts"
import { below, beyond, layOut } from "./emit/layout.ts"
import { given, unrolled, zeroOf } from "./emit/phrases.ts"
import { type Change, isMapped, type Mapped, type Rewrite } from "./rewrite.ts"

/** The block is `side` by `side` threads. Each takes runs of `run` adjacent points, which one shared load can fetch. */
const side = 16
const run = 4
const staticSharedBytes = 48 * 1024

/** Loads of one element, which depends on the loop's counter and on one of the two axes. */
interface Operand {
  readonly axis: Axis
  readonly accesses: readonly [Access, ...Array<Access>]
  readonly type: string
  readonly bytes: number
}

interface Tiling {
  readonly domain: Domain
  readonly columns: Axis
  readonly rows: Axis
  readonly jam: Jam
  readonly loop: CountedLoop
  readonly operands: ReadonlyArray<Operand>
}

function findTiling(subject: Mapped, domain: Domain, columns: Axis, rows: Axis): Tiling | undefined {
  const { code, readOnly } = subject
  const jam = planJam(domain.body, [rows.name, columns.name], code, readOnly, false)
  const changing = changingIn(domain, code, readOnly)
  const { accesses } = memoryOf(domain.body, code)
  for (const statement of jam?.loops ?? []) {
    const inside = accesses.filter(({ loops, conditional }) => loops.at(-1)?.statement === statement && !conditional)
    const loop = inside[0]?.loops.at(-1)
    if (!jam || !loop || !stepsByOne(loop)) continue
    const counters = inside[0]?.loops.map(({ counter }) => counter) ?? []
    const operands: Array<Operand> = []
    for (const access of inside) {
      const [axis, other] = [columns, rows].filter((each) => dependsOn(access.polynomial, each.name))
      const type = code.buffers.get(access.buffer) ?? ""
      const bytes = bytesOf(code.resolveType(type))
      const isKnown = [access.buffer, ...namesIn(access.index)].every(
        (used) => counters.includes(used) || !changing.has(used),
      )
      if (!axis || other || !bytes || !isKnown || !dependsOn(access.polynomial, loop.counter)) continue
      const same = operands.find(
        ({ accesses: [first] }) => first.buffer === access.buffer && equal(first.polynomial, access.polynomial),
      )
      if (same) operands[operands.indexOf(same)] = { ...same, accesses: [...same.accesses, access] }
      else operands.push({ axis, accesses: [access], type, bytes })
    }
    if (new Set(operands.map(({ axis }) => axis)).size === 2) return { domain, columns, rows, jam, loop, operands }
  }
  return undefined
}

/** Whether the loop only adds up products of staged loads, so that steps past its end, which read zeros, do no harm. */
function ignoresZeros(body: Block, staged: ReadonlySet<Expr>, parameters: ReadonlyArray<string>): boolean {
  const zeros = new Set<string>()
  const isZero = (whole: Expr): boolean => {
    const expr = ungrouped(whole)
    if (staged.has(expr) || (expr.kind === "name" && zeros.has(expr.text))) return true
    const factors = chain(expr, "*")
    const isFixed = ({ kind, text }: Expr): boolean =>
      kind === "literal" || (kind === "name" && parameters.includes(text))
    if (factors.length > 1) return factors.some(isZero) && factors.every((factor) => isFixed(factor) || isZero(factor))
    const keepsZero = expr.kind === "cast" || /^(__half2float|__bfloat162float|fabsf?|static_cast<.*>)$/.test(expr.text)
    return (keepsZero || (expr.kind === "binary" && "+-".includes(expr.text))) && expr.operands.every(isZero)
  }
  return body.every((statement) => {
    if (statement.kind === "declare") {
      if (statement.value && isZero(statement.value)) zeros.add(statement.name)
      return true
    }
    if (statement.kind !== "evaluate" || statement.value.kind !== "assign") return false
    const [target, value] = statement.value.operands
    const terms = /^fmaf?$/.test(value.text) ? value.operands : chain(value, "+")
    const others = terms.filter((term) => !isZero(term))
    if (zeros.has(target.text)) return false
    if (statement.value.text !== "=") return /^[+-]=$/.test(statement.value.text) && others.length === 0
    return (
      others.length === 1 &&
      show(others[0] ?? value) === show(target) &&
      (value.kind !== "call" || others[0] === terms[2])
    )
  })
}

function writeTiling(subject: Mapped, { domain, columns, rows, jam, loop, operands }: Tiling): Change | undefined {
  const { fresh } = subject
  const [depth, step, start, thread] = [
    fresh("TILE_DEPTH"),
    fresh("step"),
    fresh(`tile_${loop.counter}`),
    fresh("thread"),
  ]
  const sides = new Map(
    (
      [
        [rows, "y", "ROWS", "i"],
        [columns, "x", "COLUMNS", "j"],
      ] as const
    ).map(([axis, dimension, word, counter]) => {
      const names = {
        count: fresh(`THREAD_${word}`),
        size: fresh(`TILE_${word}`),
        origin: fresh(`tile_${axis.name}`),
        counter: fresh(`t${counter}`),
      }
      return [axis, { ...names, offset: `${fresh("tile_offset")}(threadIdx.${dimension}, ${names.counter})` }]
    }),
  )
  const of = (axis: Axis) => sides.get(axis) as NonNullable<ReturnType<typeof sides.get>>

  const bytesPerStep = (points: number): number =>
    operands.reduce((total, { bytes }) => total + bytes * (side * points + run), 0)
  const accumulators = declarationsIn(domain.body.slice(0, domain.body.indexOf(loop.statement))).length
  const blocksAtEight = domain.axes.reduce(
    (blocks, axis) => blocks * Math.ceil(axis.target / (sides.has(axis) ? side * 8 : 1)),
    1,
  )
  const isHeavy = operands.length > 2 || accumulators > 4 || operands.some(({ bytes }) => bytes > 4)
  const points = (isHeavy || blocksAtEight < 128 ? [4, 8] : [8, 4]).filter(
    (count) => 8 * bytesPerStep(count) <= staticSharedBytes,
  )
  const depths = [16, 8].filter((count) => count * bytesPerStep(Math.max(...points)) <= staticSharedBytes)
  if (points.length === 0) return undefined
  const batches = domain.axes.filter((axis) => !sides.has(axis))
  const layout = layOut(subject, domain, {
    tune: { [of(rows).count]: points, [of(columns).count]: points, [depth]: depths },
    block: [`${side}`, `${side}`],
    tiles: [
      ...[columns, rows].map((axis) => [axis, `${side} * ${of(axis).count}`] as const),
      ...batches.map((axis) => [axis, "1"] as const),
    ],
  })

  const tiles = operands.map((operand, at) => {
    const { buffer } = operand.accesses[0]
    const earlier = operands.slice(0, at).filter(({ accesses }) => accesses[0].buffer === buffer).length
    return { ...operand, tile: fresh(`${buffer}_tile${earlier === 0 ? "" : `_${earlier + 1}`}`) }
  })
  const [pass, slot, offset] = [fresh("pass"), fresh("slot"), fresh("offset")]
  const load = ({ axis, accesses: [{ buffer, index, polynomial }], type, tile }: (typeof tiles)[number]): Lines => {
    const { size, origin } = of(axis)
    const alongLoop = paceOf(polynomial, loop.counter) < paceOf(polynomial, axis.name)
    const [stepOf, offsetOf] = alongLoop ? [`% ${depth}`, `/ ${depth}`] : [`/ ${size}`, `% ${size}`]
    const isInside = `${below(axis.name, axis)} && ${below(loop.counter, { bound: loop.to })}`
    return unrolled(pass, `${depth} * ${size} / ${side * side}`, [
      `const int ${slot} = ${pass} * ${side * side} + ${thread};`,
      `const int ${step} = ${slot} ${stepOf}, ${offset} = ${slot} ${offsetOf};`,
      `const ${axis.type} ${axis.name} = ${origin} + ${offset};`,
      `const ${loop.type} ${loop.counter} = ${start} + ${step};`,
      `${tile}[${step}][${offset}] = ${isInside} ? ${show(element(name(buffer), index))} : ${zeroOf(type)};`,
    ])
  }
  const nodes = new Map(
    tiles.flatMap(({ accesses, axis, tile }) =>
      accesses.map(({ node }) => [node, name(`${tile}[${step}][${of(axis).offset}]`)]),
    ),
  )
  const isPadded = ignoresZeros(
    loop.statement.body,
    new Set(nodes.keys()),
    subject.definition.parameters.map((each) => each.name),
  )
  const around = (body: Lines): Lines => [
    ...withoutPragmas(loop.statement.above),
    ...braced(
      `for (${loop.type} ${start} = ${show(loop.from)}; ${below(start, { bound: loop.to })}; ${start} += ${depth})`,
      "// The block loads each operand's tile once, with neighbouring threads on neighbouring addresses.",
      tiles.flatMap(load),
      "__syncthreads();",
      "",
      unrolled(
        step,
        depth,
        isPadded ? [] : [`if (${beyond(`${start} + ${step}`, { bound: loop.to })}) break;`],
        given(loop.type, loop.counter, `${start} + ${step}`, body),
      ),
      "__syncthreads();",
    ),
  ]
  const copies = [rows, columns].map((axis): Copies => {
    const { counter, count, origin, offset: within } = of(axis)
    return { variable: axis.name, type: axis.type, bound: axis.bound, counter, count, index: `${origin} + ${within}` }
  })
  return {
    label: "shared-memory and register tiles",
    launch: layout.launch,
    boundsLaunch: true,
    functions: [
      `// Where in a tile a thread's nth point lies: in runs of ${run}, so that one shared load fetches a run.`,
      ...braced(
        `__device__ inline int ${fresh("tile_offset")}(int thread, int nth)`,
        `return (nth / ${run} * ${side} + thread) * ${run} + nth % ${run};`,
      ),
    ],
    body: [
      `constexpr int ${[rows, columns].map((axis) => `${of(axis).size} = ${side} * ${of(axis).count}`).join(", ")};`,
      "// The padding spreads a tile's columns over the banks.",
      ...tiles.map(
        ({ type, tile, axis }) => `__shared__ __align__(16) ${type} ${tile}[${depth}][${of(axis).size} + ${run}];`,
      ),
      "",
      ...layout.opening,
      ...batches.map((axis) => `const ${axis.type} ${axis.name} = ${layout.blockOf(axis)};`),
      ...[rows, columns].map(
        (axis) => `const ${axis.type} ${of(axis).origin} = ${layout.blockOf(axis)} * ${of(axis).size};`,
      ),
      `const int ${thread} = threadIdx.y * ${side} + threadIdx.x;`,
      "",
      ...jam.write(copies, { nodes, loop: loop.statement, around }),
    ],
  }
}

/**
 * The tiling of matrix multiplication, for any kernel of its shape: a loop that stores nothing, in which some loads
 * depend on one axis and some on another. A block stages those in shared memory, and each thread keeps a tile of
 * results in registers.
 */
export const sharedTiles: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const domain = unflattened(subject) ?? subject.domain
  const [columns, ...others] = byContiguity(domain, subject.code)
  const tiling = columns && others.map((rows) => findTiling(subject, domain, columns, rows)).find(Boolean)
  return tiling && writeTiling(subject, tiling)
}
