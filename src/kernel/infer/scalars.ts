// Which scalars are sizes, and the values of those that neither the directives nor the host code give.
import { type Polynomial, showPolynomial, wordsIn, wordsOfAtom } from "../rewrites/analysis/polynomial.ts"
import { toDirective, valueAt } from "../rewrites/analysis/sizes.ts"
import { isPointer } from "../rewrites/analysis/types.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { namesIn, statementsIn } from "../syntax/tree.ts"
import type { Buffers } from "./buffers.ts"
import { type Deduction, fromHost } from "./deduction.ts"
import { factsAt } from "./facts.ts"
import type { Shape } from "./launch.ts"

/** Buffers larger than any L2 cache, and about a millisecond of a large GPU's arithmetic. */
const mostElements = 2 ** 26
const mostWork = 2 ** 33

/** The greatest power of two, for all the sizes that are left to choose, at which every condition holds. */
function commonSize(
  conditions: ReadonlyArray<string>,
  scopeAt: (size: number) => Readonly<Record<string, number>>,
): number {
  let size = mostElements
  while (size > 2 && conditions.some((condition) => valueAt(condition, scopeAt(size)) === 0)) size /= 2
  return size
}

/** Names that say what kind of number is meant. Others get values that are neither 0 nor 1, which would hide a term. */
const customary: ReadonlyArray<readonly [RegExp, number]> = [
  [/eps|tol/i, 0.00001],
  [/^(dt|delta_?t|time_?step|lr|learning_?rate)$/i, 0.01],
]

const realValue = (name: string, position: number): number =>
  customary.find(([pattern]) => pattern.test(name))?.[1] ?? [1.5, 0.75, 1.25, 0.5][position % 4] ?? 1.5

/** Ordinary values for the sizes that are not the problem's scale: a filter's width, a number of bins, a stride. */
function smallSizes(
  { memory: { accesses }, unseen, given }: Deduction,
  sizes: ReadonlyArray<string>,
  shape: Shape,
  { limits }: Buffers,
): Map<string, number> {
  // What is subtracted from an extent, as a filter's width is, does not set the scale.
  const extents = new Set(shape.extents.flatMap((extent) => wordsOfAtom(extent.replaceAll(/- (\d+ \* )?\w+/g, ""))))
  const small = new Map<string, number>()
  const keep = (names: ReadonlyArray<string>, value: number): void => {
    for (const name of names) if (sizes.includes(name) && !extents.has(name) && !small.has(name)) small.set(name, value)
  }
  const isAdded = (variable: string, index: Polynomial): boolean =>
    index.some(({ factor, atoms }) => Math.abs(factor) === 1 && atoms.length === 1 && atoms[0] === variable)
  for (const { polynomial, loops } of accesses) {
    // A loop whose counter is added to the thread's own index walks a window.
    const windows = loops.filter(
      ({ counter, from, step }) =>
        step.text === "1" && isAdded(counter, polynomial) && !namesIn(from).includes("threadIdx.x"),
    )
    if (isAdded("threadIdx.x", polynomial))
      keep(
        windows.flatMap(({ to }) => namesIn(to)),
        5,
      )
  }
  const ranges = [...[...limits].map(([buffer, limit]) => [buffer, showPolynomial(limit)] as const), ...given.limits]
  for (const [buffer, limit] of ranges)
    if (accesses.some(({ writes, index }) => writes && namesIn(index).includes(buffer))) keep(wordsOfAtom(limit), 256)
  const bounds = new Set(
    accesses
      .flatMap((access) => [...factsAt(access).map(({ high }) => high), ...access.loops.map(({ to }) => to)])
      .flatMap(namesIn),
  )
  keep(
    sizes.filter((name) => !bounds.has(name) && !unseen.has(name) && /stride|step|inc|dilat|offset|pad/i.test(name)),
    1,
  )
  // With one thread for each of many items, the loops inside are over things of which there are few.
  const others = sizes.filter((name) => !extents.has(name) && !small.has(name) && !unseen.has(name))
  if (extents.size === 1 && others.length > 1) keep(others, 32)
  return small
}

