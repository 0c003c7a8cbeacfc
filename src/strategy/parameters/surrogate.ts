import type { Random } from "../../base/random.ts"
import { featuresOf } from "./features.ts"
import { GaussianProcess, type Prediction } from "./gaussian-process.ts"
import { type Observation, type Optimizer, randomSearch } from "./optimizer.ts"
import { keyOf, type Point } from "./space.ts"

/** A step's work grows with the cube of the observations, and with their square for each configuration rated. */
const maxObservations = 110
const maxNeighbours = 80
const randomCandidates = 100

/** Bayesian optimization: after a few random trials, always the configuration of the greatest expected improvement. */
export const surrogate: Optimizer = (context) => {
  const { space, history, random, evaluations } = context
  const model = new GaussianProcess(featuresOf(space.parameters))
  const anyNew = randomSearch(context)
  const opening = Math.max(4, Math.min(20, Math.round(evaluations / 5)))
  const neighbours = (point: Point) => random.shuffle(space.neighbours(point)).slice(0, maxNeighbours)
  let runnersUp: ReadonlyArray<Point> = []

  return () => {
    if (history.observations.length < opening) return anyNew()
    const ranked = thinned(history.ranked(), random)
    if (ranked[0]!.cost === Infinity) return anyNew()
    const targets = scores(ranked)
    model.fit(
      ranked.map(({ point }) => point),
      targets,
    )

    const candidates = new Map<string, { point: Point; promise: number }>()
    const consider = (points: ReadonlyArray<Point>) => {
      for (const point of points) {
        if (candidates.has(keyOf(point)) || !history.isNew(point)) continue
        candidates.set(keyOf(point), { point, promise: expectedImprovement(model.predict(point), targets[0]!) })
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
function expectedImprovement({ mean, deviation }: Prediction, best: number): number {
  const scale = deviation / 1.702
  const gain = (best - mean) / scale
  return scale * (Math.max(0, gain) + Math.log1p(Math.exp(-Math.abs(gain))))
}
