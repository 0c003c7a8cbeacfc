import { headed, print, show } from "../syntax/print.ts"
import {
  binary,
  type Block,
  declarationsIn,
  type Expr,
  mapBlocks,
  mentions,
  name,
  type Statement,
  statementsIn,
  verbatim,
} from "../syntax/tree.ts"
import { hasEffects, memoryOf, writtenBuffers } from "./analysis/accesses.ts"
import { byContiguity, scatterAlong } from "./analysis/domain.ts"
import { countedLoop, type CountedLoop, isLongLoop, stepsByOne } from "./analysis/loops.ts"
import { type Combiner, reductionsOf } from "./analysis/reductions.ts"
import { tripsAtTarget } from "./analysis/sizes.ts"
import { bytesOf } from "./analysis/types.ts"
import { assignedIn } from "./analysis/variables.ts"
import { beyond, layOut } from "./emit/layout.ts"
import { nearestFirst } from "./emit/phrases.ts"
import { type Group, neutralOf, reductionFunctions } from "./emit/reductions.ts"
import { threadIndex } from "./emit/threads.ts"
import { type Change, isMapped, type Mapped, type Rewrite } from "./rewrite.ts"

/** Fewer threads than this leave a large GPU mostly idle. */
const fewPoints = 2 ** 16
/** From this many iterations, each of a block's threads has enough to pay for the barriers. */
const longLoop = 2048

interface Spread {
  readonly body: Block
  readonly loops: ReadonlyArray<CountedLoop>
  readonly combiners: ReadonlyArray<Combiner>
}

/** The body as all threads of a group run it together, or nothing if some statement cannot be run so. */
function spreadBody({ domain, code, readOnly, fresh }: Mapped, group: Group): Spread | undefined {
  const [lane, lanes] = [name(fresh("lane")), name(group === "warp" ? "32" : "block_size_x")]
  const written = writtenBuffers(memoryOf(domain.body, code), readOnly)
  const loops: Array<CountedLoop> = []
  const combiners: Array<Combiner> = []
  /** The written buffers that some thread may have touched since the last barrier, and whether by a store. */
  let touched = new Map<string, boolean>()
  let isPossible = true

  const barrierBefore = (statement: Statement): Block => {
    const stored = writtenBuffers(memoryOf([statement], code), readOnly)
    const used = [...mentions([statement])].filter((buffer) => written.has(buffer))
    const conflicts =
      used.some((buffer) => touched.get(buffer) ?? false) || [...stored].some((buffer) => touched.has(buffer))
    if (conflicts) touched = new Map()
    for (const buffer of used) touched.set(buffer, stored.has(buffer))
    return conflicts ? [verbatim([group === "warp" ? "__syncwarp();" : "__syncthreads();"])] : []
  }

  const spreadLoop = (loop: CountedLoop, earlier: Block): Block | undefined => {
    const reductions = stepsByOne(loop) ? reductionsOf(loop, code, readOnly) : undefined
    if (!reductions) return undefined
    for (const variable of [...reductions.combiners.keys(), ...reductions.positions.map((each) => each.variable)]) {
      const declared = declarationsIn(domain.body).filter((each) => each.name === variable)
      // A shuffle moves whole words.
      isPossible &&=
        declared.length > 0 &&
        declared.every(({ type, dimensions }) => dimensions === "" && (bytesOf(code.resolveType(type)) ?? 0) >= 4)
    }
    const resets = [...reductions.combiners].flatMap(([variable, combiner]) => {
      const neutral = neutralOf(combiner)
      const last = earlier.findLast(
        (each) => mentions([each]).has(variable) || (each.kind === "declare" && each.name === variable),
      )
      const isNeutral =
        last?.kind === "declare" &&
        last.name === variable &&
        last.value?.kind === "literal" &&
        Number(last.value.text.replace(/[fuUlL]+$/, "")) === Number(neutral)
      return neutral === undefined || isNeutral ? [] : [`if (${lane.text} > 0) ${variable} = ${neutral};`]
    })
    loops.push(loop)
    combiners.push(...reductions.combiners.values(), ...reductions.positions.map(() => "min" as const))
    const { statement, counter, from } = loop
    const start = statement.start.map((each) => ({
      ...each,
      value: from.text === "0" ? lane : binary(from, "+", lane),
    }))
    const step: Expr = { kind: "assign", text: "+=", operands: [name(counter), lanes] }
    const across = (combiner: Combiner | undefined, value: string): string =>
      `${fresh(`${group}_${combiner}`)}(${value})`
    const totals = [
      ...reductions.positions.flatMap(({ variable, of }) => {
        const combiner = reductions.combiners.get(of)
        return [
          `// Among the threads that reached the extreme, the least ${variable} counts.`,
          `if (${of} ${combiner === "max" ? "<" : ">"} ${across(combiner, of)}) ${variable} = ${show(loop.to)};`,
          `${variable} = ${across("min", variable)};`,
        ]
      }),
      ...[...reductions.combiners].map(([variable, combiner]) => `${variable} = ${across(combiner, variable)};`),
    ]
    return [verbatim(resets), { ...statement, start, step }, verbatim(totals)]
  }

  const visit = (block: Block): Block =>
    block.flatMap((statement, at) => {
      if (!statementsIn([statement]).some((each) => isLongLoop(each, code))) {
        const barrier = barrierBefore(statement)
        if (!hasEffects([statement], code, readOnly)) return [...barrier, statement]
        const own = declarationsIn([statement]).map((each) => each.name)
        isPossible &&=
          statement.kind !== "declare" && [...assignedIn([statement], code)].every((variable) => own.includes(variable))
        return [
          ...barrier,
          {
            ...verbatim(headed(`if (${lane.text} == 0)`, print([{ ...statement, above: [] }]))),
            above: statement.above,
          },
        ]
      }
      const loop = countedLoop(statement, code)
      if (statement.kind === "loop") {
        const spread = loop && spreadLoop(loop, block.slice(0, at))
        isPossible &&= spread !== undefined
        return [...barrierBefore(statement), ...(spread ?? [])]
      }
      const header = mapBlocks(statement, () => [])
      isPossible &&= !hasEffects([header], code, readOnly)
      const barrier = barrierBefore(header)
      const branches = mapBlocks(statement, (branch) => {
        const before = new Map(touched)
        const visited = visit(branch)
        for (const [buffer, stored] of before) touched.set(buffer, stored || (touched.get(buffer) ?? false))
        return visited
      })
      return [...barrier, branches]
    })
  const body = visit(domain.body)
  return isPossible && loops.length > 0 ? { body, loops, combiners } : undefined
}