function argsOf(
  deduction: Deduction,
  sizes: ReadonlyArray<string>,
  { pitches }: Buffers,
): Array<readonly [name: string, value: string | number, reason: string]> {
  const { code, given, host } = deduction
  const looping = new Set(
    statementsIn(code.body).flatMap((each) => (each.kind === "loop" && each.condition ? namesIn(each.condition) : [])),
  )
  return code.definition.parameters
    .filter(({ name, type }) => !isPointer(type) && !given.scalars.has(name) && !sizes.includes(name))
    .map(({ name, type }, at) => {
      const [pitch, value] = [pitches.get(name), host?.values.get(name)]
      if (pitch) return [name, showPolynomial(pitch), "it is used as the length of a row"]
      if (value !== undefined) return [name, value, fromHost(deduction)]
      if (/float|double|half/.test(code.resolveType(type))) return [name, realValue(name, at), "a guess"]
      if (/radius|window|half|width|size/i.test(name)) return [name, 3, "a guess at a window's size"]
      return looping.has(name)
        ? [name, 100, "a guess; it limits a loop"]
        : [name, 1, "a guess; no length depends on it"]
    })
}

export function deduceScalars(deduction: Deduction, shape: Shape, buffers: Buffers): void {
  const { code, given, host, integers, memory, unseen, gaps, assume } = deduction
  const guesses = gaps.flatMap((gap) => gap.guesses)
  const points = shape.extents.map(parenthesised).join(" * ")
  const lengths = [...buffers.lengths.values(), ...given.lengths, ...guesses, points]
  const shaping = new Set([
    ...lengths.flatMap(wordsOfAtom),
    ...[
      ...buffers.limits.values(),
      ...buffers.pitches.values(),
      ...shape.block,
      ...shape.grid.map((count) => count ?? []),
    ].flatMap(wordsIn),
    ...deduction.small.keys(),
    ...(gaps.length > 0 ? integers : given.used),
  ])
  const isSize = (name: string): boolean =>
    shaping.has(name) && !buffers.pitches.has(name) && (host?.values.get(name) ?? 1) >= 1
  const sizes = [...new Set([...integers.filter(isSize), ...unseen.keys()])].filter((name) => !given.scalars.has(name))
  const small = new Map([...smallSizes(deduction, sizes, shape, buffers), ...deduction.small])
  const args = argsOf(deduction, sizes, buffers)

  const scopeAt = (size: number): Record<string, number> => {
    const scope = Object.fromEntries(sizes.map((name) => [name, host?.values.get(name) ?? small.get(name) ?? size]))
    for (const [name, text] of [...given.scalars, ...args]) scope[name] = valueAt(String(text), scope) ?? 1
    return scope
  }
  const work = memory.accesses.map(({ loops }) => {
    const whole = loops.filter(({ from }) => !namesIn(from).some((used) => used.startsWith("blockIdx")))
    const trips = whole.map(({ to }) => toDirective(to, (name) => integers.includes(name), code.constants) ?? "1")
    return [points, ...trips.map(parenthesised)].join(" * ")
  })
  const conditions = [
    // A halo or a last offset may take a buffer a little over.
    ...lengths.map((length) => `${length} <= 1.1 * ${mostElements}`),
    ...work.map((iterations) => `${iterations} <= ${mostWork}`),
    ...given.assumptions,
  ]
  const scope = scopeAt(commonSize(conditions, scopeAt))
  for (const name of sizes) {
    const origin = host?.values.has(name) ? fromHost(deduction) : "a guess at the size at which speed counts"
    assume("size", `${name} = ${scope[name]}`, unseen.has(name) ? `${origin}; taken to be ${unseen.get(name)}` : origin)
  }
  for (const [name, value, reason] of args) assume("arg", `${name} = ${value}`, reason)
  const large = sizes.filter((name) => (scope[name] ?? 0) >= 32)
  if (large.length > 0)
    deduction.conditions.unshift(
      ...[2, 3, 8, 32].map((least) => large.map((name) => `${name} >= ${least}`).join(" and ")),
    )
}
