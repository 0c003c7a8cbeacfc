import type { Random } from "../../base/random.ts"
import { keyOf, type Point, type Space } from "./space.ts"

export interface Observation {
  readonly point: Point
  /** Infinity if the configuration failed. */
  readonly cost: number
}

/** What a search has done so far. */
export class History {
  readonly observations: Array<Observation> = []
  private readonly asked = new Map<string, Point>()

  /** How many configurations were handed out, whether or not their cost has come back. */
  get size(): number {
    return this.asked.size
  }

  get points(): Array<Point> {
    return [...this.asked.values()]
  }

  isNew(point: Point): boolean {
    return !this.asked.has(keyOf(point))
  }

  claim(point: Point): void {
    this.asked.set(keyOf(point), point)
  }

  /** The cheapest first; ties go to the earlier. */
  ranked(): Array<Observation> {
    return this.observations.toSorted((a, b) => (a.cost === b.cost ? 0 : a.cost - b.cost))
  }
}

export interface OptimizerContext {
  readonly space: Space
  readonly history: History
  readonly random: Random
  /** The search's whole budget. */
  readonly evaluations: number
}

/** Proposes a configuration that is new to the history, or nothing once the space is spent. */
export type Propose = () => Point | undefined

export type Optimizer = (context: OptimizerContext) => Propose

export const bruteForce: Optimizer = ({ space, history }) => {
  const points = space.points()
  return () => {
    for (let next = points.next(); !next.done; next = points.next()) if (history.isNew(next.value)) return next.value
    return undefined
  }
}

export const randomSearch: Optimizer = (context) => {
  const { space, history, random } = context
  const remaining = bruteForce(context)
  return () => {
    for (let attempt = 0; attempt < 50; attempt++) {
      const point = space.sample(random)
      if (history.isNew(point)) return point
    }
    return remaining()
  }
}

/** A steady-state genetic algorithm: the population is the best so far, and each child is told apart at once. */
export const genetic: Optimizer = (context) => {
  const { space, history, random, evaluations } = context
  const populationSize = Math.max(4, Math.min(20, Math.round(evaluations / 6)))
  const immigrant = randomSearch(context)
  return () => {
    if (history.observations.length < populationSize) return immigrant()
    const population = history.ranked().slice(0, populationSize)
    const tournament = () => population[Math.min(random.int(0, populationSize), random.int(0, populationSize))]!.point
    for (let attempt = 0; attempt < 100; attempt++) {
      const [mother, father] = [tournament(), tournament()]
      const child = space.parameters.map(({ values }, i) => {
        if (random.next() < 0.7 / space.parameters.length) return random.int(0, values.length)
        return (random.next() < 0.5 ? mother : father)[i]!
      })
      if (history.isNew(child) && space.allows(child)) return child
    }
    return immigrant()
  }
}
