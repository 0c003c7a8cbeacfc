import * as Schema from "effect/Schema"
import { checkOptions, rule, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { isDistinct, type Accepted } from "../candidate.ts"
import type { Move, Policy, SearchState } from "../policy.ts"
import { fresh, improve, worthRepairing } from "./basic.ts"
import { tally } from "./tally.ts"

export interface EvolutionaryOptions {
  /** Populations that evolve apart. Lane `i` works on island `i % islands`. Default 2. */
  readonly islands?: number | undefined
  /** Most members of an island. Default 6. */
  readonly population?: number | undefined
  /** An island sends its best to the next one after this many of its own candidates. Default 8. */
  readonly migrationInterval?: number | undefined
  /** The share of moves that combine two parents. Default 0.3. */
  readonly crossoverRate?: number | undefined
  /** Members at least this alike, from 0 to 1, compete for one place. Default 0.85. */
  readonly nicheSimilarity?: number | undefined
}

interface Member {
  readonly candidate: Accepted
  /** Its pairs of adjacent tokens. */
  readonly traits: ReadonlySet<string>
}

interface Island {
  /** Cheapest first. */
  members: Array<Member>
  births: number
}

const fraction = rule(Schema.Finite.check(Schema.isBetween({ minimum: 0, maximum: 1 })), "a number from 0 to 1")

function memberOf(candidate: Accepted): Member {
  const tokens = candidate.code.match(/\w+|\S/g) ?? []
  return { candidate, traits: new Set(tokens.map((token, i) => `${tokens[i - 1] ?? ""} ${token}`)) }
}

/** Jaccard's index. */
function similarity(a: Member, b: Member): number {
  const shared = [...a.traits].filter((trait) => b.traits.has(trait)).length
  return shared / (a.traits.size + b.traits.size - shared)
}

/** Islands of diverse candidates, with tournament selection, crossover and migration round a ring. */
export function evolutionary(options: EvolutionaryOptions = {}): Policy {
  checkOptions("evolutionary", options, {
    islands: rules.positiveInteger,
    population: rules.positiveInteger,
    migrationInterval: rules.positiveInteger,
    crossoverRate: fraction,
    nicheSimilarity: fraction,
  })
  const { islands = 2, population = 6, migrationInterval = 8, crossoverRate = 0.3, nicheSimilarity = 0.85 } = options

  function admit(island: Island, newcomer: Member): void {
    const rivals = island.members.filter((member) => similarity(member, newcomer) >= nicheSimilarity)
    if (rivals.some(({ candidate }) => candidate.cost <= newcomer.candidate.cost)) return
    island.members = [...island.members.filter((member) => !rivals.includes(member)), newcomer]
      .sort((a, b) => a.candidate.cost - b.candidate.cost)
      .slice(0, population)
  }

  const archipelago = tally(
    ({ numCandidates }) =>
      Array.from({ length: Math.min(islands, numCandidates) }, (): Island => ({ members: [], births: 0 })),
    (all, candidate) => {
      const at = (index: number) => all[index % all.length] as Island
      const home = candidate.action === "opening" ? candidate.iteration : candidate.lane
      if (isDistinct(candidate)) admit(at(home), memberOf(candidate))
      const emigrant = at(home).members[0]
      if (++at(home).births % migrationInterval === 0 && emigrant) admit(at(home + 1), emigrant)
    },
  )

  function breed(state: SearchState): Move {
    const all = archipelago(state)
    const { members } = all[state.lane % all.length] as Island
    // A tournament of two. The members are in order, so the lower index wins.
    const parent = members[Math.floor(Math.min(state.random(), state.random()) * members.length)]
    if (parent === undefined) return fresh
    const [mate] = members
      .filter((member) => member !== parent)
      .sort((a, b) => similarity(a, parent) - similarity(b, parent))
    if (mate === undefined || state.random() >= crossoverRate) return improve(parent.candidate)
    const parents = [parent.candidate, mate.candidate]
    return { action: "crossover", parents, instruction: prompt("strategy/crossover") }
  }

  return { name: "evolutionary", next: (state) => worthRepairing(state) ?? breed(state) }
}
