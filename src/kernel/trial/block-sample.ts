import { Random } from "../../base/random.ts"
import type { Dimensions } from "../file/launch.ts"
import type { Range } from "./ranges.ts"
import type { Contents, Rig, Runnable, RunReport } from "./rig.ts"
import { checkedCost, type TestCase } from "./test-case.ts"

const linear = ([x = 0, y = 0, z = 0]: ReadonlyArray<number>, [width, height]: Dimensions) =>
  x + width * (y + height * z)

/** Up to `count` blocks of a grid, the most telling first: the last, the first two, the other corners, then any. */
export function sampleBlocks(grid: Dimensions, count: number, random: Random): Array<number> {
  const corners = [7, 0, 1, 2, 3, 4, 5, 6].map((bits) =>
    grid.map((extent, axis) => ((bits >> axis) & 1) * (extent - 1)),
  )
  const others = Array.from({ length: count }, () => grid.map((extent) => random.int(0, extent)))
  const [last = 0, first = 0, ...rest] = [...corners, ...others].map((block) => linear(block, grid))
  return [...new Set([last, first, Math.min(1, last), ...rest])].slice(0, count)
}

/** Runs as many telling blocks with the checks on as `effort` pays for. An `endless` fault is not to be trusted. */
export function runSample(
  rig: Rig,
  runnable: Runnable,
  contents: Contents,
  { effort, seed }: Pick<TestCase, "effort" | "seed">,
  blockWork: number,
  maxBlocks = 12,
): RunReport & { readonly blocks: ReadonlyArray<number> } {
  const count = Math.max(1, Math.min(maxBlocks, Math.floor(effort / (2 * checkedCost * blockWork))))
  const blocks = sampleBlocks(runnable.geometry.grid, count, new Random(seed))
  const instructionBudget = 1e6 + 10 * count * blockWork
  return { ...rig.run(runnable, contents, { blocks, checks: true, instructionBudget, scheduleSeed: 1 + seed }), blocks }
}

/** The first block's neighbour along each axis; undefined where there is none. */
export const neighbours = (grid: Dimensions): ReadonlyArray<number | undefined> =>
  grid.map((extent, axis) =>
    extent > 1
      ? linear(
          [0, 1, 2].map((each) => Number(each === axis)),
          grid,
        )
      : undefined,
  )

/**
 * The block that writes element `index`, if every block writes what the first does (`footprint`), shifted by
 * `strides` along the grid's axes. A wrong guess costs only coverage: what is compared is what both kernels wrote.
 */
export function blockWriting(
  index: number,
  footprint: ReadonlyArray<Range>,
  strides: ReadonlyArray<number>,
  grid: Dimensions,
): number | undefined {
  const axes = [0, 1, 2]
    .filter((axis) => (strides[axis] ?? 0) > 0)
    .sort((a, b) => (strides[b] ?? 0) - (strides[a] ?? 0))
  for (const [begin, end] of footprint) {
    const block = [0, 0, 0]
    let rest = index - begin
    if (rest < 0) break
    for (const axis of axes) {
      const stride = strides[axis] as number
      const steps = Math.min(Math.floor(rest / stride), (grid[axis] as number) - 1)
      block[axis] = steps
      rest -= steps * stride
    }
    if (rest < end - begin) return linear(block, grid)
  }
  return undefined
}
