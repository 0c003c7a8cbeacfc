import * as Effect from "effect/Effect"
import { type EnvironmentError, InputError } from "../base/errors.ts"
import type { Judge, RequestOf, Submission } from "./judge/judge.ts"
import type { Standing } from "./judge/reports.ts"
import type { CandidateError } from "./program.ts"

export interface Standings {
  /** Of the task's own kernel. */
  readonly baseline: Standing
  /** For each candidate, its standing or why it could not be timed. */
  readonly others: ReadonlyArray<Standing | CandidateError>
}

/** Times candidates afresh beside the task's kernel. One that cannot be timed costs only itself. */
export const standingsOf = Effect.fnUntraced(function* (
  judge: Judge["Service"],
  { candidates, ...request }: RequestOf<"compare">,
): Effect.fn.Return<Standings, InputError | EnvironmentError> {
  const { name, text } = request.task
  const compare = (chosen: ReadonlyArray<Submission>) =>
    judge.compare({ ...request, candidates: [{ name, text }, ...chosen] })
  const faults = new Map<Submission, CandidateError>()

  const withoutFaulty = Effect.gen(function* () {
    for (const each of candidates) {
      yield* Effect.catchTag(compare([each]), "CandidateError", (error) => Effect.sync(() => faults.set(each, error)))
    }
    return yield* compare(candidates.filter((each) => !faults.has(each)))
  })
  const [baseline, ...rest] = yield* compare(candidates).pipe(
    Effect.catchTag("CandidateError", () => withoutFaulty),
    Effect.catchTag("CandidateError", ({ message }) =>
      Effect.fail(new InputError({ message: `${name} cannot be timed: ${message}` })),
    ),
  )
  return {
    baseline: baseline as Standing,
    others: candidates.map((each) => faults.get(each) ?? (rest.shift() as Standing)),
  }
})
