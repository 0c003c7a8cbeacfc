import type { Candidate } from "../../strategy/candidate.ts"
import { milliseconds } from "../output.ts"

export function costOf({ cost, figures }: Candidate): string {
  if (cost === undefined) return ""
  return figures?.timeMs === undefined ? String(Number(cost.toPrecision(4))) : milliseconds(cost)
}

export const verdictOf = ({ status, duplicateOf }: Candidate): string =>
  duplicateOf === undefined ? status : `same as ${duplicateOf === 0 ? "the original" : `#${duplicateOf}`}`
