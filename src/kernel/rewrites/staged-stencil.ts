import { braced, print } from "../syntax/print.ts"
import { name, namesIn, replaceAll } from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import type { Code } from "./analysis/code.ts"
import { type Axis, byContiguity, changingIn } from "./analysis/domain.ts"
import * as Poly from "./analysis/polynomial.ts"
import type { Polynomial } from "./analysis/polynomial.ts"
import { lengthInCode } from "./analysis/sizes.ts"
import { bytesOf } from "./analysis/types.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { parenthesised } from "./emit/layout.ts"
import { showShifted, zeroOf } from "./emit/phrases.ts"
import { sweep } from "./emit/sweep.ts"
import { isMapped, type Mapped, type Rewrite } from "./rewrite.ts"

/** With fewer loads of each element than this, the L1 cache serves as well. */
const leastReuse = 5
const maxHalo = 32

interface Offset {
  readonly polynomial: Polynomial
  readonly least: number
  readonly most: number
}

/** A load of `base + (y + dy) * pitch + x + dx`. */
interface Tap {
  readonly access: Access
  readonly base: Polynomial
  readonly pitch: Polynomial
  readonly dx: Offset
  readonly dy: Offset
}

/** The range of a sum of constants and of multiples of loop counters whose limits are constant. */
function offsetOf(polynomial: Polynomial, { loops }: Access, code: Code): Offset | undefined {
  let [least, most] = [0, 0]
  for (const { factor, atoms } of polynomial) {
    const loop = loops.find(({ counter }) => atoms.length === 1 && counter === atoms[0])
    const [from, to] = loop
      ? [loop.from, loop.to].map((limit) => Poly.valueOf(Poly.polynomialOf(limit, code.constants)))
      : atoms.length === 0
        ? [1, 2]
        : []
    if (from === undefined || to === undefined) return undefined
    least += Math.min(factor * from, factor * (to - 1))
    most += Math.max(factor * from, factor * (to - 1))
  }
  return { polynomial, least, most }
}

function tapOf(access: Access, x: Axis, y: Axis | undefined, code: Code): Tap | undefined {
  const alongX = Poly.linearIn(access.polynomial, x.name)
  const alongY = alongX && (y ? Poly.linearIn(alongX.rest, y.name) : { stride: [], rest: alongX.rest })
  const [lead] = alongY?.stride ?? []
  if (!alongY || Poly.valueOf(alongX.stride) !== 1 || (y && lead?.atoms.length !== 1)) return undefined
  const counters = access.loops.map(({ counter }) => counter)
  const isOffset = ({ atoms }: Polynomial[number]): boolean => atoms.every((each) => counters.includes(each))
  const rows = lead ? (Poly.linearIn(alongY.rest, lead.atoms[0] ?? "")?.stride ?? []).filter(isOffset) : []
  const down = rows.map(({ factor, atoms }) => ({ factor: factor / (lead?.factor ?? 1), atoms }))
  const rest = Poly.difference(alongY.rest, Poly.product(down, alongY.stride))
  const [dx, dy] = [offsetOf(rest.filter(isOffset), access, code), offsetOf(down, access, code)]
  const base = rest.filter((term) => !isOffset(term))
  const isWhole =
    down.every(({ factor }) => Number.isInteger(factor)) &&
    !base.some(({ atoms }) => atoms.some((each) => counters.some((counter) => each.split(/\W+/).includes(counter))))
  return dx && dy && isWhole ? { access, base, pitch: alongY.stride, dx, dy } : undefined
}

const loadsOf = ({ dx, dy }: Tap): number => (dx.most - dx.least + 1) * (dy.most - dy.least + 1)

/** The first group of loads that can share a tile and are worth one. */
function tapsOf({ domain, code, readOnly }: Mapped, x: Axis, y: Axis | undefined): ReadonlyArray<Tap> {
  const changing = changingIn(domain, code, readOnly)
  const isKnown = ({ buffer, index, loops }: Access): boolean =>
    [buffer, ...namesIn(index)].every((used) => !changing.has(used) || loops.some(({ counter }) => counter === used))
  const all = memoryOf(domain.body, code)
    .accesses.filter(isKnown)
    .flatMap((access) => tapOf(access, x, y, code) ?? [])
  const shareTile = (a: Tap, b: Tap): boolean =>
    a.access.buffer === b.access.buffer && Poly.equal(a.base, b.base) && Poly.equal(a.pitch, b.pitch)
  const groups = all.map((tap) => all.filter((other) => shareTile(tap, other)))
  return groups.find((group) => group.reduce((loads, tap) => loads + loadsOf(tap), 0) >= leastReuse) ?? []
}

