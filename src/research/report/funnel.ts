import type { Candidate } from "../../strategy/candidate.ts"
import { groupBy } from "../group-by.ts"
import type { Entrant, RunRecord } from "../run-record.ts"
import { whole } from "../wording.ts"
import { share } from "./chart.ts"
import { markup, type Content } from "./html.ts"
import { empty } from "./page.ts"

const repeat = "repeat"
const beaten = "not the cheapest"

/** Where a candidate's way ended. */
function endOf({ status, stage, duplicateOf }: Candidate): string {
  if (duplicateOf !== undefined) return repeat
  return status === "accepted" ? beaten : (stage ?? status)
}

export function funnel({ entrants, rounds, winner }: RunRecord): Content {
  if (entrants.length === 0) return empty("There are no candidates.")
  const fallen = groupBy(
    entrants.filter(({ candidate }) => candidate !== winner),
    ({ candidate }: Entrant) => endOf(candidate),
  )
  const [early, late] = [
    ["stopped", "generate", repeat],
    ["cost", "confirm", "execute", beaten],
  ]
  const verifiers = rounds.flatMap((round) => round.verifiers)
  // A stage that is none of these is a step within one of the target's own verifiers, which come first.
  const within = [...fallen.keys()].filter((stage) => ![...early, ...verifiers, ...late].includes(stage))
  const width = (count: number) => share((count / entrants.length) * 100)
  const bar = (name: string, tone: string, left: number, lost: number) =>
    markup`<li class="${tone}"><span>${name}</span>
      <span class="track"><i class="${lost > 0 && "left"}" style="width:${width(left)}"></i>${
        lost > 0 && markup`<i style="width:${width(lost)}"></i>`
      }</span><span><b>${lost > 0 ? `−${whole(lost)}` : whole(left)}</b></span></li>`

  let left = entrants.length
  const losses = [...new Set([...early, ...within, ...verifiers, ...late])].flatMap((stage) => {
    const lost = fallen.get(stage) ?? []
    if (lost.length === 0) return []
    left -= lost.length
    const tone = stage === repeat ? "duplicate" : (lost[0] as Entrant).candidate.status
    return bar(stage, tone, left, lost.length)
  })
  return markup`<ul class="bars">${bar("all candidates", "baseline", entrants.length, 0)}${losses}${bar("winner", "winner", left, 0)}</ul>`
}
