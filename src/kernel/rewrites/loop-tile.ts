import { braced, print, show } from "../syntax/print.ts"
import { type Block, mapBlocks, verbatim } from "../syntax/tree.ts"
import { memoryOf } from "./analysis/accesses.ts"
import { countedLoop, isLongLoop, stepsByOne, withoutPragmas } from "./analysis/loops.ts"
import { dependsOn } from "./analysis/polynomial.ts"
import { tripsAtTarget } from "./analysis/sizes.ts"
import { planJam } from "./emit/jam.ts"
import { below } from "./emit/layout.ts"
import { nearestFirst } from "./emit/phrases.ts"
import type { Rewrite } from "./rewrite.ts"

/**
 * Takes several iterations of an outer loop through its inner loop together. Applies when the inner loop loads the same
 * elements in each of them, as a point's coordinates are for each centroid, and only adds up a result.
 */
export const loopTile: Rewrite = ({ code, launch, contract, readOnly, fresh }) => {
  if (!code) return undefined
  const factor = fresh("LOOP_TILE")
  let tiled: { readonly counter: string; readonly trips: number } | undefined
  const visit = (block: Block): Block =>
    block.map((statement) => {
      const loop = tiled ? undefined : countedLoop(statement, code)
      const jam =
        loop && stepsByOne(loop) && isLongLoop(statement, code)
          ? planJam(loop.statement.body, [loop.counter], code, readOnly, true)
          : undefined
      const reloads =
        loop &&
        memoryOf(loop.statement.body, code).accesses.some(
          ({ polynomial, loops }) =>
            !dependsOn(polynomial, loop.counter) &&
            loops.some((inner) => jam?.loops.includes(inner.statement) && dependsOn(polynomial, inner.counter)),
        )
      if (!loop || !jam || !reloads) return mapBlocks(statement, visit)

      const { counter, type, from, to } = loop
      tiled = { counter, trips: tripsAtTarget(loop, contract, code) ?? Infinity }
      const [first, offset] = [fresh(`first_${counter}`), fresh(`${counter}_offset`)]
      const copies = {
        variable: counter,
        type,
        bound: to,
        counter: offset,
        count: factor,
        index: `${first} + ${offset}`,
      }
      return verbatim([
        ...withoutPragmas(statement.above),
        `// ${factor} values of ${counter} share each pass through the inner loop. One beyond the end repeats the last.`,
        ...braced(
          `for (${type} ${first} = ${show(from)}; ${below(first, { bound: to })}; ${first} += ${factor})`,
          jam.write([copies]),
        ),
      ])
    })
  const body = print(visit(code.body))
  if (!tiled) return undefined
  const values = nearestFirst([4, 8, 16, 32], Math.min(tiled.trips, 18)).slice(0, 3)
  return {
    label: `register tile of the loop over ${tiled.counter}`,
    body,
    launch: { ...launch, tunables: [...launch.tunables, { name: factor, values }] },
  }
}
