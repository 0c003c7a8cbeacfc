// Charts are placed in percentages, so they fit any width while their text keeps its size.
import { markup, type Content, type Html } from "./html.ts"

export interface Scale {
  /** From 0 to 100. */
  readonly at: (value: number) => number
  readonly ticks: ReadonlyArray<number>
  readonly domain: readonly [number, number]
}

export const extent = (values: ReadonlyArray<number>): readonly [number, number] => [
  values.reduce((a, b) => Math.min(a, b), Infinity),
  values.reduce((a, b) => Math.max(a, b), -Infinity),
]

const rounded = (value: number) => Number(value.toPrecision(12))

/** From round number to round number around the values, in steps of at least `minStep`. */
export function linearScale(values: ReadonlyArray<number>, minStep = 0): Scale {
  const [least, most] = extent(values)
  const span = Math.max(most - least, Math.abs(most) / 20) || 1
  const power = 10 ** Math.floor(Math.log10(span / 5))
  const step = Math.max(minStep, power * ([1, 2, 5].find((multiple) => span / (multiple * power) <= 5) ?? 10))
  const first = Math.floor(rounded(least / step))
  const steps = Math.max(1, Math.ceil(rounded(most / step)) - first)
  return {
    at: (value) => ((value / step - first) / steps) * 100,
    ticks: Array.from({ length: steps + 1 }, (_, i) => rounded((first + i) * step)),
    domain: [first * step, (first + steps) * step],
  }
}

/** For positive values, with a margin at each end. */
export function logScale(values: ReadonlyArray<number>): Scale {
  const [least, most] = extent(values.map(Math.log10))
  const margin = Math.max(0.05, (most - least) * 0.07)
  const [low, high] = [least - margin, most + margin]
  const multiples = high - low > 3.5 ? [1] : high - low > 2 ? [1, 3] : high - low > 1 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7]
  const stride = Math.ceil((high - low) / 7)
  const ticks = Array.from({ length: Math.ceil(high) - Math.floor(low) + 1 }, (_, i) => Math.floor(low) + i)
    .filter((decade) => decade % stride === 0)
    .flatMap((decade) => multiples.map((multiple) => rounded(multiple * 10 ** decade)))
    .filter((tick) => tick >= 10 ** low && tick <= 10 ** high)
  return { at: (value) => ((Math.log10(value) - low) / (high - low)) * 100, ticks, domain: [10 ** low, 10 ** high] }
}

/** Logarithmic where the values span a factor of four or more. */
export function fittingScale(values: ReadonlyArray<number>): Scale {
  const [least, most] = extent(values)
  return least > 0 && most / least >= 4 ? logScale(values) : linearScale(values)
}

export interface Axis extends Scale {
  readonly label: string
  readonly format: (value: number) => string
}

export type Point = readonly [x: number, y: number]

export const share = (percent: number): string => `${percent.toFixed(2)}%`

/** The corners of a line that holds each value until the next. */
export const staircase = (points: ReadonlyArray<Point>): Array<Point> =>
  points.flatMap((point, i) => (i === 0 ? [point] : [[point[0], (points[i - 1] as Point)[1]], point]))

export class Chart {
  constructor(
    private readonly x: Axis,
    private readonly y: Axis,
  ) {}

  private place([x, y]: Point): Point {
    return [this.x.at(x), 100 - this.y.at(y)]
  }

  line(points: ReadonlyArray<Point>, tone: string): Html {
    const path = points.map((point) => this.place(point).map((part) => part.toFixed(2))).join(" ")
    return markup`<svg viewBox="0 0 100 100" preserveAspectRatio="none"><polyline class="${tone}" points="${path}"/></svg>`
  }

  dot(point: Point, tone: string, radius: number): Html {
    const [x, y] = this.place(point)
    return markup`<circle class="${tone}" cx="${share(x)}" cy="${share(y)}" r="${radius}"/>`
  }

  /** A mark on the horizontal axis, for what has no height. */
  tick(x: number, tone: string): Html {
    return markup`<rect class="${tone}" x="${share(this.x.at(x))}" y="100%" width="3" height="10" transform="translate(-1.5 -5)"/>`
  }

  /** Above the point, and on the side of it where there is room. */
  note(point: Point, text: string): Html {
    const [x, y] = this.place(point)
    const [anchor, dx] = x > 60 ? ["end", -4] : ["start", 8]
    return markup`<text class="note" x="${share(x)}" y="${share(y)}" dx="${dx}" dy="-10" text-anchor="${anchor}">${text}</text>`
  }

  render(description: string, marks: Content): Html {
    const { x, y } = this
    const rows = y.ticks.map((tick) => {
      const at = share(100 - y.at(tick))
      return markup`<line x2="100%" y1="${at}" y2="${at}"/><text x="-8" y="${at}" dy="4" text-anchor="end">${y.format(tick)}</text>`
    })
    const columns = x.ticks.map(
      (tick) => markup`<text x="${share(x.at(tick))}" y="100%" dy="20" text-anchor="middle">${x.format(tick)}</text>`,
    )
    return markup`<figure class="chart"><span class="y-label">${y.label}</span>
      <svg role="group" aria-label="${description}"><g class="axes">${rows}${columns}<line class="floor" x2="100%" y1="100%" y2="100%"/></g>${marks}</svg>
      <span class="x-label">${x.label}</span></figure>`
  }
}
