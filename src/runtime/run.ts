import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Scope from "effect/Scope"
import { attempt } from "../base/attempt.ts"
import { messageOf, type EnvironmentError, InputError } from "../base/errors.ts"
import type { FatalError } from "../base/fatal.ts"
import type { Usage } from "../llm/usage.ts"
import type { Candidate, Json } from "../strategy/candidate.ts"
import type { SearchEvent } from "../strategy/events.ts"
import { Ledger } from "../strategy/ledger.ts"
import { Meter } from "../strategy/meter.ts"
import type { SearchResult } from "../strategy/result.ts"
import { search } from "../strategy/search.ts"
import type { Strategy } from "../strategy/strategy.ts"
import type { Target } from "../strategy/target.ts"
import { Calls } from "./calls.ts"
import {
  type CallEvent,
  type Entry,
  type Facts,
  type Line,
  type RunEvent,
  type Summary,
  termsOf,
} from "./journal/format.ts"
import { openJournal, type OpenJournal } from "./journal/open.ts"
import { checkFolders, type RunOptions } from "./run-options.ts"
import { withTelemetry } from "./telemetry.ts"

export interface RunResult<Output = never> extends SearchResult<Output> {
  readonly candidates: ReadonlyArray<Candidate & { readonly usage: Usage }>
  /** Of the whole run so far, from before a resume too. */
  readonly usage: Usage
  readonly runDir: string | undefined
}

/** One journal, budget and seed, for one or more rounds of search and whatever model calls lie between them. */
export class Run {
  /** Undefined when no journal is written. */
  readonly dir: string | undefined
  /** The journal's, in a resumed or replayed run. */
  readonly seed: number
  private readonly calls: Calls
  private readonly ledger: Ledger
  private readonly memories = new Map<string, Json>()
  private warned = false
  private hasWritten = false

  constructor(
    private readonly options: RunOptions,
    private readonly journal: OpenJournal,
  ) {
    const { lines, header } = journal
    const replay = options.replay !== undefined
    this.dir = journal.dir
    this.seed = header.seed
    const meter = replay ? new Meter() : new Meter(options.strategy.budget, lines.at(-1)?.ms)
    const onEvent = (event: SearchEvent | CallEvent) => {
      if (event.type !== "stage") this.write(event)
      this.notify(event)
    }
    this.calls = new Calls({ meter, lines, replay, onEvent, priced: options.strategy.budget?.usd !== undefined })
    this.ledger = new Ledger({
      seed: this.seed,
      meter,
      replay,
      onEvent,
      history: lines.filter((line): line is Extract<Line, { round: number }> => "round" in line),
      attribute: (work, effect) => this.calls.attribute(work, effect),
    })
    if (this.dir !== undefined) this.notify({ type: "opened", runDir: this.dir })
    for (const line of lines) {
      if (line.type === "remembered") this.memories.set(line.key, line.value)
      // A display is brought up to date by the same events that it would have seen.
      else if (!replay && (line.type === "call" || ("round" in line && line.type !== "finished"))) this.notify(line)
    }
  }

  get usage(): Usage {
    return this.calls.total
  }

  /** Why another round would be in vain: the budget is spent, or something fatal has happened. */
  get stopped(): SearchResult["stopped"] | undefined {
    return this.ledger.stopped
  }

  /** Runs the next round. The strategy's `budget` and `seed` are the run's, whatever is passed here. */
  search<Task, Extra, Output = never>(
    target: Target<Task, Extra, Output>,
    strategy: Strategy<Task, Extra>,
  ): Effect.Effect<RunResult<Output>, InputError | FatalError> {
    return Effect.map(search(target, strategy, this.ledger), (result) => ({
      ...result,
      candidates: result.candidates.map((candidate) => ({ ...candidate, usage: this.calls.spentOn(candidate.id) })),
      usage: this.usage,
      runDir: this.dir,
    }))
  }

  /** Does something once in a run: after a resume, and in a replay, its value comes from the journal. */
  remember<A extends Json, E, R>(key: string, effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return Effect.suspend(() => {
      if (this.memories.has(key)) return Effect.succeed(this.memories.get(key) as A)
      return Effect.map(effect, (value) => {
        this.memories.set(key, value)
        this.write({ type: "remembered", key, value })
        return value
      })
    })
  }

  /** Records what verdicts and costs depend on beside the task. A resume under other terms fails; a replay is free. */
  holdTo(terms: Facts): Effect.Effect<void, InputError> {
    return Effect.suspend(() => {
      const before = termsOf(this.journal.lines)
      if (before === undefined) return Effect.sync(() => this.write({ type: "terms", terms }))
      const changes = Object.entries(before)
        .filter(([name, value]) => terms[name] !== value)
        .map(([name, value]) => `${name} ${value} (now ${terms[name]})`)
      if (changes.length === 0 || this.options.resume === undefined) return Effect.void
      const message = `${this.options.resume}: this run's verdicts and times are for ${changes.join(", ")}. Resume it as it began, or replay it.`
      return Effect.fail(new InputError({ message }))
    })
  }

  /** Records the headline for the report. */
  summarize(summary: Summary): void {
    // A figure that is not finite would be stored as null, and could not be read back.
    const figures = Object.entries(summary).filter(([, value]) =>
      [value].flat().every((part) => typeof part !== "number" || Number.isFinite(part)),
    )
    this.write({ ...Object.fromEntries(figures), type: "summary" })
  }

  /** Runs the whole of the work, and marks its end. A run that is cancelled or killed has none. */
  conduct<A, E, R>(work: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return this.calls.watch(work).pipe(
      Effect.tap(() => Effect.sync(() => this.write({ type: "ended", failure: this.ledger.failure?.message }))),
      Effect.tapError((error) =>
        Effect.sync(() => {
          // A resume that could not begin says nothing of how the run ended.
          if (this.hasWritten || this.options.resume === undefined)
            this.write({ type: "ended", failure: messageOf(error) })
        }),
      ),
    )
  }

  private write(entry: Entry): void {
    this.hasWritten = true
    const failure = this.journal.append({ ...entry, ms: Math.round(this.ledger.meter.elapsedMs) })
    if (failure) this.ledger.fail(failure)
  }

  private notify(event: RunEvent): void {
    const warn = (thrown: unknown) => {
      if (!this.warned) process.emitWarning(`onEvent failed, and the search goes on: ${messageOf(thrown)}`, "Cupel")
      this.warned = true
    }
    try {
      const result = this.options.onEvent?.(event)
      if (Effect.isEffect(result)) Effect.runPromise(result as Effect.Effect<unknown, unknown>).catch(warn)
      else if (Predicate.isPromiseLike(result)) result.then(undefined, warn)
    } catch (thrown) {
      warn(thrown)
    }
  }
}

/** How both agents search: every round and model call of `body` is journaled, metered and told to `onEvent`. */
export const withRun = <A, E, R>(
  options: RunOptions,
  body: (run: Run) => Effect.Effect<A, E, R>,
): Effect.Effect<A, E | InputError | EnvironmentError, R> =>
  withTelemetry(
    Effect.scopedWith((scope) =>
      Effect.gen(function* () {
        yield* attempt(() => checkFolders(options))
        const run = new Run(options, yield* Scope.provide(openJournal(options), scope))
        return yield* run.conduct(body(run))
      }),
    ),
  )
