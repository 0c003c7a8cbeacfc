import * as Schema from "effect/Schema"
import { Attempt, Candidate, Draft } from "./candidate.ts"

/** Why a round ended. `completed`: every lane used its iterations or was stopped by the policy. */
export const StopReason = Schema.Literals([
  "completed",
  "acceptCost",
  "seconds",
  "tokens",
  "usd",
  "evaluations",
  "failure",
])
export type StopReason = typeof StopReason.Type

const event = <const Type extends string, const Fields extends Schema.Struct.Fields>(type: Type, fields: Fields) =>
  Schema.Struct({ type: Schema.Literal(type), round: Schema.Int, ...fields })

const subject = { id: Schema.Int, lane: Schema.Int }

/** Everything that happens in a search. Its state is a function of these, which is how a run resumes. */
export const SearchEvent = Schema.Union([
  event("started", {
    label: Schema.optional(Schema.String),
    policy: Schema.String,
    numCandidates: Schema.Int,
    maxIterations: Schema.Int,
    /** The names of the verifiers, in order. */
    verifiers: Schema.Array(Schema.String),
    baseline: Schema.optional(Candidate),
  }),
  /** A lane begins a candidate. */
  event("planned", { attempt: Attempt }),
  event("generated", { ...subject, ...Draft.fields }),
  /** The generator had nothing more to offer, so the lane ends. */
  event("withdrawn", subject),
  /** A candidate enters a stage. For progress only. */
  event("stage", { ...subject, stage: Schema.String }),
  event("evaluated", { candidate: Candidate }),
  /** A cheaper candidate met the incumbent. If it wins, it is the best so far. */
  event("challenged", { ...subject, wins: Schema.Boolean }),
  event("confirmed", subject),
  /** The best candidate failed its last check, or failed when it ran. */
  event("overturned", { candidate: Candidate }),
  event("finished", {
    best: Schema.optional(Schema.Int),
    stopped: StopReason,
    failure: Schema.optional(Schema.String),
  }),
])
export type SearchEvent = typeof SearchEvent.Type
