import { measureFlow, type Routine } from "./flow.ts"

/** The passes assumed of a loop whose bound is not in the text, and the levels assumed of a recursion. */
const assumedPasses = 10

/** The time that a program spends waiting for tools: sequences add, and branches and parallel calls take the longest. */
export const expectedLatencyMs = (program: Routine, latencyMsOf: (tool: string) => number): number =>
  Math.min(
    Number.MAX_VALUE,
    measureFlow(program, {
      call: latencyMsOf,
      either: Math.max,
      repeat: (once, { count = assumedPasses }) => once * count,
      recur: (once) => once * assumedPasses,
      recover: (_, furthest) => furthest,
      finish: Math.max,
      isFinal: (amount) => amount === Infinity,
    }),
  )
