import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { Random } from "../../base/random.ts"
import { bruteForce, genetic, History, randomSearch } from "./optimizer.ts"
import { type Configuration, keyOf, type Point, type Space } from "./space.ts"
import { surrogate } from "./surrogate.ts"

export const optimizerNames = ["surrogate", "genetic", "random", "brute-force"] as const

export type OptimizerName = (typeof optimizerNames)[number]

const optimizers = { surrogate, genetic, random: randomSearch, "brute-force": bruteForce }

export interface CostedTrial {
  readonly configuration: Configuration
  readonly cost: number
}

export type Trial<E> = CostedTrial | { readonly configuration: Configuration; readonly error: E }

export interface ParameterSearch<E, R> {
  readonly space: Space
  /** By default `surrogate`. */
  readonly optimizer?: OptimizerName | undefined
  /** How many distinct configurations to try, failed ones included. May be Infinity. */
  readonly evaluations: number
  readonly seed: number
  /** Lower wins. A failure costs only its configuration, unless `isFatal` says that it ends the search. */
  readonly evaluate: (configuration: Configuration) => Effect.Effect<number, E, R>
  readonly isFatal?: ((error: E) => boolean) | undefined
  /** How many configurations are under way at once; by default 1. The same value gives the same search. */
  readonly concurrency?: number | undefined
  /** Work ahead of `evaluate`, such as compiling. With it, only this runs side by side, and `evaluate` runs alone. */
  readonly prepare?: ((configuration: Configuration) => Effect.Effect<unknown, E, R>) | undefined
  /** A guess at the cost, which picks the first trials from a wider sample. */
  readonly prior?: ((configuration: Configuration) => Effect.Effect<number, E, R>) | undefined
  readonly onTrial?: ((trial: Trial<E>) => Effect.Effect<void, never, R>) | undefined
}

export interface ParameterResult<E> {
  /** In the order in which they were proposed, the space's first configuration first. */
  readonly trials: ReadonlyArray<Trial<E>>
  /** Those that have a finite cost, the cheapest first. Ties go to the earlier. */
  readonly ranked: ReadonlyArray<CostedTrial>
}

/** Searches a space within a budget of evaluations. */
export const searchParameters = Effect.fn("searchParameters")(function* <E, R>(
  search: ParameterSearch<E, R>,
): Effect.fn.Return<ParameterResult<E>, E, R | Scope.Scope> {
  const { space, evaluations, concurrency = 1 } = search
  const history = new History()
  const random = new Random(search.seed)
  const name = search.optimizer ?? "surrogate"
  // A budget that covers the space leaves nothing to model.
  const covered = name === "surrogate" && (evaluations === Infinity || space.hasAtMost(evaluations))
  const propose = optimizers[covered ? "brute-force" : name]({ space, history, random, evaluations })
  const opening = [space.first, ...(covered ? [] : yield* favourites(search, random))]
  const alone = yield* Semaphore.make(search.prepare ? 1 : concurrency)

  const run = Effect.fnUntraced(function* (point: Point) {
    const configuration = space.configuration(point)
    const outcome = yield* (search.prepare?.(configuration) ?? Effect.void).pipe(
      Effect.andThen(alone.withPermit(Effect.suspend(() => search.evaluate(configuration)))),
      unlessFatal(search),
    )
    const trial = Result.match(outcome, {
      onSuccess: (cost): Trial<E> => ({ configuration, cost }),
      onFailure: (error): Trial<E> => ({ configuration, error }),
    })
    if (search.onTrial) yield* search.onTrial(trial)
    return trial
  })

  // Results are told in the order of their proposals, so the search does not depend on which finishes first.
  const trials: Array<Trial<E>> = []
  const underWay: Array<{ point: Point; fiber: Fiber.Fiber<Trial<E>, E> }> = []
  while (true) {
    while (underWay.length < concurrency && history.size < evaluations) {
      const point = opening.shift() ?? propose()
      if (point === undefined) break
      history.claim(point)
      underWay.push({ point, fiber: yield* Effect.forkScoped(run(point)) })
    }
    const oldest = underWay.shift()
    if (oldest === undefined) return { trials, ranked: trials.filter(isCosted).sort((a, b) => a.cost - b.cost) }
    const trial = yield* Fiber.join(oldest.fiber)
    trials.push(trial)
    history.observations.push({ point: oldest.point, cost: isCosted(trial) ? trial.cost : Infinity })
  }
}, Effect.scoped)

const isCosted = <E>(trial: Trial<E>): trial is CostedTrial => "cost" in trial && Number.isFinite(trial.cost)

const unlessFatal =
  <E, R>({ isFatal }: ParameterSearch<E, R>) =>
  (effect: Effect.Effect<number, E, R>): Effect.Effect<Result.Result<number, E>, E, R> =>
    Effect.flatMap(Effect.result(effect), (outcome) =>
      Result.isFailure(outcome) && isFatal?.(outcome.failure) ? Effect.fail(outcome.failure) : Effect.succeed(outcome),
    )

/** The prior's pick, one in four, from a random sample. */
const favourites = Effect.fnUntraced(function* <E, R>(search: ParameterSearch<E, R>, random: Random) {
  const { space, prior, evaluations, concurrency = 1 } = search
  if (prior === undefined) return []
  const wanted = Math.min(8, Math.ceil(evaluations / 4))
  const drawn = Array.from({ length: 4 * wanted }, () => space.sample(random))
  const sample = new Map(drawn.map((point) => [keyOf(point), point]))
  sample.delete(keyOf(space.first))
  const guesses = yield* Effect.forEach(
    sample.values(),
    (point) => Effect.map(unlessFatal(search)(prior(space.configuration(point))), (guess) => ({ point, guess })),
    { concurrency },
  )
  return guesses
    .flatMap(({ point, guess }) => (Result.isSuccess(guess) ? [{ point, cost: guess.success }] : []))
    .sort((a, b) => a.cost - b.cost)
    .slice(0, wanted)
    .map(({ point }) => point)
})
