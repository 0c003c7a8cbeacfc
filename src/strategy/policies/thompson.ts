import { isAccepted, isDistinct, type Candidate } from "../candidate.ts"
import { countLeading } from "../sorted.ts"

/** A belief about a choice's mean reward in [0, 1]: a Beta distribution, from the uniform one. */
export class Arm {
  private wins = 1
  private losses = 1

  learn(reward: number): void {
    this.wins += reward
    this.losses += 1 - reward
  }

  draw(random: () => number): number {
    const wins = gamma(this.wins, random)
    return wins / (wins + gamma(this.losses, random))
  }
}

/** Marsaglia and Tsang's method, for a shape of 1 or more. */
function gamma(shape: number, random: () => number): number {
  const d = shape - 1 / 3
  while (true) {
    const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
    const v = (1 + normal / Math.sqrt(9 * d)) ** 3
    if (v > 0 && Math.log(1 - random()) < normal ** 2 / 2 + d - d * v + d * Math.log(v)) return d * v
  }
}

/** The choice whose arm draws the highest. */
export function drawBest<A>(choices: ReadonlyArray<A>, armOf: (choice: A) => Arm, random: () => number): A | undefined {
  const draws = choices.map((choice) => armOf(choice).draw(random))
  return choices[draws.indexOf(Math.max(...draws))]
}

/** Rewards by rank, since a cost has no known scale or sign. */
export class Rewards {
  private readonly costs: Array<number>

  constructor(baseline: Candidate | undefined) {
    this.costs = baseline && isAccepted(baseline) ? [baseline.cost] : []
  }

  /** The squared share of earlier costs that this one beats, so that only the top counts. A failure or a repeat gets 0. */
  of(candidate: Candidate): number {
    if (!isDistinct(candidate)) return 0
    const rank = countLeading(this.costs, (cost) => cost <= candidate.cost)
    this.costs.splice(rank, 0, candidate.cost)
    return (1 - rank / this.costs.length) ** 2
  }
}
