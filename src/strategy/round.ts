import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Semaphore from "effect/Semaphore"
import { digest } from "../base/digest.ts"
import { InputError, messageOf } from "../base/errors.ts"
import { callHook } from "../base/hook.ts"
import { deriveSeed, Random } from "../base/random.ts"
import { Board } from "./board.ts"
import type { Accepted, Attempt, Candidate, Draft, Outcome } from "./candidate.ts"
import { Evaluation, show, type Staged } from "./evaluate.ts"
import type { SearchEvent } from "./events.ts"
import { isFatal, type FatalError } from "./fatal.ts"
import { hookOf, nameOf, type Generated } from "./hooks.ts"
import type { Ledger } from "./ledger.ts"
import { checkMove, PolicyError } from "./move.ts"
import { policyOf } from "./policies/named.ts"
import type { Move, Policy, SearchState } from "./policy.ts"
import { defaultStrategy, type Strategy } from "./strategy.ts"
import type { Target } from "./target.ts"

function draftOf(generated: Generated): Draft | null {
  if (generated === null) return null
  const { code, label }: Partial<Draft> = Predicate.isObject(generated) ? (generated as Draft) : { code: generated }
  if (typeof code !== "string") throw new Error(`The generator returned ${show(generated)}, not code.`)
  if (code.trim() === "") throw new Error("The generator returned no code.")
  return typeof label === "string" ? { code, label } : { code }
}

/** The steps of one round of search. `search` puts them in order. */
export class Round<Task, Extra, Output> {
  readonly board: Board
  readonly history: ReadonlyArray<SearchEvent>
  readonly numCandidates: number
  private readonly maxIterations: number
  private readonly policy: Policy
  /** For each key, the first candidate that had it, and the lock under which it is evaluated. */
  private readonly known = new Map<string, { readonly lock: Semaphore.Semaphore; id?: number }>()

  constructor(
    readonly target: Target<Task, Extra, Output>,
    readonly strategy: Strategy<Task, Extra>,
    readonly ledger: Ledger,
  ) {
    const { round, history } = ledger.nextRound()
    this.board = new Board(round, ledger)
    this.history = history
    this.numCandidates = strategy.numCandidates ?? defaultStrategy.numCandidates
    this.maxIterations = strategy.maxIterations ?? defaultStrategy.maxIterations
    this.policy = policyOf(strategy.search ?? target.defaults.search)
  }

  /** Restores what the history holds of this round, or else costs the baseline. */
  open(): Effect.Effect<void, InputError | FatalError> {
    return Effect.gen({ self: this }, function* () {
      const { board, numCandidates, maxIterations } = this
      for (const event of this.ledger.replay ? [] : this.history) {
        board.apply(event)
        if (event.type === "generated") this.entry(event.code).id ??= event.id
        if (event.type === "evaluated") this.entry(event.candidate.code).id ??= event.candidate.id
      }
      if (!board.started) {
        const { label } = this.target
        const baseline = yield* this.baseline()
        const verifiers = [...this.target.verifiers, this.strategy.verify ?? []]
          .flat()
          .map((slot) => nameOf(slot, "verify"))
        const policy = this.policy.name
        board.record({ type: "started", label, policy, numCandidates, maxIterations, verifiers, baseline })
      }
      if (board.baseline) this.entry(board.baseline.code).id = board.baseline.id
    })
  }

  private baseline(): Effect.Effect<Accepted | undefined, InputError | FatalError> {
    return Effect.gen({ self: this }, function* () {
      const { ledger, target } = this
      if (target.baseline === undefined) return undefined
      const { code, label, costing } = target.baseline
      const winner = ledger.winners.findLast((earlier) => earlier.code === code)
      if (winner) return { ...winner, ...costing }
      const id = this.history.find((event) => event.type === "started")?.baseline?.id ?? ledger.nextId()
      const evaluation = new Evaluation(target, this.strategy, (stage, work) => ledger.attribute({ id, stage }, work))
      const costed = costing ?? (yield* Effect.mapError(evaluation.cost(code), baselineError))
      const origin = { id, round: this.board.round, lane: -1, iteration: 0, parents: [], seed: ledger.seed }
      return { ...origin, action: "baseline", code, label, status: "accepted", ...costed } as const
    })
  }

  /** May a lane begin another candidate? */
  private get mayBegin(): boolean {
    return this.ledger.failure === undefined && this.ledger.meter.exhausted === undefined && !this.satisfied
  }

  get satisfied(): boolean {
    return (this.board.best?.cost ?? Infinity) <= (this.strategy.acceptCost ?? -Infinity)
  }

  /** The lane's unfinished attempt, or a new one as the policy decides, or none if the lane is to stop. */
  plan(lane: number): Effect.Effect<Attempt | undefined, FatalError> {
    return Effect.gen({ self: this }, function* () {
      const { board, ledger } = this
      const { pending, attempts, dry } = board.lane(lane)
      if (pending) return pending.attempt
      const iteration = attempts.length
      const opening = lane === this.numCandidates
      const limit = opening ? (this.target.openings?.length ?? 0) : this.maxIterations
      if (dry || iteration >= limit || !this.mayBegin) return undefined
      const seed = deriveSeed(ledger.seed, board.round, lane, iteration)
      const move = opening ? this.openingMove : yield* this.ask(lane, seed)
      if (move === "stop" || !this.mayBegin) return undefined
      const { action, parents = [], instruction, model } = move
      const attempt: Attempt = {
        ...{ id: ledger.nextId(), round: board.round, lane, iteration, action, seed },
        ...{ parents: parents.map(({ id }) => id), instruction, model, incumbent: board.best?.id },
      }
      board.record({ type: "planned", attempt })
      return attempt
    })
  }

