import { print } from "../syntax/print.ts"
import { type Block, mapBlocks, statementsIn } from "../syntax/tree.ts"
import { isLongLoop } from "./analysis/loops.ts"
import type { Rewrite } from "./rewrite.ts"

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
      if (!isLongLoop(statement, code) || statement.above?.some((note) => note.startsWith("#"))) return statement
      unrolled++
      return { ...statement, above: [...(statement.above ?? []), `#pragma unroll ${factor}`] }
    })
  const body = print(visit(code.written))
  const tunables = [...launch.tunables, { name: factor, values: [8, 4, 16] }]
  return unrolled > 0 ? { label: "unrolled loops", body, launch: { ...launch, tunables } } : undefined
}
