import { InputError } from "../../base/errors.ts"
import type { Random } from "../../base/random.ts"

export type ParameterValue = number | string | boolean

/** One value for each parameter, by name. */
export type Configuration = Readonly<Record<string, ParameterValue>>

export const showConfiguration = (configuration: Configuration): string =>
  Object.entries(configuration)
    .map(([name, value]) => `${name}=${value}`)
    .join(" ")

export interface Parameter {
  readonly name: string
  /** The first is the default. */
  readonly values: ReadonlyArray<ParameterValue>
}

export interface Restriction {
  /** The names that `holds` reads. It is asked as soon as those that are parameters have values. */
  readonly names: ReadonlyArray<string>
  readonly holds: (values: Configuration) => boolean
}

export interface SpaceDefinition {
  readonly parameters: ReadonlyArray<Parameter>
  readonly restrictions: ReadonlyArray<Restriction>
}

/** A configuration as the index of each parameter's value. */
export type Point = ReadonlyArray<number>

export const keyOf = (point: Point): string => point.join()

/** Values tried, at most, in one search for an allowed configuration. */
const searchSteps = 2_000_000
const maxVerdicts = 200_000

/**
 * The configurations that the restrictions allow. The product is never built: values are assigned one parameter at a
 * time, and a restriction cuts off a whole branch as soon as its names are known.
 */
export class Space {
  readonly parameters: ReadonlyArray<Parameter>
  /** The defaults if they are allowed, and otherwise the allowed configuration that comes first. */
  readonly first: Point
  private readonly restrictions: ReadonlyArray<Restriction>
  /** Parameters that restrict each other, in the order of assignment. Groups are independent. */
  private readonly groups: ReadonlyArray<ReadonlyArray<Step>>
  private readonly verdicts = new Map<string, boolean>()

  /** Throws an InputError if nothing is allowed. */
  constructor({ parameters, restrictions }: SpaceDefinition) {
    this.parameters = parameters.map(({ name, values }) => ({ name, values: [...new Set(values)] }))
    this.restrictions = restrictions
    const empty = parameters.find(({ values }) => values.length === 0)
    if (empty) throw new InputError({ message: `The parameter ${empty.name} has no values.` })
    this.groups = planGroups(this.parameters, restrictions)
    const constant = restrictions.filter(({ names }) => !parameters.some(({ name }) => names.includes(name)))
    const first = constant.every(({ holds }) => holds({})) ? this.find(indicesOf, searchSteps) : undefined
    if (first === undefined) {
      throw new InputError({ message: "Found no configuration that meets all the restrictions. Loosen one of them." })
    }
    this.first = first
  }

  configuration(point: Point): Configuration {
    return Object.fromEntries(this.parameters.map(({ name, values }, i) => [name, values[point[i]!]!]))
  }

  allows(point: Point): boolean {
    if (this.restrictions.length === 0) return true
    const key = keyOf(point)
    const known = this.verdicts.get(key)
    if (known !== undefined) return known
    const values = this.configuration(point)
    const allowed = this.restrictions.every(({ holds }) => holds(values))
    if (this.verdicts.size < maxVerdicts) this.verdicts.set(key, allowed)
    return allowed
  }

  /** Every allowed configuration, lazily, from `first` on. */
  *points(): Generator<Point> {
    const point = [...this.first]
    for (const _ of this.assign(this.groups.flat(), 0, point, {}, indicesOf, { steps: Infinity })) yield [...point]
  }

  /** Whether the allowed configurations are known to be no more than `limit`. It does not look for long. */
  hasAtMost(limit: number): boolean {
    const point = [...this.first]
    const allowance = { steps: searchSteps }
    let size = 1
    for (const group of this.groups) {
      let count = 0
      for (const _ of this.assign(group, 0, point, {}, indicesOf, allowance)) if (++count * size > limit) return false
      if (allowance.steps < 0) return false
      size *= count
    }
    return true
  }

  /** A random allowed configuration. Where they are too scarce to hit upon, it is `first`. */
  sample(random: Random): Point {
    for (let attempt = 0; attempt < 20; attempt++) {
      const point = this.parameters.map(({ values }) => random.int(0, values.length))
      if (this.allows(point)) return point
    }
    return this.find((parameter) => random.shuffle(indicesOf(parameter)), searchSteps / 200) ?? this.first
  }

  /** The allowed configurations that differ from `point` in one parameter. */
  neighbours(point: Point): Array<Point> {
    return this.parameters
      .flatMap(({ values }, i) => values.flatMap((_, value) => (value === point[i] ? [] : [point.with(i, value)])))
      .filter((neighbour) => this.allows(neighbour))
  }

  private find(order: ValueOrder, steps: number): Point | undefined {
    const point = this.parameters.map(() => 0)
    const found = this.groups.every((group) => !this.assign(group, 0, point, {}, order, { steps }).next().done)
    return found ? point : undefined
  }

  /** Yields each time that `point` holds an allowed assignment of `plan`. */
  private *assign(
    plan: ReadonlyArray<Step>,
    depth: number,
    point: Array<number>,
    values: Record<string, ParameterValue>,
    order: ValueOrder,
    allowance: { steps: number },
  ): Generator<void, void, void> {
    const step = plan[depth]
    if (step === undefined) return yield
    const parameter = this.parameters[step.parameter]!
    for (const index of order(parameter)) {
      if (--allowance.steps < 0) return
      point[step.parameter] = index
      values[parameter.name] = parameter.values[index]!
      if (step.decides.every(({ holds }) => holds(values))) {
        yield* this.assign(plan, depth + 1, point, values, order, allowance)
      }
    }
  }
}

type ValueOrder = (parameter: Parameter) => ReadonlyArray<number>

const indicesOf: ValueOrder = ({ values }) => values.map((_, index) => index)

interface Step {
  readonly parameter: number
  /** The restrictions whose last unknown name is this parameter. */
  readonly decides: ReadonlyArray<Restriction>
}

/** Orders parameters so that each restriction is decided early: the one with the fewest unknown names comes next. */
function planGroups(parameters: ReadonlyArray<Parameter>, restrictions: ReadonlyArray<Restriction>): Step[][] {
  const unknown = new Set(parameters.keys())
  const scopeOf = ({ names }: Restriction) => [...parameters.keys()].filter((i) => names.includes(parameters[i]!.name))
  const scopes = restrictions.map((restriction) => ({ restriction, scope: scopeOf(restriction) }))
  const groups: Step[][] = []
  while (unknown.size > 0) {
    const [begun] = scopes
      .filter(({ scope }) => scope.some((i) => !unknown.has(i)))
      .map(({ scope }) => scope.filter((i) => unknown.has(i)))
      .filter((rest) => rest.length > 0)
      .sort((a, b) => a.length - b.length)
    if (begun === undefined) groups.push([])
    const parameter = begun?.[0] ?? Math.min(...unknown)
    unknown.delete(parameter)
    const decided = scopes.filter(({ scope }) => scope.includes(parameter) && !scope.some((i) => unknown.has(i)))
    groups.at(-1)!.push({ parameter, decides: decided.map(({ restriction }) => restriction) })
  }
  return groups
}
