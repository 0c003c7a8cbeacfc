import { braced, print } from "../syntax/print.ts"
import { name, namesIn, replaceAll } from "../syntax/tree.ts"
import { type Access, memoryOf } from "./analysis/accesses.ts"
import type { Code } from "./analysis/code.ts"
import { type Axis, byContiguity, changingIn } from "./analysis/domain.ts"
import {
  atom,
  constant,
  difference,
  equal,
  linearIn,
  type Polynomial,
  polynomialOf,
  product,
  showPolynomial,
  sum,
  valueOf,
} from "./analysis/polynomial.ts"
import { lengthInCode } from "./analysis/sizes.ts"
import { bytesOf } from "./analysis/types.ts"
import { withoutUnused } from "./analysis/variables.ts"
import { zeroOf } from "./emit/phrases.ts"
import { sweep } from "./emit/sweep.ts"
import { isMapped, type Rewrite } from "./rewrite.ts"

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
      ? [loop.from, loop.to].map((limit) => valueOf(polynomialOf(limit, code.constants)))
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
  const alongX = linearIn(access.polynomial, x.name)
  const alongY = alongX && (y ? linearIn(alongX.rest, y.name) : { stride: [], rest: alongX.rest })
  const [lead] = alongY?.stride ?? []
  if (!alongY || valueOf(alongX.stride) !== 1 || (y && lead?.atoms.length !== 1)) return undefined
  const counters = access.loops.map(({ counter }) => counter)
  const isOffset = ({ atoms }: Polynomial[number]): boolean => atoms.every((each) => counters.includes(each))
  const rows = lead ? (linearIn(alongY.rest, lead.atoms[0] ?? "")?.stride ?? []).filter(isOffset) : []
  const down = rows.map(({ factor, atoms }) => ({ factor: factor / (lead?.factor ?? 1), atoms }))
  const rest = difference(alongY.rest, product(down, alongY.stride))
  const [dx, dy] = [offsetOf(rest.filter(isOffset), access, code), offsetOf(down, access, code)]
  const base = rest.filter((term) => !isOffset(term))
  const isWhole =
    down.every(({ factor }) => Number.isInteger(factor)) &&
    !base.some(({ atoms }) => atoms.some((each) => counters.some((counter) => each.split(/\W+/).includes(counter))))
  return dx && dy && isWhole ? { access, base, pitch: alongY.stride, dx, dy } : undefined
}

const loadsOf = ({ dx, dy }: Tap): number => (dx.most - dx.least + 1) * (dy.most - dy.least + 1)

/**
 * Stages a block's part of a buffer, with its halo, in shared memory. Applies when each point reads several neighbours
 * at offsets that are known when compiling, as stencils and convolutions do, and the code knows the buffer's length.
 */
export const stagedStencil: Rewrite = (subject) => {
  if (!isMapped(subject)) return undefined
  const { domain, code, contract, readOnly, fresh } = subject
  const threads = byContiguity(domain, code).slice(0, 2)
  const [x, y] = threads
  if (!x) return undefined
  const changing = changingIn(domain, code, readOnly)
  const all = memoryOf(domain.body, code)
    .accesses.filter(({ buffer, index, loops }) =>
      [buffer, ...namesIn(index)].every((used) => !changing.has(used) || loops.some(({ counter }) => counter === used)),
    )
    .flatMap((access) => tapOf(access, x, y, code) ?? [])
  const [taps = []] = all
    .map((tap) =>
      all.filter(
        ({ access, base, pitch }) =>
          access.buffer === tap.access.buffer && equal(base, tap.base) && equal(pitch, tap.pitch),
      ),
    )
    .filter((group) => group.reduce((loads, tap) => loads + loadsOf(tap), 0) >= leastReuse)
  const [first] = taps
  const type = code.buffers.get(first?.access.buffer ?? "") ?? ""
  const length = first && lengthInCode(first.access.buffer, contract, code)
  const [left, top] = [Math.min(...taps.map(({ dx }) => dx.least)), Math.min(...taps.map(({ dy }) => dy.least))]
  const [haloX, haloY] = [
    Math.max(...taps.map(({ dx }) => dx.most)) - left,
    Math.max(...taps.map(({ dy }) => dy.most)) - top,
  ]
  if (!first || !length || !bytesOf(code.resolveType(type)) || haloY > maxHalo || haloX > (y ? maxHalo : 32 * maxHalo))
    return undefined

  const plan = { tune: {}, block: y ? ["32", "8"] : ["256"], threads, swept: y ?? x, factors: [4, 2] }
  const { launch, opening, copies, originOf, forEachPoint } = sweep(subject, domain, plan)
  const { buffer } = first.access
  const [tile, width, height, slot, address] = [`${buffer}_tile`, "TILE_WIDTH", "TILE_HEIGHT", "slot", "address"].map(
    fresh,
  ) as [string, string, string, string, string]
  const shifted = (text: string, by: Polynomial): string =>
    by.length === 0 ? text : `${text} + ${showPolynomial(by)}`.replace("+ -", "- ")
  const corner = fresh("corner")
  const staged = replaceAll(domain.body, (expr) => {
    const tap = taps.find(({ access }) => access.node === expr)
    const down = tap && product(sum(tap.dy.polynomial, constant(-top)), atom(width))
    return tap && name(`${tile}[${shifted(corner, sum(down ?? [], tap.dx.polynomial, constant(-left)))}]`)
  })
  const place = y
    ? `(threadIdx.y * ${copies.count} + ${copies.counter}) * ${width}`
    : `${copies.counter} * block_size_x`
  const wide = (text: string): string => `(long long)${text}`
  const row =
    y &&
    `(${shifted(`${wide(originOf(y))} + ${slot} / ${width}`, constant(top))}) * ${first.pitch.length > 1 ? `(${showPolynomial(first.pitch)})` : showPolynomial(first.pitch)} + `
  const column = shifted(
    `${y ? originOf(x) : wide(originOf(x))} + ${y ? `${slot} % ${width}` : slot}`,
    sum(constant(left)),
  )
  const base = first.base.map(({ factor, atoms }) => ({
    factor,
    atoms: atoms.map((each, at) => (at === 0 ? wide(each) : each)),
  }))
  const slots = y ? `${height} * ${width}` : width
  return {
    label: `${buffer} and its halo in shared memory`,
    launch,
    body: [
      `constexpr int ${width} = block_size_x${y ? "" : ` * ${copies.count}`} + ${haloX}${y ? `, ${height} = block_size_y * ${copies.count} + ${haloY}` : ""};`,
      `__shared__ ${type} ${tile}[${slots}];`,
      ...opening,
      "",
      `// The tile holds all that the block's points can read of ${buffer}. What lies outside ${buffer} is never used.`,
      ...braced(
        `for (int ${slot} = ${y ? "threadIdx.y * block_size_x + " : ""}threadIdx.x; ${slot} < ${slots}; ${slot} += block_size_x${y ? " * block_size_y" : ""})`,
        `const long long ${address} = ${shifted(`${row ?? ""}${column}`, base)};`,
        `${tile}[${slot}] = ${address} >= 0 && ${address} < ${wide(length)} ? ${buffer}[${address}] : ${zeroOf(type)};`,
      ),
      "__syncthreads();",
      "",
      ...forEachPoint([`const int ${corner} = ${place} + threadIdx.x;`, ...print(withoutUnused(staged, code))]),
    ],
  }
}
