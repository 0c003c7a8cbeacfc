import { tokensOf } from "../../runtime/calls.ts"
import { survivorsOf, type RunRecord } from "../run-record.ts"
import { counted, describeBasis, dollars, duration, endings, factor, number, whole } from "../wording.ts"
import { candidateBrowser, Transcripts } from "./candidates.ts"
import { Cast } from "./cast.ts"
import { familyTree } from "./family-tree.ts"
import { funnel } from "./funnel.ts"
import type { Html } from "./html.ts"
import { card, facts, headline, page, type Headline } from "./page.ts"
import { progressChart } from "./progress-chart.ts"
import { rooflineCard } from "./roofline.ts"
import { spend } from "./spend.ts"

export function runPage(record: RunRecord): string {
  const { header, calls } = record
  const cast = new Cast(record)
  const transcripts = new Transcripts()
  const roofline = rooflineCard(cast)
  const isDeep = cast.all.some((candidate) => cast.parentOf(cast.parentOf(candidate) ?? candidate))
  const between = calls.filter(({ id }) => id === undefined)
  const started = `${header.startedAt.slice(0, 16).replace("T", " ")} UTC`
  return page(header.name, `${header.target} search · ${started}`, [
    headline({ ...claimOf(cast), tiles: tilesOf(record), notes: notesOf(record) }),
    card(
      {
        id: "progress",
        title: "Best so far",
        caption: "Lower is better. Any mark opens its candidate.",
        wide: !roofline,
      },
      progressChart(cast),
    ),
    roofline,
    card(
      {
        id: "family",
        title: "Family tree",
        caption: "Each candidate beside its parent, with the winner's line on top.",
        wide: isDeep,
        tall: !isDeep,
      },
      familyTree(cast),
    ),
    card({ id: "funnel", title: "Where candidates fell" }, funnel(record)),
    card({ id: "spend", title: "Spend" }, spend(record)),
    card({ id: "candidates", title: "Candidates", wide: true }, candidateBrowser(cast, transcripts)),
    between.length > 0 && card({ id: "calls", title: "Other model calls", wide: true }, transcripts.of(between)),
    setting(record),
    transcripts.texts(),
  ])
}

/** A speedup is claimed only from the target's summary, which was timed after the winner was chosen. */
function claimOf(cast: Cast): Omit<Headline, "tiles" | "notes"> {
  const { summary, winner, baseline, ending } = cast.record
  const { speedup, interval, basis, device, baselineMs, bestMs } = summary
  if (speedup !== undefined) {
    const bases = basis === undefined ? [] : [describeBasis(basis, device)]
    const times = [baselineMs, bestMs].flatMap((timeMs) => (timeMs === undefined ? [] : [`${number(timeMs)} ms`]))
    if (speedup === 1)
      return { figure: "No gain", meaning: "the original stands", bases, detail: times[0], plain: true }
    const certainty = interval
      ? `95% interval ${factor(interval[0])} to ${factor(interval[1])}`
      : basis === "estimated" && "an estimate has no interval"
    const detail = [times.join(" → "), certainty].filter(Boolean).join(" · ")
    return { figure: factor(speedup), meaning: "as fast as the original", bases, detail, plain: speedup < 1 }
  }
  if (winner === undefined) {
    const meaning = baseline ? "nothing beat the original" : "no candidate was accepted"
    return { figure: ending ? "No winner" : "No winner yet", meaning, bases: [], detail: "", plain: true }
  }
  const winnersBasis = winner.figures?.basis
  return {
    figure: cast.cost(winner.cost),
    meaning: ending ? "the winner's cost" : "the best cost so far, not confirmed",
    bases: typeof winnersBasis === "string" ? [winnersBasis] : [],
    detail: `#${winner.id}, ${cast.titleOf(winner)}${baseline ? ` · the original costs ${cast.cost(baseline.cost)}` : ""}`,
    plain: ending === undefined,
  }
}

function tilesOf(record: RunRecord): Headline["tiles"] {
  const { entrants, usage, effort } = record
  return [
    ["candidates", whole(entrants.length)],
    ["accepted", whole(survivorsOf(record).length)],
    usage.calls === 0 ? ["model calls", "0"] : ["tokens", number(tokensOf(usage))],
    ...(usage.calls > 0 && usage.usd !== undefined ? [["spent", dollars(usage.usd)] as const] : []),
    ["took", duration(effort.seconds)],
  ]
}

function notesOf({ ending, summary: { notes = [] } }: RunRecord): ReadonlyArray<string> {
  if (ending === undefined) return ["This run has not finished. It is still going, or can be resumed.", ...notes]
  const { failure } = ending
  const untold = failure !== undefined && !notes.some((note) => note.includes(failure))
  return untold ? [`The search ended early: ${failure}`, ...notes] : notes
}

function setting({ header, terms, rounds, ending, resumptions }: RunRecord): Html {
  const [first] = rounds
  const entries = {
    policy: [...new Set(rounds.map(({ policy }) => policy))].join(", "),
    lanes: first && `${first.numCandidates}, of up to ${counted(first.maxIterations, "iteration")}`,
    rounds: rounds.length > 1 && String(rounds.length),
    budget: Object.entries(header.strategy.budget ?? {})
      .map(([unit, limit]) => `${JSON.stringify(limit)} ${unit}`)
      .join(", "),
    "own code": header.hooks.join(", "),
    seed: String(header.seed),
    "ended when": ending && endings[ending.stopped],
    resumed: resumptions > 0 && counted(resumptions, "time"),
    ...terms,
    ...header.environment,
  }
  return card(
    { id: "setting", title: "Setting", wide: true },
    facts(Object.entries(entries).filter(([, value]) => value)),
  )
}
