import * as Schema from "effect/Schema"

export type Json = Schema.Json

/** `undecided`: no verdict was possible. Such a candidate is not known to be wrong, and never wins. */
export const Status = Schema.Literals(["accepted", "rejected", "undecided"])
export type Status = typeof Status.Type

/** Why a candidate was made. The last two come from the target, not from a lane. */
const Action = Schema.Literals(["fresh", "repair", "improve", "crossover", "opening", "baseline"])

/** What a cost found out besides its number, such as `rooflineShare`. */
export const Figures = Schema.Record(Schema.String, Schema.Json)
export type Figures = typeof Figures.Type

/** A candidate before it has code: who makes it, and from what. */
export const Attempt = Schema.Struct({
  /** Unique within a run, in the order of starting. */
  id: Schema.Int,
  round: Schema.Int,
  /** From 0. Openings have the lane after the last one, and the baseline has -1. */
  lane: Schema.Int,
  /** From 0. */
  iteration: Schema.Int,
  action: Action,
  parents: Schema.Array(Schema.Int),
  instruction: Schema.optional(Schema.String),
  /** The model that the policy chose, if it chose one. */
  model: Schema.optional(Schema.String),
  /** The incumbent when the attempt began. */
  incumbent: Schema.optional(Schema.Int),
  seed: Schema.Int,
})
export type Attempt = typeof Attempt.Type

/** What a generator wrote, and a few words on what it tried. */
export const Draft = Schema.Struct({
  code: Schema.String,
  label: Schema.optional(Schema.String),
  /** The candidate that it was really made from, where that is not the policy's choice. */
  parent: Schema.optional(Schema.Int),
})
export type Draft = typeof Draft.Type

export const Candidate = Schema.Struct({
  ...Attempt.fields,
  /** What was judged, after specializing and compacting. It is empty if the generator failed. */
  code: Schema.String,
  label: Schema.optional(Schema.String),
  status: Status,
  /** Where it failed: `generate`, a verifier's name, `cost`, `confirm` or `execute`. */
  stage: Schema.optional(Schema.String),
  reason: Schema.optional(Schema.String),
  /** Only an accepted candidate has a cost. */
  cost: Schema.optional(Schema.Finite),
  figures: Schema.optional(Figures),
  /** The figures in words, for the model. */
  feedback: Schema.optional(Schema.String),
  /** The earlier candidate with the same code, whose outcome this one shares. */
  duplicateOf: Schema.optional(Schema.Int),
})
export type Candidate = typeof Candidate.Type

export type Accepted = Candidate & { readonly status: "accepted"; readonly cost: number }

export const isAccepted = (candidate: Candidate): candidate is Accepted => candidate.status === "accepted"

/** Accepted, and not a repeat of an earlier one. */
export const isDistinct = (candidate: Candidate): candidate is Accepted =>
  isAccepted(candidate) && candidate.duplicateOf === undefined

export const withDraft = (attempt: Attempt, { code, label, parent }: Draft) => ({
  ...attempt,
  code,
  label,
  parents: parent === undefined ? attempt.parents : [parent],
})

/** What evaluating some code adds to an attempt. */
export type Outcome = Pick<Candidate, "code" | "status" | "stage" | "reason" | "cost" | "figures" | "feedback">

export interface Verdict {
  readonly status: Status
  readonly reason?: string | undefined
  /** Defaults to the verifier's name. */
  readonly stage?: string | undefined
}

/** A candidate that was accepted, under the verdict that overturned it. Its cost goes, so that it cannot win. */
export function revoke(candidate: Candidate, { status, stage, reason }: Verdict): Candidate {
  const { cost: _cost, figures: _figures, feedback: _feedback, ...rest } = candidate
  return { ...rest, status, stage, reason }
}
