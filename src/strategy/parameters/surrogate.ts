import type { Random } from "../../base/random.ts"
import { featuresOf } from "./features.ts"
import { GaussianProcess, type Prediction } from "./gaussian-process.ts"
import { type Observation, type Optimizer, randomSearch } from "./optimizer.ts"
import { keyOf, type Point } from "./space.ts"

/** A step's work grows with the cube of the observations, and with their square for each configuration rated. */
const maxObservations = 110
const maxNeighbours = 80
const randomCandidates = 40
/** Each opening trial is the one of this many random ones that is least like those before it. */
const openingDraws = 6
/**
 * With this many evaluations left or more, only a gain of a standard deviation counts, which keeps the search from
 * polishing the first good region that it finds. The demand then falls to nothing at the end of the budget.
 */
const polishingEvaluations = 40

/** Bayesian optimization: after a few scattered trials, always the configuration of the greatest expected improvement. */
export const surrogate: Optimizer = (context) => {
  const { space, history, random, evaluations } = context
  const model = new GaussianProcess(featuresOf(space.parameters))
  const anyNew = randomSearch(context)
  const opening = Math.max(4, Math.min(20, Math.round(evaluations / 5)))
  const neighbours = (point: Point) => random.shuffle(space.neighbours(point)).slice(0, maxNeighbours)
  const scattered = () => {
    const { points } = history
    const crowding = (point: Point) => points.reduce((sum, other) => sum + model.correlation(point, other), 0)
    const draws = Array.from({ length: openingDraws }, () => space.sample(random)).filter((point) =>
      history.isNew(point),
    )
    return draws.sort((a, b) => crowding(a) - crowding(b))[0] ?? anyNew()
  }
  let runnersUp: ReadonlyArray<Point> = []

  return () => {
    if (history.observations.length < opening) return scattered()
    const ranked = thinned(history.ranked(), random)
    if (ranked[0]!.cost === Infinity) return anyNew()
    const targets = scores(ranked)
    model.fit(
      ranked.map(({ point }) => point),
      targets,
    )

    const aim = targets[0]! - Math.min(1, (evaluations - history.size) / polishingEvaluations)
    const candidates = new Map<string, { point: Point; promise: number }>()
    const consider = (points: ReadonlyArray<Point>) => {
      for (const point of points) {
        if (candidates.has(keyOf(point)) || !history.isNew(point)) continue
        candidates.set(keyOf(point), { point, promise: expectedImprovement(model.predict(point), aim) })
      }
      return [...candidates.values()].sort((a, b) => b.promise - a.promise).map(({ point }) => point)
    }
    const promising = consider([
      ...runnersUp,
      ...ranked.slice(0, 4).flatMap(({ point }) => neighbours(point)),
      ...Array.from({ length: randomCandidates }, () => space.sample(random)),
    ])
    const [choice, ...rest] = consider(promising.slice(0, 2).flatMap(neighbours))
    runnersUp = rest.slice(0, 40)
    return choice ?? anyNew()
  }
}

/** The best, and a sample of the others. */
function thinned(ranked: ReadonlyArray<Observation>, random: Random): ReadonlyArray<Observation> {
  if (ranked.length <= maxObservations) return ranked
  const half = maxObservations / 2
  const sample = new Set(random.shuffle(ranked.slice(half)).slice(0, half))
  return ranked.filter((observation, rank) => rank < half || sample.has(observation))
}

/** Standardized ranks, which outliers and failures cannot distort. The root spreads out the best, where it matters. */
function scores(ranked: ReadonlyArray<Observation>): Array<number> {
  const roots = ranked.map(({ cost }) => Math.sqrt(ranked.findIndex((other) => other.cost === cost) + 0.5))
  const mean = roots.reduce((sum, root) => sum + root) / roots.length
  const spread = Math.sqrt(roots.reduce((sum, root) => sum + (root - mean) ** 2, 0) / roots.length)
  return roots.map((root) => (spread < 1e-9 ? 0 : (root - mean) / spread))
}

/** With the logistic curve for the normal distribution function, whose integral is a softplus. */
function expectedImprovement({ mean, deviation }: Prediction, aim: number): number {
  const scale = deviation / 1.702
  const gain = (aim - mean) / scale
  return scale * (Math.max(0, gain) + Math.log1p(Math.exp(-Math.abs(gain))))
}
