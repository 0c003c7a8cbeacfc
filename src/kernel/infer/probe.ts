// Tries directives by running the kernel under them.
import * as Effect from "effect/Effect"
import type { EnvironmentError, InputError } from "../../base/errors.ts"
import { Judge } from "../judge/judge.ts"
import type { TaskSource } from "../task-source.ts"
import { type Assumption, type Draft, withAssumptions } from "./draft.ts"

/** What is wrong with the directives, if anything. Fails if the kernel does not compile, which no directive mends. */
export const probe = Effect.fnUntraced(function* (
  source: TaskSource,
  assumptions: ReadonlyArray<Assumption>,
): Effect.fn.Return<string | undefined, InputError | EnvironmentError, Judge> {
  const task = { ...source, text: withAssumptions(source.text, assumptions) }
  return yield* (yield* Judge).admit({ task, tests: [] }).pipe(
    Effect.as(undefined),
    Effect.catchTag("InputError", (error) =>
      error.message.startsWith(`${source.name} does not compile`) &&
      !assumptions.some(({ keyword }) => keyword === "kernel")
        ? Effect.fail(error)
        : Effect.succeed(error.message),
    ),
  )
})

/** Each probe runs the kernel at several sizes. */
const maxProbes = 48

export type Settled =
  | { readonly assumptions: ReadonlyArray<Assumption>; readonly guessed: ReadonlyArray<Assumption> }
  | { readonly problem: string | undefined }

/**
 * Runs the kernel under the draft. An overrun of an array whose length is a gap calls for the next guess at that, and
 * any other failure for the next condition on the sizes. If none runs, gives what was wrong before any condition.
 */
export const settle = Effect.fnUntraced(function* (
  source: TaskSource,
  draft: Draft,
): Effect.fn.Return<Settled, InputError | EnvironmentError, Judge> {
  if (draft.gaps.some(({ guesses }) => guesses.length === 0)) return { problem: undefined }
  const gaps = draft.gaps.map((gap) => ({ ...gap, guesses: [...gap.guesses] }))
  const conditions = draft.conditions.map((text): Assumption => ({
    keyword: "assume",
    text,
    reason: "at other sizes the kernel failed when run",
  }))
  let condition: Assumption | undefined
  let unconditional: string | undefined
  for (let probes = 0; probes < maxProbes; probes++) {
    const guessed = gaps.map(({ keyword, text, reason, guesses: [guess = ""] }) => ({
      keyword,
      text: text.replace("?", guess),
      reason: `a guess under which the kernel ran; ${reason}`,
    }))
    const assumptions = [...draft.assumptions, ...guessed, ...(condition ? [condition] : [])]
    const problem = yield* probe(source, assumptions)
    if (problem === undefined) return { assumptions, guessed }
    if (!condition) unconditional = problem
    // Only a failure in running can depend on a length or a size.
    if (!problem.includes("the task's own kernel")) break
    const overrun = gaps.find(({ array, guesses }) => guesses.length > 1 && problem.includes(`: ${array} has `))
    if (overrun) overrun.guesses.shift()
    else if (!(condition = conditions.shift())) break
  }
  return { problem: unconditional }
})
