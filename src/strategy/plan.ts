import * as Effect from "effect/Effect"
import { messageOf } from "../base/errors.ts"
import { isFatal, type FatalError } from "../base/fatal.ts"
import { callHook } from "../base/hook.ts"
import { deriveSeed, Random } from "../base/random.ts"
import type { Attempt } from "./candidate.ts"
import { checkMove, PolicyError } from "./move.ts"
import type { Move, SearchState } from "./policy.ts"
import type { Round } from "./round.ts"

/** The lane's unfinished attempt, or a new one as the policy decides, or none if the lane is to stop. */
export const plan = Effect.fnUntraced(function* <Task, Extra>(
  round: Round<Task, Extra>,
  lane: number,
): Effect.fn.Return<Attempt | undefined, FatalError> {
  const { board, ledger, target } = round
  const { pending, attempts, dry } = board.lane(lane)
  if (pending) return pending.attempt

  const iteration = attempts.length
  const isOpening = lane === round.numCandidates
  const limit = isOpening ? (target.openings?.length ?? 0) : round.maxIterations
  const isOver = () => ledger.failure !== undefined || ledger.meter.exhausted !== undefined || round.satisfied
  if (dry || iteration >= limit || isOver()) return undefined
  const seed = deriveSeed(ledger.seed, board.round, lane, iteration)
  const move = isOpening ? undefined : yield* askPolicy(round, lane, seed)
  // Other lanes went on while the policy thought.
  if (move === "stop" || isOver()) return undefined

  const parents = move ? (move.parents ?? []) : [board.baseline ?? []].flat()
  const attempt: Attempt = {
    id: ledger.nextId(),
    round: board.round,
    lane,
    iteration,
    action: move?.action ?? "opening",
    parents: parents.map(({ id }) => id),
    instruction: move?.instruction,
    model: move?.model,
    incumbent: board.best?.id,
    seed,
  }
  board.record({ type: "planned", attempt })
  return attempt
})

function askPolicy<Task, Extra>(
  { board, policy, numCandidates, maxIterations }: Round<Task, Extra>,
  lane: number,
  seed: number,
): Effect.Effect<Move | "stop", FatalError> {
  const { attempts } = board.lane(lane)
  const random = new Random(deriveSeed(seed, "policy"))
  const state: SearchState = {
    lane,
    iteration: attempts.length,
    numCandidates,
    maxIterations,
    // Copies, since a policy that sorts one in place would change who wins. `tally` knows `candidates` by its identity.
    pastAttempts: [...attempts],
    candidates: board.candidates,
    get ranked() {
      return [...board.ranked]
    },
    get running() {
      return board.pending.map(({ attempt }) => attempt)
    },
    best: board.best,
    baseline: board.baseline,
    random: () => random.next(),
  }
  const blame = (error: unknown) =>
    new PolicyError({ message: `The policy "${policy.name}" failed: ${messageOf(error)}` })
  return callHook(() => policy.next(state)).pipe(
    Effect.map((move) => checkMove(move, policy, board.byId)),
    Effect.catchDefect(Effect.fail),
    Effect.mapError((error) => (isFatal(error) ? error : blame(error))),
  )
}
