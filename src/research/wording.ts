// How figures are written for people, in the report and on the terminal.
import type { StopReason } from "../strategy/events.ts"

const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 })
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 })

/** Three significant digits, with K, M, G or T for large numbers. */
export const number = (value: number): string =>
  value !== 0 && (Math.abs(value) < 1e-5 || Math.abs(value) >= 1e15)
    ? value.toExponential(2)
    : (Math.abs(value) >= 1e4 ? compact : significant).format(value).replace("B", "G")

export const whole = (count: number): string => count.toLocaleString("en")

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${whole(count)} ${count === 1 ? one : many}`

export const percent = (share: number): string => `${Math.round(share * 100)}%`

export const factor = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`

export const dollars = (usd: number | undefined): string =>
  usd === undefined ? "price unknown" : `$${usd > 0 && usd < 0.1 ? number(usd) : usd.toFixed(2)}`

export const pValue = (p: number): string => (p < 0.001 ? "<0.001" : p.toFixed(3))

export const duration = (seconds: number): string =>
  seconds < 120
    ? `${number(seconds)} s`
    : seconds < 7200
      ? `${number(seconds / 60)} min`
      : `${number(seconds / 3600)} h`

export const describeBasis = (basis: string, device: string | undefined): string =>
  device === undefined ? basis : `${basis} ${basis === "measured" ? "on" : "for"} ${device}`

/** Completes "it ended when". */
export const endings: Readonly<Record<StopReason, string>> = {
  completed: "every lane had finished",
  acceptCost: "a cost reached acceptCost",
  seconds: "the time budget ran out",
  tokens: "the token budget ran out",
  usd: "the dollar budget ran out",
  evaluations: "the evaluation budget ran out",
  failure: "something failed",
}

interface Design {
  readonly runs: ReadonlyArray<{ readonly task: string; readonly seed: number }>
  readonly arms: ReadonlyArray<unknown>
  readonly budget: Readonly<Record<string, number>>
}

export function describeDesign({ runs, arms, budget }: Design): string {
  const [tasks, seeds] = [new Set(runs.map(({ task }) => task)), new Set(runs.map(({ seed }) => seed))]
  const limits = Object.entries(budget).map(([unit, limit]) =>
    unit === "usd" ? dollars(limit) : counted(limit, unit.replace(/s$/, "")),
  )
  const grid = [counted(tasks.size, "task"), counted(arms.length, "arm"), counted(seeds.size, "seed")].join(" × ")
  return `${grid}, with up to ${limits.join(" and ")} a run`
}
