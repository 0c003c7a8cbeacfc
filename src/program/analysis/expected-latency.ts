import { measureFlow, type Routine } from "./flow.ts"

/** The passes assumed of a loop whose bound is not in the text, and the levels assumed of a recursion. */
const assumedPasses = 10

/** The time that a program spends waiting for tools. */
export const expectedLatencyMs = (program: Routine, latencyMsOf: (tool: string) => number): number =>
  longestPath(program, latencyMsOf, (count = assumedPasses) => count)

/** Sequences add, branches and parallel calls take the longest, and a loop or a recursion multiplies by `passes`. */
export function longestPath(
  program: Routine,
  weightOf: (tool: string) => number,
  passes: (count: number | undefined) => number,
): number {
  const length = measureFlow(program, {
    call: weightOf,
    either: Math.max,
    repeat: (once, { count }) => once * passes(count),
    recur: (once) => once * passes(undefined),
    recover: (_, furthest) => furthest,
    finish: Math.max,
    isFinal: () => false,
  })
  // Loops nested deeply enough overflow.
  return Number.isFinite(length) ? length : Number.MAX_VALUE
}
