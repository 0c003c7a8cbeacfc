import type { RunEvent } from "../runtime/journal/format.ts"
import type { Candidate } from "../strategy/candidate.ts"

export const milliseconds = (timeMs: number): string => `${Number(timeMs.toPrecision(3))} ms`

export function costOf({ cost, figures }: Candidate): string {
  if (cost === undefined) return ""
  return figures?.timeMs === cost ? milliseconds(cost) : String(Number(cost.toPrecision(4)))
}

export const verdictOf = ({ status, duplicateOf }: Candidate): string =>
  duplicateOf === undefined ? status : `same as ${duplicateOf === 0 ? "the original" : `#${duplicateOf}`}`

/** A line for an event that a person would want to hear of. */
export function narrate(event: RunEvent): string | undefined {
  switch (event.type) {
    case "started": {
      const { baseline, label, round } = event
      const basis = typeof baseline?.figures?.basis === "string" ? `, ${baseline.figures.basis}` : ""
      const lines = [round === 0 && baseline && `The original: ${costOf(baseline)}${basis}.`, label && `Step: ${label}`]
      return lines.filter(Boolean).join(" ") || undefined
    }
    case "evaluated":
    case "overturned": {
      const { candidate } = event
      const outcome = candidate.status === "accepted" ? costOf(candidate) : (candidate.reason ?? "")
      return `#${candidate.id} ${candidate.label ?? "candidate"}: ${verdictOf(candidate)}, ${outcome}`
    }
    case "confirmed":
      return `#${event.id} passed its last check, on new and larger tests.`
    default:
      return undefined
  }
}

export type Verbosity = "none" | "warning" | "info" | "debug"

export const verbosities: ReadonlyArray<Verbosity> = ["none", "warning", "info", "debug"]

/** What to log of an event: at `info` the verdicts, and at `debug` also each stage and each model's reply. */
export function logLine(event: RunEvent, verbosity: Verbosity): string | undefined {
  if (verbosity === "debug" && event.type === "stage") return `#${event.id} enters ${event.stage}`
  if (verbosity === "debug" && event.type === "call")
    return `${event.model} replied to "${event.purpose}":\n${event.reply.text}`
  return verbosity === "info" || verbosity === "debug" ? narrate(event) : undefined
}
