// generate (N lanes) -> verify -> cost -> select -> execute
//      ^------- what failed, what was measured -------'
import * as Effect from "effect/Effect"
import * as Latch from "effect/Latch"
import * as Semaphore from "effect/Semaphore"
import type { InputError } from "../base/errors.ts"
import { recover, type FatalError } from "../base/fatal.ts"
import { begin } from "./begin.ts"
import type { Attempt } from "./candidate.ts"
import { rejection } from "./evaluate.ts"
import { generate } from "./generate.ts"
import type { Ledger } from "./ledger.ts"
import { plan } from "./plan.ts"
import { replay } from "./replay.ts"
import { conclude, type SearchResult } from "./result.ts"
import { Round } from "./round.ts"
import { contend, select } from "./select.ts"
import type { Strategy } from "./strategy.ts"
import type { Target } from "./target.ts"

/** One round of search. It fails only if a fatal error leaves the run with no winner at all. */
export const search = Effect.fn("search")(function* <Task, Extra, Output = never>(
  target: Target<Task, Extra, Output>,
  strategy: Strategy<Task, Extra>,
  ledger: Ledger,
): Effect.fn.Return<SearchResult<Output>, InputError | FatalError> {
  const round = new Round(target, strategy, ledger)
  yield* begin(round)
  while (true) {
    if (ledger.replay) yield* replay(round)
    // A resumed round that later ones were built on must come out as it did.
    else if (!ledger.hasRoundsLeft) yield* runLanes(round)
    const selection = yield* select(round)
    if (selection.winner || !selection.overturned) return yield* conclude(round, selection)
  }
})

/** Runs the lanes side by side, until all have stopped, a cost is low enough or the time is up. */
const runLanes = Effect.fnUntraced(function* <Task, Extra>(round: Round<Task, Extra>) {
  const { ledger } = round
  const satisfied = Latch.makeUnsafe(round.satisfied)
  const arena = Semaphore.makeUnsafe(1)
  const untilFatal = Effect.catch((error: FatalError) => Effect.sync(() => ledger.fail(error)))

  // Whoever holds the arena hears every challenger, so a lane that finds it taken need not wait.
  const challenge = arena
    .withPermitsIfAvailable(1)(contend(round))
    .pipe(Effect.andThen(() => (round.satisfied ? satisfied.open : Effect.void)))

  const runLane = Effect.fnUntraced(function* (lane: number) {
    for (let attempt = yield* plan(round, lane); attempt; attempt = yield* plan(round, lane)) {
      yield* Effect.yieldNow
      yield* makeCandidate(round, attempt)
      yield* challenge
    }
  }, untilFatal)

  // One lane more than `numCandidates`, for the target's openings.
  const lanes = Array.from({ length: round.numCandidates + 1 }, (_, lane) => runLane(lane))
  yield* Effect.raceAllFirst([
    satisfied.await,
    ledger.meter.awaitDeadline,
    Effect.andThen(untilFatal(challenge), Effect.all(lanes, { concurrency: "unbounded", discard: true })),
  ])
})

const makeCandidate = Effect.fn("candidate")(function* <Task, Extra>(round: Round<Task, Extra>, attempt: Attempt) {
  yield* Effect.annotateCurrentSpan({ "cupel.lane": attempt.lane, "cupel.iteration": attempt.iteration })
  const draft = yield* recover(generate(round, attempt), (error) => ({ code: "", ...rejection("generate", error) }))
  if (draft === null) return
  const { status, cost } = "status" in draft ? round.settle(attempt, draft) : yield* round.evaluate(attempt, draft)
  yield* Effect.annotateCurrentSpan({ "cupel.status": status, ...(cost !== undefined && { "cupel.cost": cost }) })
})