function haloOf(offsets: ReadonlyArray<Offset>): { readonly start: number; readonly width: number } {
  const start = Math.min(...offsets.map(({ least }) => least))
  return { start, width: Math.max(...offsets.map(({ most }) => most)) - start }
}

/** An address in the halo may be negative, or beyond the range of the kernel's own indices. */
const wide = (text: string): string => `(long long)${text}`

/**
 * Stages a block's part of a buffer, with its halo, in shared memory. Applies when each point reads several neighbours
 * at offsets that are known when compiling, as stencils and convolutions do, and the code knows the buffer's length.
 */
export const stagedStencil: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code, contract, fresh } = subject
  const threads = byContiguity(domain, code).slice(0, 2)
  const [x, y] = threads
  const taps = x ? tapsOf(subject, x, y) : []
  if (!x || !taps[0]) return undefined
  const {
    access: { buffer },
    base,
    pitch,
  } = taps[0]
  const type = code.buffers.get(buffer) ?? ""
  const length = lengthInCode(buffer, contract, code)
  const [across, down] = [haloOf(taps.map(({ dx }) => dx)), haloOf(taps.map(({ dy }) => dy))]
  const fits = down.width <= maxHalo && across.width <= (y ? maxHalo : 32 * maxHalo)
  if (!length || !fits || !bytesOf(code.resolveType(type))) return undefined

  const plan = { tune: {}, block: y ? ["32", "8"] : ["256"], threads, swept: y ?? x, factors: [4, 2] }
  const { launch, opening, copies, originOf, forEachPoint } = sweep(subject, domain, plan)
  const [tile, width, height] = [fresh(`${buffer}_tile`), fresh("TILE_WIDTH"), fresh("TILE_HEIGHT")]
  const [slot, address, corner] = [fresh("slot"), fresh("address"), fresh("corner")]
  const row = y && showShifted(`${wide(originOf(y))} + ${slot} / ${width}`, Poly.constant(down.start))
  const shape = row
    ? {
        sizes: `${width} = block_size_x + ${across.width}, ${height} = block_size_y * ${copies.count} + ${down.width}`,
        slots: `${height} * ${width}`,
        thread: "threadIdx.y * block_size_x + threadIdx.x",
        threads: "block_size_x * block_size_y",
        source: `(${row}) * ${parenthesised(Poly.showPolynomial(pitch))} + ${originOf(x)} + ${slot} % ${width}`,
        corner: `(threadIdx.y * ${copies.count} + ${copies.counter}) * ${width} + threadIdx.x`,
      }
    : {
        sizes: `${width} = block_size_x * ${copies.count} + ${across.width}`,
        slots: width,
        thread: "threadIdx.x",
        threads: "block_size_x",
        source: `${wide(originOf(x))} + ${slot}`,
        corner: `${copies.counter} * block_size_x + threadIdx.x`,
      }
  const wideBase = base.map(({ factor, atoms }) => ({ factor, atoms: atoms.with(0, wide(atoms[0] ?? "")) }))
  const staged = replaceAll(domain.body, (expr) => {
    const tap = taps.find(({ access }) => access.node === expr)
    if (!tap) return undefined
    const rows = Poly.product(Poly.sum(tap.dy.polynomial, Poly.constant(-down.start)), Poly.atom(width))
    return name(`${tile}[${showShifted(corner, Poly.sum(rows, tap.dx.polynomial, Poly.constant(-across.start)))}]`)
  })
  const isInside = `${address} >= 0 && ${address} < ${wide(length)}`
  return {
    label: `${buffer} and its halo in shared memory`,
    launch,
    body: [
      `constexpr int ${shape.sizes};`,
      `__shared__ ${type} ${tile}[${shape.slots}];`,
      ...opening,
      "",
      `// The tile holds all that the block's points can read of ${buffer}. What lies outside ${buffer} is never used.`,
      ...braced(
        `for (int ${slot} = ${shape.thread}; ${slot} < ${shape.slots}; ${slot} += ${shape.threads})`,
        `const long long ${address} = ${showShifted(shape.source, Poly.sum(wideBase, Poly.constant(across.start)))};`,
        `${tile}[${slot}] = ${isInside} ? ${buffer}[${address}] : ${zeroOf(type)};`,
      ),
      "__syncthreads();",
      "",
      ...forEachPoint([`const int ${corner} = ${shape.corner};`, ...print(withoutUnused(staged, code))]),
    ],
  }
}
