import {
  type CallEvent,
  type Facts,
  type Header,
  type Journal,
  type Summary,
  termsOf,
} from "../runtime/journal/format.ts"
import { addUsage, noUsage, type Usage } from "../llm/usage.ts"
import { tokensOf } from "../runtime/calls.ts"
import {
  isAccepted,
  isDistinct,
  revoke,
  withDraft,
  type Accepted,
  type Attempt,
  type Candidate,
} from "../strategy/candidate.ts"
import type { SearchEvent } from "../strategy/events.ts"
import { groupBy } from "./group-by.ts"

/** What a run had spent at some moment. */
export interface Effort {
  readonly evaluations: number
  readonly calls: number
  readonly tokens: number
  readonly usd: number
  readonly seconds: number
}

/** A candidate as it stood in the end. */
export interface Entrant {
  readonly candidate: Candidate
  readonly calls: ReadonlyArray<CallEvent>
  /** When it was evaluated. */
  readonly effort: Effort
  /** It became the best so far, and was not overturned. */
  readonly led: boolean
}

type Event<Type> = Extract<SearchEvent, { type: Type }>

/** What a journal says of its run, finished or not. */
export interface RunRecord {
  readonly header: Header
  readonly terms: Facts | undefined
  readonly rounds: ReadonlyArray<Event<"started">>
  /** The first round's: what the run set out to beat. */
  readonly baseline: Accepted | undefined
  /** In the order of finishing, and then those that were cut short. */
  readonly entrants: ReadonlyArray<Entrant>
  /** Never the baseline. Until the run has an `ending`, it is only the best so far. */
  readonly winner: Accepted | undefined
  readonly ending: Pick<Event<"finished">, "best" | "stopped" | "failure"> | undefined
  readonly summary: Summary
  readonly calls: ReadonlyArray<CallEvent>
  readonly usage: Usage
  readonly effort: Effort
  readonly resumptions: number
}

export function recordOf({ header, lines }: Journal): RunRecord {
  const rounds: Array<Event<"started">> = []
  const calls: Array<CallEvent> = []
  const attempts = new Map<number, Attempt>()
  const unfinished = new Map<number, Candidate>()
  const finished = new Map<number, { readonly candidate: Candidate; readonly effort: Effort }>()
  const overturned = new Map<number | undefined, Candidate>()
  const leaders: Array<number> = []
  let lastRound: Event<"finished"> | undefined
  let ending: RunRecord["ending"]
  let summary: Summary = {}
  let usage = noUsage
  let usd = 0
  const effortAt = (ms: number, evaluations: number): Effort => ({
    evaluations,
    calls: usage.calls,
    tokens: tokensOf(usage),
    usd,
    seconds: ms / 1000,
  })

  for (const line of lines) {
    if (line.type === "call") {
      calls.push(line)
      usage = addUsage(usage, line.reply.usage)
      usd += line.reply.usage.usd ?? 0
    }
    if (line.type === "started") rounds.push(line)
    if (line.type === "planned") attempts.set(line.attempt.id, line.attempt)
    if (line.type === "generated" && attempts.has(line.id)) {
      const draft = withDraft(attempts.get(line.id) as Attempt, line)
      const reason = "The run stopped before it was evaluated."
      unfinished.set(line.id, { ...draft, status: "undecided", stage: "stopped", reason })
    }
    if (line.type === "evaluated") {
      unfinished.delete(line.candidate.id)
      finished.set(line.candidate.id, { candidate: line.candidate, effort: effortAt(line.ms, finished.size + 1) })
    }
    if (line.type === "challenged" && line.wins) leaders.push(line.id)
    if (line.type === "overturned") overturned.set(line.candidate.id, line.candidate)
    if (line.type === "finished") lastRound = line
    if (line.type === "ended") ending = { stopped: "failure", ...lastRound, failure: line.failure }
    if (line.type === "summary") summary = line
    if (line.type === "started" || line.type === "evaluated") [lastRound, ending, summary] = [undefined, undefined, {}]
  }

  const effort = effortAt(lines.at(-1)?.ms ?? 0, finished.size)
  const standing = new Set(leaders.filter((id) => !overturned.has(id)))
  const callsOf = groupBy(calls, ({ id }) => id)
  const entrants = [...finished.values(), ...[...unfinished.values()].map((candidate) => ({ candidate, effort }))].map(
    ({ candidate, effort }): Entrant => ({
      candidate: afterFall(candidate, overturned.get(candidate.duplicateOf ?? candidate.id)),
      calls: callsOf.get(candidate.id) ?? [],
      effort,
      led: standing.has(candidate.id),
    }),
  )
  const winnerId = ending ? ending.best : leaders.findLast((id) => standing.has(id))
  const winner = entrants.map(({ candidate }) => candidate).find(({ id }) => id === winnerId)
  const baseline = rounds[0]?.baseline
  return {
    header,
    terms: termsOf(lines),
    rounds,
    entrants,
    ending,
    summary,
    calls,
    usage,
    effort,
    baseline: baseline && isAccepted(baseline) ? baseline : undefined,
    winner: winner && isAccepted(winner) ? winner : undefined,
    resumptions: lines.filter(({ type }) => type === "resumed").length,
  }
}

const afterFall = (candidate: Candidate, fall: Candidate | undefined) => (fall ? revoke(candidate, fall) : candidate)

/** The accepted candidates that are no repeat, of the baseline or of each other. */
export const survivorsOf = ({ entrants }: RunRecord): Array<Accepted> =>
  entrants.map(({ candidate }) => candidate).filter(isDistinct)

/** Each moment at which the best cost fell. */
export function bestSoFar({ entrants, baseline }: RunRecord): Array<{ effort: Effort; cost: number }> {
  let best = baseline?.cost ?? Infinity
  return entrants.flatMap(({ candidate: { cost }, effort, led }) => {
    if (!led || cost === undefined || cost >= best) return []
    best = cost
    return [{ effort, cost }]
  })
}

/** How many times cheaper than the baseline, where a ratio of costs means something. */
export const gainOver = (baseline: Accepted | undefined, cost: number | undefined): number | undefined =>
  baseline !== undefined && cost !== undefined && baseline.cost > 0 && cost > 0 ? baseline.cost / cost : undefined
