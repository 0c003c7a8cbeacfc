import type { Candidate } from "../../strategy/candidate.ts"
import { number, percent } from "../wording.ts"
import type { Cast } from "./cast.ts"
import { Chart, extent, logScale, share, type Point } from "./chart.ts"
import { markup, type Content, type Html } from "./html.ts"
import { card } from "./page.ts"

const tera = 1e12

function positive({ figures }: Candidate, name: string): number | undefined {
  const value = figures?.[name]
  return typeof value === "number" && value > 0 ? value : undefined
}

/** Operations a byte, and TFLOP/s. */
function pointOf(candidate: Candidate): Point | undefined {
  const [flops, bytes, timeMs] = ["flops", "dramBytes", "timeMs"].map((name) => positive(candidate, name))
  return flops && bytes && timeMs ? [flops / bytes, flops / (timeMs / 1000) / tera] : undefined
}

/** Nothing, for a run whose costs know no roofline. */
export function rooflineCard(cast: Cast): Html | undefined {
  const { baseline, winner } = cast.record
  const ends = [baseline ?? [], winner ?? []].flat()
  const bars = ends.flatMap((candidate) => {
    const reached = positive(candidate, "rooflineShare")
    const limiter = candidate.figures?.limiter
    if (reached === undefined) return []
    return markup`<li class="${cast.toneOf(candidate)}"><span>${candidate === winner ? "winner" : "original"}</span>
      <span class="track"><i style="width:${share(Math.min(1, reached) * 100)}"></i></span>
      <span><b>${reached < 0.1 ? `${number(reached * 100)}%` : percent(reached)}</b>${typeof limiter === "string" && `, limited by ${limiter}`}</span></li>`
  })
  if (bars.length === 0) return undefined
  const caption = "How near each came to what the GPU allows. The counts are the emulator's."
  return card({ id: "roofline", title: "Roofline", caption }, [
    rooflineChart(cast, winner ?? baseline),
    markup`<ul class="bars">${bars}</ul>`,
  ])
}

/** A kernel with no floating-point work has no place on this chart, and only its bars are shown. */
function rooflineChart(cast: Cast, best: Candidate | undefined): Content {
  const [peakFlops, peakBytes] = ["peakFlops", "peakBytesPerSecond"].map((name) => best && positive(best, name))
  const placed = cast.all.flatMap((candidate) => {
    const point = candidate.duplicateOf === undefined ? pointOf(candidate) : undefined
    return point ? [{ candidate, point, tone: cast.toneOf(candidate) }] : []
  })
  if (!peakFlops || !peakBytes || placed.length === 0) return undefined
  const ridge = peakFlops / peakBytes
  const roof = (intensity: number): Point => [intensity, Math.min(peakFlops, intensity * peakBytes) / tera]
  const [least, most] = extent([ridge, ...placed.map(({ point }) => point[0])])
  const x = logScale([least / 3, most * 3])
  const corners = [roof(x.domain[0]), roof(ridge), roof(x.domain[1])]
  const y = logScale([...corners, ...placed.map(({ point }) => point)].map((point) => point[1]))
  const chart = new Chart(
    { ...x, label: "operations a byte of DRAM traffic", format: number },
    { ...y, label: "TFLOP/s", format: number },
  )
  const prominent = ({ tone }: { tone: string }) => ["baseline", "winner"].indexOf(tone)
  return chart.render("Each accepted candidate under the GPU's roofline", [
    chart.line(corners, "roof"),
    chart.note(roof(x.domain[1]), `${number(peakFlops / tera)} TFLOP/s, ${number(peakBytes / 1e9)} GB/s`),
    placed
      .sort((a, b) => prominent(a) - prominent(b))
      .map(({ candidate, point, tone }) => cast.link(candidate, chart.dot(point, tone, tone === "winner" ? 7 : 4.5))),
  ])
}
