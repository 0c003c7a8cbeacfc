// The dynamic shared memory.
import { blockNames } from "../file/launch.ts"
import { showPolynomial, valueOf, wordsIn } from "../rewrites/analysis/polynomial.ts"
import { bytesOf } from "../rewrites/analysis/types.ts"
import { sharedArrays } from "../rewrites/analysis/variables.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { statementsIn } from "../syntax/tree.ts"
import { type Deduction, fromHost } from "./deduction.ts"
import type { Shape } from "./launch.ts"
import { reachOf } from "./reach.ts"

/** Such as `float4`. */
const largestElement = 16

/** The array, also where an alignment keeps its declaration from being understood. */
function dynamicArray({ code }: Deduction): { readonly name: string; readonly type: string } | undefined {
  const unread = statementsIn(code.body).flatMap((each) => (each.kind === "opaque" ? each.lines : []))
  const [, type, name] = /extern\s+__shared__[^;]*?(\w+)\s+(\w+)\s*\[/.exec(unread.join(" ")) ?? []
  return sharedArrays(code).find((each) => each.type.includes("extern")) ?? (type && name ? { type, name } : undefined)
}

export function deduceShared(deduction: Deduction, shape: Shape): void {
  const { code, given, host, onChip, integers, small, gaps, assume } = deduction
  const dynamic = dynamicArray(deduction)
  if (!dynamic) return
  const accesses = onChip.accesses.filter(({ buffer }) => buffer === dynamic.name)
  const { length } = reachOf(accesses, deduction, shape)
  if (given.textOf("shared") !== undefined) return
  if (host?.shared) return assume("shared", host.shared, fromHost(deduction))

  const bytes = bytesOf(code.resolveType(dynamic.type.replaceAll(/extern|__shared__/g, ""))) ?? largestElement
  const sizes = wordsIn(length ?? []).filter((word) => integers.includes(word))
  for (const size of sizes) small.set(size, sizes.length === 1 ? 256 : 32)
  const threads = blockNames.filter((_, at) => at === 0 || valueOf(shape.block[at] ?? []) !== 1).join(" * ")
  // The array may also be cut into several, of which the indices show only the first.
  const elements = length && sizes.length > 0 ? parenthesised(showPolynomial(length)) : threads
  const guesses = [1, 2, 3, 4, 8, 16].map((times) => `${times * bytes} * ${elements}`)
  gaps.push({
    keyword: "shared",
    text: "?",
    reason: `the code does not state the length of ${dynamic.name}`,
    array: dynamic.name,
    guesses,
  })
}
