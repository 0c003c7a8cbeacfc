// Which scalars are sizes, and the values of those that neither the directives nor the host code give.
import { dimensionNames, hardwarePolynomial } from "../rewrites/analysis/coordinates.ts"
import { countedLoop } from "../rewrites/analysis/loops.ts"
import * as Poly from "../rewrites/analysis/polynomial.ts"
import { toDirective, valueAt } from "../rewrites/analysis/sizes.ts"
import { isPointer } from "../rewrites/analysis/types.ts"
import { parenthesised } from "../rewrites/emit/layout.ts"
import { namesIn, statementsIn } from "../syntax/tree.ts"
import { type Deduction, fromHost } from "./deduction.ts"
import { moveTogether } from "./dimensions.ts"
import { factsAt } from "./facts.ts"
import type { Shape } from "./launch.ts"
import { readsData } from "./reach.ts"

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
  [/^(beta_?\d|momentum|decay|rho|damping)$/i, 0.9],
  [/^(lo|low|lower)$|^min|min$/i, -2],
  [/^(hi|high|upper)$|^max|max$/i, 2],
]

const realValue = (name: string, position: number): number =>
  customary.find(([pattern]) => pattern.test(name))?.[1] ?? [1.5, 0.75, 1.25, 0.5][position % 4] ?? 1.5

/** Ordinary values for the sizes that are not the problem's scale: a filter's width, a number of bins, a stride. */
function smallSizes(
  { code, memory: { accesses }, unseen, given, limits, gaps }: Deduction,
  sizes: ReadonlyArray<string>,
  shape: Shape,
  lengths: ReadonlyMap<string, string>,
): Map<string, number> {
  // What is subtracted from an extent, as a filter's width is, does not set the scale.
  const extents = new Set(
    shape.extents.flatMap((extent) => Poly.wordsOfAtom(extent.replaceAll(/- (\d+ \* )?\w+/g, ""))),
  )
  const small = new Map<string, number>()
  const keep = (names: ReadonlyArray<string>, value: number): void => {
    for (const name of names) if (sizes.includes(name) && !extents.has(name) && !small.has(name)) small.set(name, value)
  }
  keep(shape.extents.flatMap(Poly.wordsOfAtom), 5)
  for (const access of accesses) {
    // A loop whose counter is added to the thread's own index walks a window.
    const guarded = factsAt(access).map(({ low }) => hardwarePolynomial(low, code))
    const isAdded = (counter: string): boolean =>
      dimensionNames.some((axis) => moveTogether(access.polynomial, counter, `threadIdx.${axis}`)) ||
      guarded.some(
        (index) =>
          Poly.valueOf(Poly.linearIn(index, counter)?.stride ?? []) === 1 && Poly.dependsOn(index, "threadIdx"),
      )
    const windows = access.loops.filter(
      ({ counter, from, step }) => step.text === "1" && isAdded(counter) && !namesIn(from).includes("threadIdx.x"),
    )
    keep(
      windows.flatMap(({ to }) => namesIn(to)),
      5,
    )
  }
  for (const access of accesses)
    if (access.atomic && readsData(access)) keep(Poly.wordsOfAtom(lengths.get(access.buffer) ?? ""), 256)
  const ranges = [
    ...[...limits].map(([buffer, limit]) => [buffer, Poly.showPolynomial(limit)] as const),
    ...given.limits,
  ]
  for (const [buffer, limit] of ranges)
    if (accesses.some(({ writes, index }) => writes && namesIn(index).includes(buffer)))
      keep(Poly.wordsOfAtom(limit), 256)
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
  if (extents.size === 1 && others.length > 1 && !gaps.some(({ keyword }) => keyword !== "shared")) keep(others, 32)
  return small
}

function argsOf(
  deduction: Deduction,
  sizes: ReadonlyArray<string>,
): Array<readonly [name: string, value: string | number, reason: string]> {
  const { code, given, host, fixed, byteCounts } = deduction
  const looping = new Set(
    statementsIn(code.body).flatMap((each) => (each.kind === "loop" && each.condition ? namesIn(each.condition) : [])),
  )
  return code.definition.parameters
    .filter(({ name, type }) => !isPointer(type) && !given.scalars.has(name) && !sizes.includes(name))
    .map(({ name, type }, at) => {
      const [known, value] = [fixed.get(name), host?.values.get(name)]
      if (known)
        return [
          name,
          Poly.showPolynomial(Poly.product(known.value, Poly.constant(byteCounts.get(name) ?? 1))),
          known.reason,
        ]
      if (value !== undefined) return [name, value, fromHost(deduction)]
      if (/float|double|half/.test(code.resolveType(type))) return [name, realValue(name, at), "a guess"]
      if (/radius|window|half|width|size/i.test(name)) return [name, 3, "a guess at a window's size"]
      return looping.has(name)
        ? [name, 100, "a guess; it limits a loop"]
        : [name, 1, "a guess; no length depends on it"]
    })
}