  private get openingMove(): Omit<Move, "action"> & { readonly action: "opening" } {
    return { action: "opening", parents: this.board.baseline ? [this.board.baseline] : [] }
  }

  private ask(lane: number, seed: number): Effect.Effect<Move | "stop", FatalError> {
    const { board, policy, numCandidates, maxIterations } = this
    const { attempts } = board.lane(lane)
    const random = new Random(deriveSeed(seed, "policy"))
    const state: SearchState = {
      ...{ lane, iteration: attempts.length, numCandidates, maxIterations, pastAttempts: attempts },
      ...{ candidates: board.candidates, ranked: board.ranked, best: board.best, baseline: board.baseline },
      get running() {
        return board.pending.map(({ attempt }) => attempt)
      },
      random: () => random.next(),
    }
    return callHook(() => policy.next(state)).pipe(
      Effect.map((move) => checkMove(move, policy, board.byId)),
      Effect.catchDefect(Effect.fail),
      Effect.mapError((error) =>
        isFatal(error)
          ? error
          : new PolicyError({ message: `The policy "${policy.name}" failed: ${messageOf(error)}` }),
      ),
    )
  }

  /** The attempt's code: what it already has, an opening, or the generator's. `null` if there is nothing more. */
  generate(attempt: Attempt): Effect.Effect<Draft | null, unknown> {
    return Effect.gen({ self: this }, function* () {
      const { id, lane, iteration, action } = attempt
      const written = this.board.lane(lane).pending?.draft
      if (written) return written
      const draft =
        action === "opening" || action === "baseline"
          ? (this.target.openings?.[iteration] ?? null)
          : draftOf(yield* this.staged(attempt)("generate", this.callGenerator(attempt, action)))
      this.board.record(draft ? { type: "generated", id, lane, ...draft } : { type: "withdrawn", id, lane })
      return draft
    })
  }

  private callGenerator(attempt: Attempt, action: Move["action"]): Effect.Effect<Generated, unknown> {
    const { board, target, ledger } = this
    const { lane, iteration, instruction, seed, incumbent } = attempt
    const generate = hookOf(this.strategy.generate ?? target.defaults.generate, "generate")
    const request = {
      ...{ task: target.task, lane, iteration, action, instruction, seed, candidates: board.candidates },
      pastAttempts: [...board.lane(lane).attempts],
      parents: attempt.parents.flatMap((id) => board.byId.get(id) ?? []),
      // The incumbent of that moment, so that a resumed attempt sends the very request whose reply is on record.
      best: incumbent === undefined ? undefined : board.ranked.find(({ id }) => id === incumbent),
      llm: this.policy.models?.find(({ name }) => name === attempt.model),
    }
    const generating = callHook((signal) => generate({ ...request, signal }))
    return Effect.raceFirst(generating, ledger.awaitFailure)
  }

  /** Verifies and costs a draft, unless the same code has been seen. */
  evaluate(attempt: Attempt, { code, label }: Draft): Effect.Effect<Candidate, FatalError> {
    const entry = this.entry(code)
    const evaluation = new Evaluation(this.target, this.strategy, this.staged(attempt))
    return entry.lock.withPermit(
      Effect.gen({ self: this }, function* () {
        const twin = entry.id === undefined ? undefined : this.board.byId.get(entry.id)
        if (twin) {
          const { code, status, stage, reason, cost, figures, feedback, duplicateOf = twin.id } = twin
          return this.settle(attempt, { code, status, stage, reason, cost, figures, feedback, label, duplicateOf })
        }
        const outcome = yield* evaluation.outcome(code)
        entry.id = attempt.id
        if (outcome.code !== code) this.entry(outcome.code).id ??= attempt.id
        return this.settle(attempt, { ...outcome, label })
      }),
    )
  }

  settle(attempt: Attempt, outcome: Outcome & Pick<Candidate, "label" | "duplicateOf">): Candidate {
    const fields = Object.entries({ ...attempt, ...outcome }).filter(([, value]) => value !== undefined)
    const candidate = Object.fromEntries(fields) as Candidate
    this.board.record({ type: "evaluated", candidate })
    return candidate
  }

  staged({ id, lane }: Attempt): Staged {
    return (stage, effect) =>
      Effect.suspend(() => {
        this.board.record({ type: "stage", id, lane, stage })
        return this.ledger.attribute({ id, stage }, effect)
      })
  }

  private entry(code: string) {
    const key = digest(this.keyOf(code))
    const entry = this.known.get(key) ?? { lock: Semaphore.makeUnsafe(1) }
    this.known.set(key, entry)
    return entry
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

const baselineError = (error: unknown) =>
  isFatal(error) ? error : new InputError({ message: `Cannot cost the original: ${messageOf(error)}` })
