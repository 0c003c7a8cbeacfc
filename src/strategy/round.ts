import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"
import { digest } from "../base/digest.ts"
import type { FatalError } from "../base/fatal.ts"
import { Board } from "./board.ts"
import { withDraft, type Attempt, type Candidate, type Draft, type Outcome } from "./candidate.ts"
import { Evaluation, type Staged } from "./evaluate.ts"
import type { SearchEvent } from "./events.ts"
import type { Ledger } from "./ledger.ts"
import { policyOf } from "./policies/named.ts"
import type { Policy } from "./policy.ts"
import { defaultStrategy, type Strategy } from "./strategy.ts"
import type { Target } from "./target.ts"

/** All code with one key: the first candidate that had it, and the lock under which it is evaluated. */
interface Twins {
  readonly lock: Semaphore.Semaphore
  first?: number
}

/** One round of search: its settings, its board, and the code that it has seen. */
export class Round<Task, Extra, Output = unknown> {
  readonly board: Board
  /** What the journal already holds of this round. */
  readonly history: ReadonlyArray<SearchEvent>
  readonly numCandidates: number
  readonly maxIterations: number
  readonly policy: Policy
  private readonly byKey = new Map<string, Twins>()

  constructor(
    readonly target: Target<Task, Extra, Output>,
    readonly strategy: Strategy<Task, Extra>,
    readonly ledger: Ledger,
  ) {
    const { round, history } = ledger.nextRound()
    this.board = new Board(round, ledger)
    this.history = history
    // A resumed round keeps its lanes, or some would be left with unfinished candidates.
    const { numCandidates = defaultStrategy.numCandidates } =
      history.find((event) => event.type === "started") ?? strategy
    this.numCandidates = numCandidates
    this.maxIterations = strategy.maxIterations ?? defaultStrategy.maxIterations
    this.policy = policyOf(strategy.search ?? target.defaults.search)
  }

  /** The best cost has reached `acceptCost`. */
  get satisfied(): boolean {
    return (this.board.best?.cost ?? Infinity) <= (this.strategy.acceptCost ?? -Infinity)
  }

  /** Verifies and costs a draft, unless the same code has been seen. */
  evaluate(planned: Attempt, draft: Draft): Effect.Effect<Candidate, FatalError> {
    const attempt = withDraft(planned, draft)
    const { code } = draft
    const twins = this.twinsOf(code)
    const evaluation = new Evaluation(this.target, this.strategy, this.staged(attempt))
    return twins.lock.withPermit(
      Effect.gen({ self: this }, function* () {
        const twin = twins.first === undefined ? undefined : this.board.byId.get(twins.first)
        if (twin) {
          const { code, status, stage, reason, cost, figures, feedback, duplicateOf = twin.id } = twin
          return this.settle(attempt, { code, status, stage, reason, cost, figures, feedback, duplicateOf })
        }
        const outcome = yield* evaluation.outcome(code)
        twins.first = attempt.id
        if (outcome.code !== code) this.twinsOf(outcome.code).first ??= attempt.id
        return this.settle(attempt, outcome)
      }),
    )
  }

  settle(attempt: Attempt, outcome: Outcome & Pick<Candidate, "duplicateOf">): Candidate {
    const fields = Object.entries({ ...attempt, ...outcome }).filter(([, value]) => value !== undefined)
    const candidate = Object.fromEntries(fields) as Candidate
    this.board.record({ type: "evaluated", candidate })
    return candidate
  }

  /** Announces each stage of a candidate's work, and charges its model calls to that candidate. */
  staged({ id, lane }: Attempt): Staged {
    return (stage, effect) =>
      Effect.suspend(() => {
        this.board.record({ type: "stage", id, lane, stage })
        return this.ledger.attribute({ id, stage }, effect)
      })
  }

  twinsOf(code: string): Twins {
    const key = digest(this.keyOf(code))
    const twins = this.byKey.get(key) ?? { lock: Semaphore.makeUnsafe(1) }
    this.byKey.set(key, twins)
    return twins
  }

  private keyOf(code: string): string {
    try {
      return this.target.key?.(code) ?? code.trim()
    } catch {
      // Code that has no key is still the verifiers' to reject.
      return code
    }
  }
}