export function deduceScalars(deduction: Deduction, shape: Shape, found: ReadonlyMap<string, string>): void {
  const { code, given, host, integers, memory, unseen, limits, fixed, gaps, assume } = deduction
  const open = gaps.filter(({ keyword }) => keyword !== "shared")
  const guesses = open.flatMap(({ keyword, guesses }) => (keyword === "grid" ? [] : guesses))
  const points = parenthesised(shape.points)
  const lengths = [...found.values(), ...given.lengths, ...guesses, points]
  const shaping = new Set([
    ...lengths.flatMap(Poly.wordsOfAtom),
    ...[
      ...limits.values(),
      ...[...fixed.values()].map(({ value }) => value),
      ...shape.block,
      ...shape.grid.map((count) => count ?? []),
    ].flatMap(Poly.wordsIn),
    ...deduction.small.keys(),
    ...deduction.assumptions.flatMap(({ keyword, text }) => (keyword === "assume" ? Poly.wordsOfAtom(text) : [])),
    ...(open.length > 0 ? integers : given.used),
  ])
  const isSize = (name: string): boolean => shaping.has(name) && !fixed.has(name) && (host?.values.get(name) ?? 1) >= 1
  const sizes = [...new Set([...integers.filter(isSize), ...unseen.keys()])].filter((name) => !given.scalars.has(name))
  const small = new Map([...smallSizes(deduction, sizes, shape, found), ...deduction.small])
  const args = argsOf(deduction, sizes)

  const scopeAt = (size: number): Record<string, number> => {
    const scope = Object.fromEntries(sizes.map((name) => [name, host?.values.get(name) ?? small.get(name) ?? size]))
    for (const [name, text] of [...given.scalars, ...args]) scope[name] = valueAt(String(text), scope) ?? 1
    return scope
  }
  // A loop may make no access that is understood.
  const lone = statementsIn(code.body)
    .flatMap((statement) => countedLoop(statement, code) ?? [])
    .filter(({ from }) => from.text === "0")
  const work = [...memory.accesses.map(({ loops }) => loops), ...lone.map((loop) => [loop])].map((loops) => {
    const whole = loops.filter(
      ({ from, step }) => step.text === "1" || !namesIn(from).some((used) => used.startsWith("blockIdx")),
    )
    const trips = whole.map(({ to }) =>
      to.text === "gridDim.x" ? points : (toDirective(to, (name) => integers.includes(name), code.constants) ?? "1"),
    )
    return [points, ...trips.map(parenthesised)].join(" * ")
  })
  const conditions = [
    // A halo or a last offset may take a buffer a little over.
    ...lengths.map((length) => `${length} <= 1.1 * ${mostElements}`),
    ...work.map((iterations) => `${iterations} <= ${mostWork}`),
    ...given.assumptions,
    ...deduction.assumptions.flatMap(({ keyword, text }) =>
      keyword === "assume" && text.includes("<=") ? [text] : [],
    ),
  ]
  const scope = scopeAt(commonSize(conditions, scopeAt))
  for (const name of sizes) {
    const origin = host?.values.has(name) ? fromHost(deduction) : "a guess at the size at which speed counts"
    assume("size", `${name} = ${scope[name]}`, unseen.has(name) ? `${origin}; taken to be ${unseen.get(name)}` : origin)
  }
  for (const [name, value, reason] of args) assume("arg", `${name} = ${value}`, reason)
  const large = sizes.filter((name) => (scope[name] ?? 0) >= 32)
  const forAll = (test: string): Array<string> => {
    const holding = large.map((name) => `${name} ${test}`).filter((condition) => valueAt(condition, scope))
    return holding.length > 0 ? [holding.join(" and ")] : []
  }
  // The one that leaves out the fewest sizes comes first.
  deduction.conditions.unshift(...[">= 2", ">= 3", ">= 8", ">= 32", "% 4 == 0"].flatMap(forAll))
  deduction.conditions.push(...forAll("% 32 == 0"))
}
