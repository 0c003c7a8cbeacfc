import type { Candidate } from "../../strategy/candidate.ts"
import type { RunRecord } from "../run-record.ts"
import { number } from "../wording.ts"
import { markup, type Content, type Html } from "./html.ts"

type Tone = "winner" | "accepted" | "rejected" | "undecided" | "duplicate" | "baseline"

const untitled: Readonly<Record<Candidate["action"], string>> = {
  baseline: "the original",
  opening: "an opening",
  fresh: "a fresh start",
  improve: "an improvement",
  repair: "a repair",
  crossover: "a crossover",
}

/** The candidates of a run and its baselines, and how every part of the report names and colours them. */
export class Cast {
  /** In the order of starting, so a parent comes before its children. */
  readonly all: ReadonlyArray<Candidate>
  /** The costs are times in milliseconds. */
  readonly timed: boolean
  private readonly byId: ReadonlyMap<number, Candidate>

  constructor(readonly record: RunRecord) {
    const everyone = [
      ...record.rounds.flatMap(({ baseline }) => baseline ?? []),
      ...record.entrants.map(({ candidate }) => candidate),
    ]
    this.byId = new Map(everyone.map((candidate) => [candidate.id, candidate]))
    this.all = [...this.byId.values()].sort((a, b) => a.id - b.id)
    const costed = this.all.filter(({ cost }) => cost !== undefined)
    this.timed = costed.length > 0 && costed.every(({ cost, figures }) => figures?.timeMs === cost)
  }

  /** What a candidate is compared with: its first parent or, if it has none, the baseline. */
  parentOf({ id, parents }: Candidate): Candidate | undefined {
    const parent = this.byId.get(parents[0] ?? this.record.baseline?.id ?? id)
    return parent !== undefined && parent.id < id ? parent : undefined
  }

  toneOf({ id, action, status, duplicateOf }: Candidate): Tone {
    if (id === this.record.winner?.id) return "winner"
    return action === "baseline" ? "baseline" : duplicateOf === undefined ? status : "duplicate"
  }

  titleOf({ label, action }: Candidate): string {
    return label?.trim().slice(0, 300) || untitled[action]
  }

  cost(cost: number): string {
    return this.timed ? `${number(cost)} ms` : number(cost)
  }

  /** Its cost, or where it fell. */
  outcomeOf({ cost, status, stage, duplicateOf }: Candidate): string {
    if (duplicateOf !== undefined) return `same as #${duplicateOf}`
    return cost === undefined ? `${status}: ${stage}` : this.cost(cost)
  }

  /** A mark in a chart that opens the candidate. The list of candidates is the way there by keyboard. */
  link(candidate: Candidate, mark: Content): Html {
    const title = `#${candidate.id} ${this.titleOf(candidate)} (${this.outcomeOf(candidate)})`
    return markup`<a href="#c${candidate.id}" tabindex="-1"><title>${title}</title>${mark}</a>`
  }
}
