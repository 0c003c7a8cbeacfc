import type { HookResult } from "../base/hook.ts"
import type { Accepted, Attempt, Candidate } from "./candidate.ts"

/** All that the search knows of a model. An `LLM` fits. */
export interface Model {
  readonly name: string
}

/** What a lane does next. */
export interface Move {
  readonly action: "fresh" | "repair" | "improve" | "crossover"
  /** None for `fresh`, one for `repair` and `improve`, two for `crossover`. */
  readonly parents?: ReadonlyArray<Candidate> | undefined
  /** Added to the prompt. */
  readonly instruction?: string | undefined
  /** The name of one of the policy's `models`. */
  readonly model?: string | undefined
}

/** The search as a free lane sees it. A policy that decides from this alone resumes correctly. */
export interface SearchState {
  readonly lane: number
  readonly iteration: number
  readonly numCandidates: number
  readonly maxIterations: number
  /** This lane's candidates, oldest first. */
  readonly pastAttempts: ReadonlyArray<Candidate>
  /** Every lane's candidates, in the order in which they finished. */
  readonly candidates: ReadonlyArray<Candidate>
  /** The distinct accepted candidates and the baseline, cheapest first. */
  readonly ranked: ReadonlyArray<Accepted>
  /** What the other lanes are working on. */
  readonly running: ReadonlyArray<Attempt>
  readonly best: Accepted | undefined
  readonly baseline: Accepted | undefined
  /** Uniform in [0, 1), from the strategy's seed. */
  readonly random: () => number
}

/** Decides what a lane does whenever it is free. */
export interface Policy {
  readonly name: string
  readonly next: (state: SearchState) => HookResult<Move | "stop">
  /** The models that its moves may name. */
  readonly models?: ReadonlyArray<Model> | undefined
}
