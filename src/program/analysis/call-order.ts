import { measureFlow, type Routine } from "./flow.ts"

/** The line of a call of `second` that some path reaches before any call of `first` has succeeded. */
export function findEarlyCall(program: Routine, first: string, second: string): number | undefined {
  let early: number | undefined
  // The amount is how many calls of `first` have surely succeeded.
  measureFlow(program, {
    call: (tool, line, succeeded) => {
      if (tool === second && succeeded === 0) early ??= line
      return tool === first ? 1 : 0
    },
    either: Math.min,
    repeat: (once, { atLeastOnce }) => (atLeastOnce ? once : 0),
    recur: (once) => once,
    recover: (start) => start,
    finish: (returned) => returned,
    isFinal: (succeeded) => succeeded > 0,
  })
  return early
}
