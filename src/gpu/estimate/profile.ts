import type { Device } from "../driver/device.ts"
import type { Launch } from "../driver/kernel.ts"
import type { Compiled } from "../toolchain/compilation.ts"
import { type BufferCounts, type LaunchCounts, sumOf, type Tally, volume, weighTallies } from "./counts.ts"
import { flowOf } from "./ptx/flow.ts"
import { type Instruction, parsePtx } from "./ptx/parse.ts"
import { Census } from "./sampling/census.ts"
import { type Sample, Sampler } from "./sampling/sampler.ts"
import type { Shortening } from "./sampling/shorten.ts"
import { alongCurve, spread, stratify, type Stratum } from "./sampling/strata.ts"

/** In the emulator's units of effort, so that the result does not depend on the machine or its load. */
const budget = {
  /** Spent even if the blocks look alike, in case some are not. */
  least: 300_000,
  /** For the first blocks of all strata together, before loops are shortened. */
  pilot: 6_000_000,
  /** For blocks that differ. */
  varied: 10_000_000,
  /** For everything. */
  most: 32_000_000,
}
const maxBlocks = 4096
/** The standard error at which sampling stops. */
const wantedError = 0.002

/** The gentlest first. */
const shortenings: ReadonlyArray<Shortening> = [
  { bursts: 16, burstLength: 64, uneven: false },
  { bursts: 4, burstLength: 8, uneven: false },
  { bursts: 2, burstLength: 2, uneven: false },
]
const lastResort: Shortening = { bursts: 16, burstLength: 4, uneven: true }

interface Survey {
  readonly stratum: Stratum
  readonly sample: Sample
  readonly shortening: Shortening | undefined
}

/**
 * Counts what a launch would do, from a sample of its blocks on the emulator. It overwrites the launch's outputs, and
 * throws as `Device.launch` does. `compiled` needs its resources.
 */
export function profileLaunch(device: Device, launch: Launch, compiled: Compiled): LaunchCounts {
  const { ptx, entry, resources } = compiled
  if (device.inspector === undefined) throw new TypeError("Only the emulator can count what a launch does.")
  if (resources === undefined) throw new TypeError("An estimate needs a kernel that was compiled with `cubin: true`.")
  const flows = parsePtx(ptx).map(flowOf)
  const subject = { device, launch, ptx, flow: flows.find((flow) => flow.function.name === entry)! }
  const census = new Census(subject)
  const sampler = new Sampler(subject, flows)
  device.inspector.reset()
  device.inspector.set({ threads: 1 })
  try {
    const strata = stratify(census, launch.grid)
    const pilots = runPilots(sampler, strata)
    const surveys = pilots.map((pilot) => refine(sampler, pilot, pilots, launch))
    const { grid, block, sharedBytes } = launch
    const summary = summarize(surveys, volume(grid))
    const buffers = describeBuffers(census, sampler, subject.flow.function.instructions, summary.average, volume(grid))
    return { ptx, entry, resources, grid, block, sharedBytes, buffers, ...summary }
  } finally {
    sampler.release()
    device.inspector.reset()
  }
}

/** Two blocks of each stratum: whole if they are short enough, and otherwise with their loops shortened. */
function runPilots(sampler: Sampler, strata: ReadonlyArray<Stratum>): Array<Survey> {
  const share = budget.pilot / Math.min(strata.length, 8)
  const plans = [undefined, ...shortenings]
  return strata.map((stratum, index) => {
    const blocks = spread(stratum.members, Math.min(2, stratum.members.length))
    const attempt = (shortening: Shortening | undefined, allowance: number, some = blocks): Survey => {
      const left = budget.most - sampler.spent
      return { stratum, shortening, sample: sampler.sample(some, Math.min(allowance, left), shortening) }
    }
    // What was too long in one stratum is not tried again in the next.
    for (; plans.length > 0; plans.shift()) {
      if (plans[0] && !sampler.canShorten(plans[0])) continue
      const survey = attempt(plans[0], plans[0] ? share / 2 : share)
      if (!survey.sample.truncated) return survey
    }
    const rest = (budget.most - sampler.spent - budget.pilot / 2) / (strata.length - index)
    const evenOnly = shortenings.findLast((shortening) => sampler.canShorten(shortening))
    const long = attempt(evenOnly, Math.max(share, rest), blocks.slice(0, 1))
    return long.sample.truncated && sampler.canShorten(lastResort) ? attempt(lastResort, budget.pilot / 2) : long
  })
}

/** How much blocks are taken to differ when only one could be run. */
const unseenSpread = 0.1

const meanWork = ({ work }: Sample) => sumOf(work, (each) => each) / work.length

const totalWork = ({ stratum, sample }: Survey) => stratum.size * meanWork(sample) * sample.inflation

