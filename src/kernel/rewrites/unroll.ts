import { print } from "../syntax/print.ts"
import { type Block, mapBlocks, statementsIn } from "../syntax/tree.ts"
import { countedLoop } from "./analysis/loops.ts"
import { difference, polynomialOf, valueOf } from "./analysis/polynomial.ts"
import type { Rewrite } from "./rewrite.ts"

/** A loop of known length up to this is unrolled whole by the compiler, unasked. */
const shortLoop = 32

/** Unrolls, by a tuned factor, each innermost loop that is not short and has no pragma yet. */
export const unroll: Rewrite = ({ code, launch, fresh }) => {
  if (!code) return undefined
  // Kernel Tuner's name for a factor that stands in a pragma, where nvcc expands no macro.
  const factor = fresh("loop_unroll_factor")
  let unrolled = 0
  const visit = (block: Block): Block =>
    block.map((statement) => {
      if (statement.kind !== "loop" || statementsIn(statement.body).some(({ kind }) => kind === "loop"))
        return mapBlocks(statement, visit)
      const loop = countedLoop(statement, code)
      const length =
        loop && valueOf(difference(polynomialOf(loop.to, code.constants), polynomialOf(loop.from, code.constants)))
      if ((length ?? Infinity) <= shortLoop || statement.above?.some((note) => note.startsWith("#"))) return statement
      unrolled++
      return { ...statement, above: [...(statement.above ?? []), `#pragma unroll ${factor}`] }
    })
  const body = print(visit(code.written))
  const tunables = [...launch.tunables, { name: factor, values: [8, 4, 16] }]
  return unrolled > 0 ? { label: "unrolled loops", body, launch: { ...launch, tunables } } : undefined
}
