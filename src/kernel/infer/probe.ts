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

/** Each probe compiles and runs the kernel at several sizes. */
const maxProbes = 12

/** The draft with its gaps filled by each round of guesses; then the same under conditions on the sizes. */
function variantsOf({ assumptions, gaps, conditions }: Draft): Array<ReadonlyArray<Assumption>> {
  if (gaps.some(({ guesses }) => guesses.length === 0)) return []
  const rounds = Math.max(1, ...gaps.map(({ guesses }) => guesses.length))
  const filled = Array.from({ length: rounds }, (_, round) => [
    ...assumptions,
    ...gaps.map(({ keyword, text, reason, guesses }) => ({
      keyword,
      text: text.replace("?", guesses[Math.min(round, guesses.length - 1)] ?? ""),
      reason: `a guess that the kernel stayed within when run; ${reason}`,
    })),
  ])
  const multiples = conditions.filter((condition) => condition.includes("%"))
  const needs = [...conditions.filter((condition) => !multiples.includes(condition)), multiples.join(" and ")].filter(
    Boolean,
  )
  const conditional = needs.map((text): Assumption => ({
    keyword: "assume",
    text,
    reason: "at other sizes the kernel failed when run",
  }))
  return [...filled, ...conditional.map((condition) => [...(filled.at(-1) ?? []), condition])].slice(0, maxProbes)
}

export type Settled = { readonly assumptions: ReadonlyArray<Assumption> } | { readonly problem: string | undefined }

/** The first variant of the draft under which the kernel runs, or else what was wrong with the first. */
export const settle = Effect.fnUntraced(function* (
  source: TaskSource,
  draft: Draft,
): Effect.fn.Return<Settled, InputError | EnvironmentError, Judge> {
  let first: string | undefined
  for (const assumptions of variantsOf(draft)) {
    const problem = yield* probe(source, assumptions)
    if (problem === undefined) return { assumptions }
    first ??= problem
    // Only a failure in running can depend on a length or a size.
    if (!problem.includes("the task's own kernel")) break
  }
  return { problem: first }
})
