import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { BudgetSpent, type FatalError } from "../base/fatal.ts"
import type { Accepted } from "./candidate.ts"
import type { SearchEvent, StopReason } from "./events.ts"
import { Meter } from "./meter.ts"

/** Whose work an Effect is, so that a model call inside it can be charged to a candidate. */
export interface Work {
  readonly id: number
  readonly stage: string
}

interface LedgerOptions {
  readonly seed: number
  readonly meter?: Meter
  readonly onEvent?: (event: SearchEvent) => void
  /** The events of the run so far. */
  readonly history?: ReadonlyArray<SearchEvent>
  /** Evaluate the history's candidates again and generate none, in place of going on from it. */
  readonly replay?: boolean
  readonly attribute?: <A, E>(work: Work, effect: Effect.Effect<A, E>) => Effect.Effect<A, E>
}

/** What the rounds of one run share. */
export class Ledger {
  readonly seed: number
  readonly meter: Meter
  readonly replay: boolean
  readonly emit: (event: SearchEvent) => void
  readonly attribute: NonNullable<LedgerOptions["attribute"]>
  /** The winner of each finished round that had one. */
  readonly winners: Array<Accepted> = []
  /** How many distinct candidates were accepted. */
  tried = 0
  failure: FatalError | undefined
  private readonly failed = Deferred.makeUnsafe<never, FatalError>()
  private readonly history: ReadonlyArray<SearchEvent>
  private rounds = 0
  private ids = 0

  constructor(options: LedgerOptions) {
    this.seed = options.seed
    this.meter = options.meter ?? new Meter()
    this.replay = options.replay ?? false
    this.emit = options.onEvent ?? (() => {})
    this.attribute = options.attribute ?? ((_, effect) => effect)
    this.history = options.history ?? []
    for (const event of this.history) {
      if (event.type === "planned") this.ids = Math.max(this.ids, event.attempt.id + 1)
      if (event.type === "started") this.ids = Math.max(this.ids, (event.baseline?.id ?? -1) + 1)
    }
  }

  nextId(): number {
    return this.ids++
  }

  /** The next round's number, and what the history holds of it. */
  nextRound(): { readonly round: number; readonly history: ReadonlyArray<SearchEvent> } {
    const round = this.rounds++
    return { round, history: this.history.filter((event) => event.round === round) }
  }

  /** The history goes on beyond the rounds that have begun. */
  get hasRoundsLeft(): boolean {
    return this.history.some(({ round }) => round >= this.rounds)
  }

  /** Why another round would be in vain. While the history has rounds left, they are restored whatever is spent. */
  get stopped(): StopReason | undefined {
    if (this.hasRoundsLeft) return undefined
    if (this.replay) return this.history.findLast((event) => event.type === "finished")?.stopped ?? "completed"
    return this.failure ? "failure" : this.meter.exhausted
  }

  /** Ends all generating. The first failure is the one that is reported. */
  fail(error: FatalError): void {
    if (error instanceof BudgetSpent) return
    this.failure ??= error
    Deferred.doneUnsafe(this.failed, Effect.fail(error))
  }

  /** Fails when the run does. */
  readonly awaitFailure: Effect.Effect<never, FatalError> = Deferred.await(this.failed)
}
