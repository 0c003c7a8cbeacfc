import * as Schema from "effect/Schema"
import { Status } from "../../strategy/candidate.ts"
import { scalarTypes } from "../signature/element.ts"

export const Params = Schema.Record(Schema.String, Schema.Union([Schema.Finite, Schema.String]))

/** Whether a time was taken on a device or comes from a model of one. */
export const Basis = Schema.Literals(["measured", "estimated"])
export type Basis = typeof Basis.Type

/** What is known of a task once its own kernel has been tried. */
export const Admission = Schema.Struct({
  /** The kernel as C++ names it. */
  kernel: Schema.String,
  params: Params,
  basis: Basis,
  /** The GPU that estimates are for. */
  estimatesFor: Schema.String,
  /** That GPU in a few lines, for a model. */
  gpuFacts: Schema.String,
  /** What runs the kernels: the GPU, or the emulator. */
  device: Schema.String,
  /** How many jobs the judge can work on at once. */
  slots: Schema.Int,
  /** Its own kernel races, but its outputs are stable. */
  races: Schema.Boolean,
  warnings: Schema.Array(Schema.String),
  /** The compiler's word on the types of its parameters. */
  types: Schema.Array(
    Schema.Struct({
      isPointer: Schema.Boolean,
      element: Schema.UndefinedOr(
        Schema.Struct({
          bytes: Schema.Int,
          fields: Schema.Array(Schema.Struct({ type: Schema.Literals(scalarTypes), offset: Schema.Int })),
        }),
      ),
    }),
  ),
})
export type Admission = typeof Admission.Type

export const CheckReport = Schema.Struct({
  status: Status,
  reason: Schema.optional(Schema.String),
  /** Where it failed: `directives`, `compile`, `signature`, `launch` or `tests`. */
  stage: Schema.optional(Schema.String),
  /** The configuration that was checked. */
  params: Schema.optional(Params),
  /** Checking again with this seed repeats every test. */
  seed: Schema.Int,
  /** Tests passed. */
  tests: Schema.Int,
  /** Integer outputs that differ from the reference's where rounding decides its answer. */
  excused: Schema.Int,
  /** What was checked at the target size: all outputs, those of some blocks, the safety of some blocks, or nothing. */
  target: Schema.Literals(["full", "sampled", "safety", "none"]),
  notes: Schema.Array(Schema.String),
})
export type CheckReport = typeof CheckReport.Type

const Interval = Schema.Tuple([Schema.Finite, Schema.Finite])

/** One kernel's time at the target size. */
export const Timing = Schema.Struct({
  timeMs: Schema.Finite,
  basis: Basis,
  /** A block ran too long to estimate: the kernel takes at least `timeMs`. */
  isLowerBound: Schema.optional(Schema.Boolean),
  /** What limits it and where, in words. On a GPU too this comes from the estimate. */
  analysis: Schema.optional(Schema.String),
  /** The analysis in numbers: `limiter`, `rooflineShare`, `occupancy`, `registers` and the like. */
  figures: Schema.Record(Schema.String, Schema.Union([Schema.Finite, Schema.String])),
  notes: Schema.Array(Schema.String),
})
export type Timing = typeof Timing.Type

/** One kernel beside the first of those that were compared. */
export const Standing = Schema.Struct({
  ...Timing.fields,
  speedup: Schema.Finite,
  /** At 95% confidence. Only a measured speedup has one. */
  interval: Schema.optional(Interval),
  verdict: Schema.Literals(["faster", "slower", "same"]),
})
export type Standing = typeof Standing.Type

/** What a check covered, in words. */
export function describeCoverage({ tests, target }: CheckReport): string {
  const words = {
    full: "the target size in full",
    sampled: "the target size by a sample of blocks",
    safety: "the target size for memory safety only, by a sample of blocks",
    none: "not the target size, which is too large to run here",
  }
  return `${tests} tests; ${words[target]}`
}
