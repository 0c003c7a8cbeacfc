import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { StopReason } from "./events.ts"
import type { Budget } from "./strategy.ts"

/** What a run has spent of its budget, over all its rounds and resumptions. */
export class Meter {
  evaluations = 0
  private tokens = 0
  private usd = 0
  private readonly startedMs: number
  private readonly broke = Deferred.makeUnsafe<void>()

  constructor(
    private readonly budget: Budget = {},
    earlierMs = 0,
  ) {
    this.startedMs = performance.now() - earlierMs
  }

  get elapsedMs(): number {
    return performance.now() - this.startedMs
  }

  spend(tokens: number, usd: number): void {
    this.tokens += tokens
    this.usd += usd
    if (this.outOfFunds !== undefined) Deferred.doneUnsafe(this.broke, Effect.void)
  }

  /** The limit that forbids another model call. */
  get outOfFunds(): "tokens" | "usd" | undefined {
    if (this.tokens >= (this.budget.tokens ?? Infinity)) return "tokens"
    return this.usd >= (this.budget.usd ?? Infinity) ? "usd" : undefined
  }

  /** The limit that forbids another candidate. */
  get exhausted(): StopReason | undefined {
    if (this.remainingMs <= 0) return "seconds"
    return this.outOfFunds ?? (this.evaluations >= (this.budget.evaluations ?? Infinity) ? "evaluations" : undefined)
  }

  /** Completes when the tokens or dollars run out. */
  readonly awaitOutOfFunds: Effect.Effect<void> = Deferred.await(this.broke)

  /** Completes when the time runs out. A timer may fire a little early, so the clock has the last word. */
  readonly awaitDeadline: Effect.Effect<void> = Effect.suspend(() => {
    if (this.budget.seconds === undefined) return Effect.never
    const { remainingMs } = this
    return remainingMs <= 0 ? Effect.void : Effect.andThen(Effect.sleep(Math.min(remainingMs, 6e4)), this.awaitDeadline)
  })

  private get remainingMs(): number {
    return (this.budget.seconds ?? Infinity) * 1000 - this.elapsedMs
  }
}
