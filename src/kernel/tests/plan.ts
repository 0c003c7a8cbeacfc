import { deriveSeed, Random } from "../../base/random.ts"
import type { Sizes } from "../file/contract.ts"
import { allDistributions } from "./distributions.ts"
import { blocksAlong, type GeometryAt, saturationOf, tileOf, volume } from "./landmarks.ts"
import type { SizeSpace } from "./size-space.ts"
import type { InputKind } from "./values.ts"

/** A hidden test, without its data: those follow from the seed. */
export interface HiddenTest {
  readonly sizes: Sizes
  readonly inputs: InputKind
  readonly seed: number
  /** The work that the emulator may spend on it, in warp instructions. What is larger runs on a sample of blocks. */
  readonly effort: number
}

/** `screen` is for every candidate of a search; `full` is for its winner, and for `cupel check`. */
export type Thoroughness = "screen" | "full"

/** What the plan may know of the candidate. */
export interface Subject {
  readonly geometryAt: GeometryAt
  /** Numbers from its code and parameters. */
  readonly literals: ReadonlyArray<number>
  /** It, or the task's kernel, uses atomics: a sample of blocks then says nothing of values. */
  readonly accumulates: boolean
}

interface Wish {
  readonly sizes: Sizes
  readonly inputs?: InputKind
  /** The size that matters most, if the wish cannot be met whole. */
  readonly first?: string
  /** A multiple of the usual effort. */
  readonly weight?: number
}

const efforts: Readonly<Record<Thoroughness, number>> = { screen: 1e6, full: 6e6 }

/** For the large tests that matter most. */
const weightFor = ({ accumulates }: Subject) => (accumulates ? 16 : 4)

/** Past the reach of a 16-bit index. */
const beyond16Bits = 70_001

/**
 * The hidden tests for one candidate. Those that do not depend on the candidate are the same for all candidates of a
 * run, so that the reference is computed once for them.
 */
export function planTests(space: SizeSpace, subject: Subject, seed: number, level: Thoroughness): Array<HiddenTest> {
  const shapes = (...purpose: ReadonlyArray<string | number>) => new Shapes(space, deriveSeed(seed, ...purpose))
  const wishes = [
    ...smallSizes(shapes("small")),
    ...valueKinds(shapes("values"), level),
    ...tileEdges(shapes, subject, level),
    ...stretches(shapes("stretch"), level),
    ...(level === "full" ? [...thresholds(shapes("literal"), subject), ...secondTrips(shapes("trips"), subject)] : []),
    { sizes: space.target, weight: level === "full" ? weightFor(subject) : 2 },
  ]
  const tests = new Map<number, HiddenTest>()
  for (const { sizes: wanted, inputs = "ordinary", first, weight = 1 } of wishes) {
    const sizes = space.nearest(wanted, first)
    if (sizes === undefined) continue
    const own = deriveSeed(seed, inputs, ...Object.values(sizes))
    tests.set(own, { sizes, inputs, seed: own, effort: Math.max(efforts[level] * weight, tests.get(own)?.effort ?? 0) })
  }
  return [...tests.values()].sort((a, b) => volume(Object.values(a.sizes)) - volume(Object.values(b.sizes)))
}

/** Draws sizes. */
class Shapes {
  readonly random: Random
  readonly names: ReadonlyArray<string>

  constructor(
    readonly space: SizeSpace,
    seed: number,
  ) {
    this.random = new Random(seed)
    this.names = space.names
  }

  each(size: (name: string, index: number) => number): Sizes {
    return Object.fromEntries(this.names.map((name, index) => [name, Math.max(1, Math.round(size(name, index)))]))
  }

  /** Some sizes as given, and the others odd (or multiples of 4), so that the product of all is about `total`. */
  with(given: Sizes, total: number, aligned = false): Sizes {
    const free = this.names.length - Object.keys(given).length
    const typical = Math.min(300, (total / volume(Object.values(given))) ** (1 / free))
    return this.each((name) => {
      const size = typical * (0.6 + 0.8 * this.random.next())
      return given[name] ?? (aligned ? 4 * Math.ceil(size / 4) : Math.max(3, Math.floor(size) | 1))
    })
  }
}