/** The variance of the estimated total, from the differences between neighbours, as suits an evenly spread sample. */
function variance({ stratum, sample: { work, inflation } }: Survey): number {
  if (work.length < 2) return stratum.size > 1 ? (unseenSpread * stratum.size * work[0]! * inflation) ** 2 : 0
  const spreadOfOne = sumOf(work.keys(), (i) => (work[i]! - (work[i - 1] ?? work[0]!)) ** 2) / (2 * (work.length - 1))
  return ((stratum.size * inflation) ** 2 * spreadOfOne * Math.max(0, 1 - work.length / stratum.size)) / work.length
}

/** Takes larger samples of a stratum for as long as they would be worth their cost. */
function refine(sampler: Sampler, pilot: Survey, pilots: ReadonlyArray<Survey>, { grid }: Launch): Survey {
  const others = pilots.filter((other) => other !== pilot)
  const [otherWork, otherBlocks] = [sumOf(others, totalWork), sumOf(others, ({ stratum }) => stratum.size)]
  let curve: ReadonlyArray<number> | undefined
  let survey = pilot
  while (!survey.sample.truncated) {
    const { stratum, sample, shortening } = survey
    const total = otherWork + totalWork(survey)
    const share = Math.max(totalWork(survey) / total, stratum.size / (stratum.size + otherBlocks))
    const affordable = (effort: number) => (effort * share) / (sample.effort / sample.work.length + blockOverhead)
    const needed = (sample.work.length * variance(survey)) / (wantedError * total) ** 2 / share
    const wanted = Math.max(affordable(budget.least), Math.min(needed, affordable(budget.varied)))
    const limit = Math.min(maxBlocks, 32 * sample.work.length, affordable(budget.most - sampler.spent) / 3)
    const count = Math.floor(Math.min(wanted, limit, stratum.members.length))
    if (count <= sample.work.length || (count < 2 * sample.work.length && count < stratum.members.length)) break
    const members = needed > sample.work.length ? (curve ??= alongCurve(stratum.members, grid)) : stratum.members
    survey = { ...survey, sample: sampler.sample(spread(members, count), budget.most - sampler.spent, shortening) }
  }
  return survey
}

/** What starting a block and touching fresh pages cost the emulator. */
const blockOverhead = 1000

function summarize(surveys: ReadonlyArray<Survey>, blocks: number) {
  const total = sumOf(surveys, totalWork)
  const average = weighTallies(
    surveys.map(({ stratum, sample }) => [sample.tally, () => stratum.size / sample.work.length / blocks]),
  )
  const peak = ({ sample }: Survey) => Math.max(...sample.work) * sample.inflation
  const { sample } = surveys.reduce((a, b) => (peak(b) > peak(a) ? b : a))
  const peakShare = Math.max(...sample.work) / sumOf(sample.work, (work) => work)
  const isUneven = Math.max(...surveys.map(peak)) > (1.5 * total) / blocks
  const shorteningError = sumOf(surveys, (survey) => (survey.sample.error * totalWork(survey)) / total)
  return {
    average,
    ...(isUneven && { busiest: weighTallies([[sample.tally, () => peakShare]]) }),
    samplingError: (2 * Math.sqrt(sumOf(surveys, variance))) / total + Math.min(1, shorteningError),
    incomplete: shorteningError === Infinity || surveys.some((survey) => survey.sample.truncated),
  }
}

/** How many blocks' reuse of each other's data is followed. */
const tiledBlocks = 2 ** 15

/** Each buffer that was touched, and which blocks share their part of it, going by its heaviest load. */
function describeBuffers(
  census: Census,
  sampler: Sampler,
  instructions: ReadonlyArray<Instruction>,
  average: Tally,
  blocks: number,
): Array<BufferCounts> {
  const heaviestLoad = (address: number) => {
    const fetched = ({ index }: Instruction) => {
      const access = average.get(index)?.access
      return access?.space === "global" && access.buffer === address ? (access.misses.at(-1) ?? 0) : 0
    }
    return instructions.filter((at) => fetched(at) > 0).sort((a, b) => fetched(b) - fetched(a))[0]
  }
  const buffers = [...sampler.buffers].map(([address, bytes]) => ({ address, bytes, load: heaviestLoad(address) }))
  const loads = buffers.flatMap(({ load }) => load ?? [])
  const tiles = census.addresses(loads, [...Array(Math.min(blocks, tiledBlocks)).keys()])
  return buffers.map(({ load, ...buffer }) => {
    const own = load && tiles[loads.indexOf(load)]
    return { ...buffer, gathered: load !== undefined && !own && census.gathers(load), ...(own && { tiles: own }) }
  })
}
