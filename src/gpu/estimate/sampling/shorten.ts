// A loop of millions of iterations is sampled as a grid of blocks is: its PTX is rewritten to run bursts of iterations,
// spread over its whole range, and to step its counters over the rest. The values that it computes are then wrong, but
// its counts, scaled by what it skipped, are right.
import type { Flow } from "../ptx/flow.ts"
import { type CountedLoop, countedLoop } from "../ptx/induction.ts"
import { bitsOf, type Instruction, typeOf } from "../ptx/parse.ts"

export interface Shortening {
  /** About how many bursts a loop keeps each time that it is entered, and the iterations in each. */
  readonly bursts: number
  readonly burstLength: number
  /** Also shorten loops whose iterations differ greatly. */
  readonly uneven: boolean
}

export interface ShortenedModule {
  readonly ptx: string
  readonly loops: ReadonlyArray<CountedLoop>
  /** The line of the original that a line came from, if it is not an added one. */
  readonly originalLine: (line: number) => number | undefined
}

/** The module's variable in which each loop adds up the iterations that its lanes skipped, as 64-bit integers. */
export const skippedSymbol = "cupel_skipped"

interface Edit {
  readonly start: number
  readonly end: number
  readonly text: string
}

/** Nothing if no loop can be shortened. */
export function shortenLoops(
  ptx: string,
  flows: ReadonlyArray<Flow>,
  shortening: Shortening,
): ShortenedModule | undefined {
  const loops: Array<CountedLoop> = []
  const edits: Array<Edit> = []
  const insert = (at: number, lines: ReadonlyArray<string>) => {
    const lineEnd = ptx.indexOf("\n", at)
    edits.push({ start: lineEnd, end: lineEnd, text: lines.map((line) => `\n${line} ${added}`).join("") })
  }
  for (const flow of flows) {
    for (const loop of flow.loops) {
      const counted = countedLoop(flow, loop)
      const jumps = loop.latches.map(({ instructions }) => instructions.at(-1)!)
      const label = flow.targetOf(jumps[0]!)
      const allJump = label?.position === loop.header.position && jumps.every((jump) => flow.targetOf(jump) === label)
      if (!counted || !allJump || jumps.some(({ scoped }) => scoped) || !(counted.even || shortening.uneven)) continue
      const id = loops.push(counted) - 1
      const { declarations, code } = skipCode(counted, id, shortening)
      insert(flow.function.bodyStart, declarations)
      insert(label.end, code)
      for (const { start, end } of jumps) {
        edits.push({ start, end, text: ptx.slice(start, end).replace(label.name, `$cupel${id}_again`) })
      }
    }
  }
  if (loops.length === 0) return undefined
  insert(ptx.indexOf(".address_size"), [`.global .align 8 .u64 ${skippedSymbol}[${loops.length}];`])
  const shortened = edits
    .sort((a, b) => b.start - a.start)
    .reduce((text, edit) => text.slice(0, edit.start) + edit.text + text.slice(edit.end), ptx)
  let line = 0
  const origins = shortened.split("\n").map((text) => (text.endsWith(added) ? undefined : ++line))
  return { ptx: shortened, loops, originalLine: (at) => origins[at - 1] }
}

const added = "// added for sampling"

/**
 * After each burst, the change in the counters and in the gaps to the loop's bounds over that burst says how many bursts
 * remain and how to step over some. The first time only takes a snapshot. No bound is ever passed.
 */
function skipCode({ counters, tests }: CountedLoop, id: number, { bursts, burstLength }: Shortening) {
  const own = (name: string) => `%cupel${id}_${name}`
  const [countdown, stride, left, skip, scratch, flag, fresh] = "countdown stride left skip scratch flag fresh"
    .split(" ")
    .map(own)
  const narrow = (bits: number) => own(`narrow${bits}`)
  const gaps = tests.map((test, i) => ({ test, now: own(`gap${i}`), before: own(`gapBefore${i}`) }))
  const stepping = [...counters].map(([register, bits], i) => ({ register, bits, before: own(`before${i}`) }))

  const measureGap = (test: Instruction, gap: string) => {
    const bits = bitsOf(typeOf(test))
    const difference = `sub.s${bits} ${narrow(bits)}, ${test.operands[2]}, ${test.operands[1]};`
    return [difference, `${bits === 64 ? "mov.b64" : `cvt.s64.s${bits}`} ${gap}, ${narrow(bits)};`]
  }
  const declarations = [
    `.reg .pred ${flag}, ${fresh};`,
    `.reg .b32 ${countdown};`,
    `.reg .b64 ${[stride, left, skip, scratch, ...gaps.flatMap(({ now, before }) => [now, before])].join(", ")};`,
    ...[16, 32, 64].map((bits) => `.reg .b${bits} ${narrow(bits)}, ${narrow(bits)}_skip;`),
    ...stepping.map(({ bits, before }) => `.reg .b${bits} ${before};`),
  ]
  const code = [
    `mov.u32 ${countdown}, ${burstLength};`,
    `mov.u64 ${stride}, 0;`,
    `setp.eq.u64 ${fresh}, ${stride}, 0;`,
    `bra $cupel${id}_body;`,
    `$cupel${id}_again:`,
    `sub.u32 ${countdown}, ${countdown}, 1;`,
    `setp.ne.u32 ${flag}, ${countdown}, 0;`,
    `@${flag} bra $cupel${id}_body;`,
    `mov.u32 ${countdown}, ${burstLength};`,
    // A gap that does not close gives a quotient that is negative, and so huge without its sign.
    `mov.u64 ${left}, -1;`,
    ...gaps.flatMap(({ test, now, before }) => [
      ...measureGap(test, now),
      `sub.s64 ${before}, ${before}, ${now};`,
      `setp.ne.s64 ${flag}, ${before}, 0;`,
      `selp.b64 ${scratch}, ${before}, 1, ${flag};`,
      `div.s64 ${scratch}, ${now}, ${scratch};`,
      `@${flag} min.u64 ${left}, ${left}, ${scratch};`,
    ]),
    `selp.b64 ${left}, 0, ${left}, ${fresh};`,
    `max.s64 ${left}, ${left}, 1;`,
    `sub.s64 ${left}, ${left}, 1;`,
    // An even stride makes an odd period, which no power of two in the kernel keeps step with.
    `div.u64 ${scratch}, ${left}, ${bursts};`,
    `and.b64 ${scratch}, ${scratch}, -2;`,
    `max.u64 ${stride}, ${stride}, ${scratch};`,
    `min.u64 ${skip}, ${stride}, ${left};`,
    `mov.b64 ${narrow(64)}_skip, ${skip};`,
    ...[16, 32].map((bits) => `cvt.u${bits}.u64 ${narrow(bits)}_skip, ${skip};`),
    ...stepping.flatMap(({ register, bits, before }) => [
      `sub.s${bits} ${narrow(bits)}, ${register}, ${before};`,
      `mad.lo.s${bits} ${register}, ${narrow(bits)}, ${narrow(bits)}_skip, ${register};`,
      `mov.b${bits} ${before}, ${register};`,
    ]),
    ...gaps.flatMap(({ now, before }) => [
      `mul.lo.s64 ${before}, ${before}, ${skip};`,
      `sub.s64 ${before}, ${now}, ${before};`,
    ]),
    `mul.lo.u64 ${scratch}, ${skip}, ${burstLength};`,
    `red.global.add.u64 [${skippedSymbol}+${8 * id}], ${scratch};`,
    `setp.eq.u32 ${fresh}, ${countdown}, 0;`,
    `$cupel${id}_body:`,
  ]
  return { declarations, code }
}