function smallSizes(shapes: Shapes): Array<Wish> {
  const { random, names } = shapes
  const primes = random.shuffle([3, 5, 7, 11, 13])
  return [
    ...[1, 2, 4].map((size) => ({ sizes: shapes.each(() => size) })),
    { sizes: shapes.each((_, i) => (names.length > 4 ? 2 + (i % 3) : (primes[i] as number))) },
    ...[8, 16, 32].map((limit) => ({ sizes: shapes.each(() => random.int(1, names.length > 3 ? 6 : limit)) })),
    ...names.flatMap((first) => [1, 2].map((size) => ({ sizes: shapes.with({ [first]: size }, 1500 * size), first }))),
  ]
}

/** Every kind of value, with each size in turn the long one, on ragged sizes and on those that take vector paths. */
function valueKinds(shapes: Shapes, level: Thoroughness): Array<Wish> {
  const { random, names } = shapes
  const rounds = level === "screen" ? 1 : Math.min(Math.max(2, names.length), 4)
  return [...allDistributions, "mixed" as const].flatMap((inputs, kind) =>
    Array.from({ length: rounds }, (_, round) => {
      const first = names[(names.length * 17 - 1 - round - (level === "screen" ? 0 : kind)) % names.length] ?? ""
      const aligned = round % 2 === 1
      const long =
        4 * (names.length === 1 ? random.int(260, 900) : random.int(65, 100)) + (aligned ? 0 : random.int(1, 4))
      return { sizes: shapes.with({ [first]: long }, 2000 * 2 ** names.length, aligned), inputs, first }
    }),
  )
}

/** Either side of each tile and block, in one size at a time and then in all. */
function tileEdges(
  shapesFor: (...purpose: ReadonlyArray<string | number>) => Shapes,
  { geometryAt, literals }: Subject,
  level: Thoroughness,
): Array<Wish> {
  const shapes = shapesFor("tiles")
  const { names, space } = shapes
  const ones = shapes.each(() => 1)
  const block = geometryAt(space.target)?.block ?? []
  const inner = [...new Set([...block, volume(block), ...literals])].filter((n) => n >= 4 && n <= 1024)
  const edges = (first: string, tile: number, steps: ReadonlyArray<number>) =>
    steps.map((size) => ({ sizes: shapesFor("edge", first, size).with({ [first]: size }, 40 * tile + 2000), first }))

  const tiles = names.map((name) => tileOf(blocksAlong(geometryAt, (n) => ({ ...ones, [name]: n }))))
  const single = names.flatMap((name, i) => {
    const tile = tiles[i]
    const own = tile === undefined ? [] : edges(name, tile, [tile - 1, tile, tile + 1, 2 * tile - 1, 3 * tile + 2])
    const marks = inner.slice(0, level === "screen" ? 3 : 10)
    return [
      ...own,
      ...marks.flatMap((mark) => edges(name, mark, level === "screen" ? [mark + 1] : [mark - 1, mark, mark + 1])),
    ]
  })
  // A size that the grid ignores is walked by a loop inside the block, in steps that only the code knows.
  const step = (i: number) => (names.length > 3 ? (tiles[i] ?? 2) : Math.max(tiles[i] ?? 32, 4))
  const together = [
    (i: number) => step(i) * (1 + (i % 2)),
    (i: number) => step(i) * (2 - (i % 2)) + 4,
    (i: number) => step(i) * (1 + (i % 2)) + 1 + 2 * i,
    (i: number) => step(i) * (3 - (i % 2)) - 1,
    (i: number) => step(i) + (i === 0 ? 3 : 0),
    (i: number) => step(i) + (i === names.length - 1 ? 2 : 0),
  ]
  return [...single, ...together.map((size) => ({ sizes: shapes.each((_, i) => size(i)), weight: 2 }))].filter(
    ({ sizes }) => Object.values(sizes).every((size) => size > 0),
  )
}

