import type { Candidate } from "../../strategy/candidate.ts"
import type { Cast } from "./cast.ts"
import { markup, type Content } from "./html.ts"
import { empty } from "./page.ts"

interface Place {
  readonly depth: number
  readonly row: number
}

/** Up to this many, each candidate is a labelled box. Beyond, it is a dot. */
const maxBoxes = 48
const boxes = { width: 214, height: 42, column: 240, row: 50 }
const dots = { width: 9, height: 9, column: 30, row: 12 }
const labelCharacters = 29

/**
 * Each leaf has a row of its own, and a parent shares its first child's, so a line of descent reads straight across.
 * Parents come before their children, which spares a recursion as deep as the tree.
 */
function layOut(cast: Cast, lineage: ReadonlySet<number>): Map<number, Place> {
  const leaves = new Map<number | undefined, number>()
  for (const candidate of cast.all.toReversed()) {
    const parent = cast.parentOf(candidate)?.id
    leaves.set(parent, (leaves.get(parent) ?? 0) + (leaves.get(candidate.id) ?? 1))
  }
  const places = new Map<number, Place>()
  const nextRow = new Map<number | undefined, number>()
  // The winner's line takes the top row.
  for (const candidate of cast.all.toSorted((a, b) => Number(lineage.has(b.id)) - Number(lineage.has(a.id)))) {
    const parent = cast.parentOf(candidate)?.id
    const above = parent === undefined ? undefined : places.get(parent)
    const row = nextRow.get(parent) ?? above?.row ?? 0
    nextRow.set(parent, row + (leaves.get(candidate.id) ?? 1))
    places.set(candidate.id, { depth: above ? above.depth + 1 : 0, row })
  }
  return places
}

function lineageOf(cast: Cast): Set<number> {
  const lineage = new Set<number>()
  for (let member: Candidate | undefined = cast.record.winner; member; member = cast.parentOf(member)) {
    lineage.add(member.id)
  }
  return lineage
}

export function familyTree(cast: Cast): Content {
  if (cast.all.length === 0) return empty("There are no candidates.")
  const lineage = lineageOf(cast)
  const places = layOut(cast, lineage)
  const size = cast.all.length <= maxBoxes ? boxes : dots
  const corner = (id: number) => {
    const { depth, row } = places.get(id) as Place
    return { x: 2 + depth * size.column, y: 2 + row * size.row }
  }

  const edge = (from: number, to: number, kind: string) => {
    const [start, end] = [corner(from), corner(to)]
    const [x1, y1, x2, y2] = [start.x + size.width, start.y + size.height / 2, end.x, end.y + size.height / 2]
    const gap = size.column - size.width
    if (kind === "mate")
      return markup`<path class="mate" d="M${x1} ${y1}C${x1 + gap} ${y1} ${x2 - gap} ${y2} ${x2} ${y2}"/>`
    const bend = Math.min(8, gap / 4)
    const down = y2 === y1 ? "" : `h${gap / 2}V${y2 - bend}q0 ${bend} ${bend} ${bend}`
    return markup`<path class="${kind}" d="M${x1} ${y1}${down}H${x2}"/>`
  }
  const edges = cast.all
    .toSorted((a, b) => Number(lineage.has(a.id)) - Number(lineage.has(b.id)))
    .map((candidate) => {
      const [parent, mate] = [cast.parentOf(candidate), candidate.parents[1]]
      return [
        parent && edge(parent.id, candidate.id, lineage.has(candidate.id) ? "lineage" : "edge"),
        mate !== undefined && places.has(mate) && edge(mate, candidate.id, "mate"),
      ]
    })

  const nodes = cast.all.map((candidate) => {
    const { x, y } = corner(candidate.id)
    const shape = markup`<rect x="${x}" y="${y}" width="${size.width}" height="${size.height}" rx="7"/>`
    const words = size === boxes && [
      markup`<text x="${x + 10}" y="${y + 17}">${shortened(cast.titleOf(candidate), labelCharacters)}</text>`,
      markup`<text class="outcome" x="${x + 10}" y="${y + 33}">${shortened(cast.outcomeOf(candidate), 26)}</text>`,
      markup`<text class="id" x="${x + size.width - 9}" y="${y + 33}">#${candidate.id}</text>`,
    ]
    return cast.link(candidate, markup`<g class="${cast.toneOf(candidate)}">${shape}${words}</g>`)
  })

  const far = (key: keyof Place) => [...places.values()].reduce((most, place) => Math.max(most, place[key]), 0)
  const [width, height] = [far("depth") * size.column + size.width + 4, far("row") * size.row + size.height + 4]
  return markup`<div class="scroll tree ${size === boxes ? "boxes" : "dots"}" tabindex="0">
    <svg width="${width}" height="${height}" role="group" aria-label="Which candidate came from which">${edges}${nodes}</svg></div>`
}

function shortened(text: string, length: number): string {
  const characters = Array.from(text)
  return characters.length <= length
    ? text
    : `${characters
        .slice(0, length - 1)
        .join("")
        .trimEnd()}…`
}
