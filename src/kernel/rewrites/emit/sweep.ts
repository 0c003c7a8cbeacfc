// Runs a domain with several points for each thread.
import { blockNames, type Launch } from "../../file/launch.ts"
import { braced, type Lines } from "../../syntax/print.ts"
import type { Axis, Domain } from "../analysis/domain.ts"
import { atom, constant, type Polynomial, product, sum } from "../analysis/polynomial.ts"
import type { Mapped } from "../rewrite.ts"
import type { Copies } from "./jam.ts"
import { beyond, inBounds, layOut, type Plan } from "./layout.ts"
import { countTo } from "./phrases.ts"
import { threadIndex } from "./threads.ts"

export interface SweepPlan extends Pick<Plan, "tune" | "require" | "block"> {
  /** The axes on the block's x and y. Of the others, a block takes one point, or one thread's worth. */
  readonly threads: ReadonlyArray<Axis>
  readonly swept: Axis
  /** How many points of `swept` a thread takes. */
  readonly factors: ReadonlyArray<number>
}

interface Sweep {
  readonly launch: Launch
  /** Declares the thread's indices. No thread returns here unless its whole block does. */
  readonly opening: Lines
  readonly copies: Copies
  /** The index of the thread's first point along the swept axis, and how far beyond it the last lies. */
  readonly first: string
  readonly reach: Polynomial
  /** The index of the block's first point. */
  readonly originOf: (axis: Axis) => string
  /** The lines, for threads that are within bounds on the other axes. */
  readonly guarded: (lines: Lines) => Lines
  /** The lines, for each of the thread's points. A path that is seldom taken is not worth unrolling. */
  readonly forEachPoint: (lines: Lines, unrolls?: boolean) => Lines
}

/**
 * Along the fastest axis a thread's points lie a block apart, so that a warp's accesses stay adjacent. Along another
 * they are neighbours, which often share loads.
 */
export function sweep(subject: Mapped, domain: Domain, { threads, swept, factors, ...shape }: SweepPlan): Sweep {
  const { fresh } = subject
  const [factor, counter, first] = [fresh("POINTS_PER_THREAD"), fresh("point"), fresh(`first_${swept.name}`)]
  const axes = [...threads, ...domain.axes.filter((axis) => !threads.includes(axis))]
  const tileOf = (axis: Axis): string =>
    [blockNames[threads.indexOf(axis)], axis === swept && factor].filter(Boolean).join(" * ") || "1"
  const layout = layOut(subject, domain, {
    ...shape,
    tune: { [factor]: factors, ...shape.tune },
    tiles: axes.map((axis) => [axis, tileOf(axis)]),
  })
  const indexOf = (axis: Axis): string =>
    threads.includes(axis) ? threadIndex(layout, axis, threads.indexOf(axis)) : layout.blockOf(axis)
  const originOf = (axis: Axis): string =>
    tileOf(axis) === "1" ? layout.blockOf(axis) : `${layout.blockOf(axis)} * ${tileOf(axis)}`

  const isStrided = swept === threads[0]
  const start = isStrided
    ? `${originOf(swept)} + threadIdx.x`
    : `${threads.includes(swept) ? `(${indexOf(swept)})` : indexOf(swept)} * ${factor}`
  const index = `${first} + ${counter}${isStrided ? " * block_size_x" : ""}`
  const others = axes.filter((axis) => axis !== swept)
  const guarded = (lines: Lines): Lines => {
    const checked = others.filter((axis) => threads.includes(axis))
    return [...domain.notes.guards, ...(checked.length > 0 ? braced(`if (${inBounds(checked)})`, lines) : lines)]
  }
  return {
    launch: layout.launch,
    opening: [
      ...layout.opening,
      ...others.map((axis) => `const ${axis.type} ${axis.name} = ${indexOf(axis)};`),
      `const ${swept.type} ${first} = ${start};`,
    ],
    copies: { variable: swept.name, type: swept.type, bound: swept.bound, counter, count: factor, index },
    originOf,
    guarded,
    first,
    reach: product(sum(atom(factor), constant(-1)), isStrided ? atom("block_size_x") : constant(1)),
    forEachPoint: (lines, unrolls = true) =>
      guarded([
        unrolls ? "#pragma unroll" : "#pragma unroll 1",
        ...braced(
          countTo(counter, factor),
          `const ${swept.type} ${swept.name} = ${index};`,
          `if (${beyond(swept.name, swept)}) break;`,
          lines,
        ),
      ]),
  }
}