/** One size at a time out to its target and beyond, while the others stay small; then pairs; then all. */
function stretches(shapes: Shapes, level: Thoroughness): Array<Wish> {
  const { random, names, space } = shapes
  const single = names.flatMap((first) => {
    const target = space.target[first] as number
    const at = (size: number, inputs: InputKind = "ordinary", aligned = false) => ({
      sizes: shapes.with({ [first]: size }, 2 ** 15, aligned),
      inputs,
      first,
    })
    const modest = [at(4097 + 2 * random.int(0, 400)), at(Math.min(target, 2 ** 16), "ordinary", true)]
    if (level === "screen") return modest
    // With an `assume` that bounds the size, the bound is a size that the user means to run.
    const ones = shapes.each(() => 1)
    const bound = space.nearest({ ...ones, [first]: 2 ** 31 - 1 }, first)
    const isBounded = bound !== undefined && !space.isAssumed({ ...bound, [first]: 2 * (bound[first] as number) })
    return [
      ...modest,
      at(4100 + 4 * random.int(0, 200), "constant", true),
      at(beyond16Bits + 2 * random.int(0, 2000), "ascending"),
      at(beyond16Bits + 3 + 4 * random.int(0, 1000), names.length === 1 ? "constant" : "ordinary", true),
      at(target),
      at(2 * target + 1 + 2 * random.int(0, 20)),
      ...(isBounded ? [{ sizes: bound, first }] : []),
    ]
  })
  if (level === "screen") return single
  const pairs = random.shuffle(names.flatMap((a, i) => names.slice(i + 1).map((b) => [a, b] as const))).slice(0, 6)
  return [
    ...single,
    ...pairs.map(([a, b]) => ({ sizes: shapes.with({ [a]: random.int(257, 330), [b]: random.int(257, 330) }, 1) })),
    { sizes: shapes.each((name) => (space.target[name] as number) * (1.1 + 0.3 * random.next())) },
  ]
}

/** Just past the large numbers in the code, where an array may be full or another path may begin. */
function thresholds(shapes: Shapes, { literals }: Subject): Array<Wish> {
  const reach = 4 * Math.max(beyond16Bits, ...Object.values(shapes.space.target))
  const large = literals.filter((n) => n > 1024 && n < reach).slice(0, 3)
  return shapes.names.flatMap((first) =>
    large
      .filter((n) => n < 4 * Math.max(shapes.space.target[first] as number, 2 ** 14))
      .flatMap((n) => [n, n + 1].map((size) => ({ sizes: shapes.with({ [first]: size }, 2 ** 14), first }))),
  )
}

/** Beyond the point where the candidate's grid stops growing. */
function secondTrips(shapes: Shapes, subject: Subject): Array<Wish> {
  const { geometryAt } = subject
  const { names, space } = shapes
  const small = shapes.with({}, 1)
  const lines = [
    ...names.map((first) => ({ first, far: 2 ** 30, at: (n: number) => ({ ...small, [first]: n }) })),
    ...(names.length > 1
      ? [{ first: undefined, far: 2 ** 16, at: (n: number) => shapes.each((_, i) => n + 2 * i) }]
      : []),
  ]
  const found = lines.flatMap(({ first, far, at }) => {
    const saturation = saturationOf(blocksAlong(geometryAt, at), far)
    const sizes = saturation === undefined ? undefined : at(Math.ceil(saturation * 1.15) + 3)
    return sizes !== undefined && space.isAssumed(space.nearest(sizes, first) ?? sizes)
      ? [{ sizes, first, weight: weightFor(subject) }]
      : []
  })
  // A grid of fixed size covers one element a thread, or a few, on its first trip.
  const [least, most] = [geometryAt(small), geometryAt(space.target)].map((launch) => volume(launch?.grid ?? []))
  const threads = (most ?? 1) * volume(geometryAt(space.target)?.block ?? [])
  return least === most
    ? [...found, { sizes: shapes.each(() => (4.5 * threads) ** (1 / names.length)), weight: 2 }]
    : found
}

/** Awkward sizes no larger than the target, at which any kernel that means its contract will run. */
export function typicalSizes(space: SizeSpace): Array<Sizes> {
  const { names, target } = space
  const usual = [1201, 67, 37, 13][Math.min(names.length, 4) - 1] ?? 1
  const ragged = (sign: number) => (name: string, i: number) => {
    const size = target[name] as number
    return size <= usual + 2 * names.length ? size : usual + sign * 2 * i
  }
  const shapes = new Shapes(space, 0)
  const found = [1, -1].map((sign) => space.nearest(shapes.each(ragged(sign)))).filter((sizes) => sizes !== undefined)
  return [...new Map(found.map((sizes) => [JSON.stringify(sizes), sizes])).values()]
}