function spreadOver(subject: Mapped, choose: (suited: Group) => Group): Change | undefined {
  const { domain, code, contract, fresh } = subject
  const loops = spreadBody(subject, "warp")?.loops ?? []
  const axes = byContiguity(domain, code)
  const [first, ...others] = axes
  const points = axes.reduce((count, axis) => count * axis.target, 1)
  const trips = Math.max(...loops.map((loop) => tripsAtTarget(loop, contract, code) ?? 32))
  const coalesces = loops.some(
    ({ counter, statement }) =>
      scatterAlong(counter, statement.body, code) < scatterAlong(first?.name ?? "", statement.body, code),
  )
  if (!first || trips < 16 || !(coalesces || points < fewPoints)) return undefined

  const group = choose(trips >= longLoop ? "block" : "warp")
  const spread = spreadBody(subject, group)
  if (!spread || (group === "block" && trips < 256)) return undefined
  const singles = (group === "warp" ? others : axes).map((axis) => [axis, "1"] as const)
  const layout = layOut(
    subject,
    domain,
    group === "warp"
      ? { tune: { block_size_y: [8, 4] }, block: ["32", "block_size_y"], tiles: [[first, "block_size_y"], ...singles] }
      : { tune: { block_size_x: nearestFirst([128, 256, 512, 1024], trips / 16).slice(0, 3) }, tiles: singles },
  )
  return {
    label: `a ${group} for each ${axes.map((axis) => axis.name).join(" and ")}`,
    launch: layout.launch,
    boundsLaunch: group === "block" || undefined,
    functions: reductionFunctions(spread.combiners, group, fresh),
    body: [
      ...layout.opening,
      `// The threads of a ${group} share one ${first.name}, and take turns at the iterations of its loops.`,
      `const int ${fresh("lane")} = threadIdx.x;`,
      ...singles.map(([axis]) => `const ${axis.type} ${axis.name} = ${layout.blockOf(axis)};`),
      ...(group === "warp"
        ? [
            `const ${first.type} ${first.name} = ${threadIndex(layout, first, 1)};`,
            ...domain.notes.guards,
            `if (${beyond(first.name, first)}) return;`,
          ]
        : []),
      "",
      ...print(spread.body),
    ],
  }
}

/**
 * Spreads a thread's long loops over a warp or a block, whichever suits their length. Applies when each loop only
 * reduces (sums, products, minima, maxima, and where they are) or writes elements of its own, and either runs along
 * memory or belongs to a kernel with too few threads to fill a GPU.
 */
export const spreadLoops: Rewrite = (subject) =>
  isMapped(subject) ? spreadOver(subject, (suited) => suited) : undefined

/** The same, over the group that `spreadLoops` passed over. */
export const spreadLoopsOtherwise: Rewrite = (subject) =>
  isMapped(subject) ? spreadOver(subject, (suited) => (suited === "warp" ? "block" : "warp")) : undefined
