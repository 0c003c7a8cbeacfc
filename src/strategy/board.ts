import { isAccepted, isDistinct, revoke, type Accepted, type Attempt, type Candidate, type Draft } from "./candidate.ts"
import type { SearchEvent } from "./events.ts"
import type { Ledger } from "./ledger.ts"
import { countLeading } from "./sorted.ts"

export interface Lane {
  attempts: Array<Candidate>
  /** Begun and not yet evaluated. It outlives an interruption, so that a reply is never paid for twice. */
  pending?: { readonly attempt: Attempt; readonly draft?: Draft } | undefined
  /** Its generator had nothing more. */
  dry: boolean
}

type WithoutRound<Event> = Event extends unknown ? Omit<Event, "round"> : never

/** The state of one round. It changes only by events, so a journal's events restore it. */
export class Board {
  started = false
  baseline: Accepted | undefined
  best: Accepted | undefined
  /** In the order of finishing. Only grows, until an overturn puts a new array in its place. */
  candidates: Array<Candidate> = []
  /** Distinct and cheapest first; among equals, the earlier. */
  ranked: Array<Accepted> = []
  readonly byId = new Map<number, Candidate>()
  readonly confirmed = new Set<number>()
  private readonly beaten = new Set<number>()
  private readonly lanes = new Map<number, Lane>()

  constructor(
    readonly round: number,
    private readonly ledger: Ledger,
  ) {}

  lane(index: number): Lane {
    const lane = this.lanes.get(index) ?? { attempts: [], dry: false }
    this.lanes.set(index, lane)
    return lane
  }

  get pending(): Array<NonNullable<Lane["pending"]>> {
    return [...this.lanes.values()].flatMap(({ pending }) => pending ?? [])
  }

  /** The cheapest candidate that costs less than the incumbent and has not lost a challenge. */
  get contender(): Accepted | undefined {
    const cheapest = this.ranked.find(({ id }) => id === this.best?.id || !this.beaten.has(id))
    return cheapest !== undefined && cheapest.cost < (this.best?.cost ?? Infinity) ? cheapest : undefined
  }

  /** The incumbent, unless it is the baseline. */
  get winner(): Accepted | undefined {
    return this.best === this.baseline ? undefined : this.best
  }

  record(happening: WithoutRound<SearchEvent>): void {
    const event = { ...happening, round: this.round }
    this.apply(event)
    this.ledger.emit(event)
  }

  apply(event: SearchEvent): void {
    switch (event.type) {
      case "started":
        this.started = true
        if (event.baseline === undefined || !isAccepted(event.baseline)) return
        this.best = this.baseline = event.baseline
        this.ranked.push(event.baseline)
        this.byId.set(event.baseline.id, event.baseline)
        return
      case "planned":
        this.ledger.meter.evaluations++
        this.lane(event.attempt.lane).pending = { attempt: event.attempt }
        return
      case "generated": {
        const lane = this.lane(event.lane)
        lane.pending &&= { ...lane.pending, draft: { code: event.code, label: event.label, parent: event.parent } }
        return
      }
      case "withdrawn":
        this.ledger.meter.evaluations--
        Object.assign(this.lane(event.lane), { pending: undefined, dry: true })
        return
      case "evaluated":
        return this.add(event.candidate)
      case "challenged":
        if (event.wins) this.best = this.ranked.find(({ id }) => id === event.id) ?? this.best
        else this.beaten.add(event.id)
        return
      case "confirmed":
        this.confirmed.add(event.id)
        return
      case "overturned":
        return this.overturn(event.candidate)
    }
  }

  private add(candidate: Candidate): void {
    const lane = this.lane(candidate.lane)
    lane.pending = undefined
    lane.attempts.push(candidate)
    this.candidates.push(candidate)
    this.byId.set(candidate.id, candidate)
    if (!isDistinct(candidate)) return
    this.ledger.tried++
    const rank = countLeading(this.ranked, ({ cost }) => cost <= candidate.cost)
    this.ranked.splice(rank, 0, candidate)
  }

  /** The candidate and its duplicates fall, and all the others may challenge the baseline again. */
  private overturn(fallen: Candidate): void {
    const { id } = fallen
    const revise = (candidate: Candidate) =>
      (candidate.duplicateOf ?? candidate.id) === id ? revoke(candidate, fallen) : candidate
    this.candidates = this.candidates.map(revise)
    for (const candidate of this.candidates) this.byId.set(candidate.id, candidate)
    for (const lane of this.lanes.values()) lane.attempts = lane.attempts.map(revise)
    this.ranked = this.ranked.filter((candidate) => candidate.id !== id)
    this.beaten.clear()
    this.best = this.baseline
  }
}
