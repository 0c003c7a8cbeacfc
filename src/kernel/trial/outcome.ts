import type { InputKind } from "../tests/values.ts"
import type { Mismatch } from "./mismatch.ts"
import type { Fault } from "./rig.ts"

/** How much of a test was done: every output, the outputs of some blocks, or only the safety of some blocks. */
export const coverages = ["full", "sampled", "safety"] as const
type Coverage = (typeof coverages)[number]

export type TrialOutcome =
  | { readonly status: "passed"; readonly coverage: Coverage; readonly compared: number; readonly excused: number }
  | {
      readonly status: "rejected" | "undecided"
      readonly kind: Fault["kind"] | Mismatch["kind"]
      readonly reason: string
      /** The kind that it was run on, which is not the test's where the reference does not stay finite on those. */
      readonly inputs?: InputKind
    }
  /** The test is too large for this device, or the task's own kernel has no answer to it. */
  | { readonly status: "skipped"; readonly cause: "size" | "reference" }

export const failure = ({ kind, message }: Fault): TrialOutcome => ({
  status: kind === "unsupported" ? "undecided" : "rejected",
  kind,
  reason: message,
})

export const skipped = (cause: "size" | "reference"): TrialOutcome => ({ status: "skipped", cause })
