import { Random } from "../../base/random.ts"
import { outputsOf } from "../call.ts"
import { volume } from "../tests/landmarks.ts"
import { blockWriting, neighbours, sampleBlocks } from "./block-sample.ts"
import type { Outputs, Window } from "./expectation.ts"
import { type Claim, Oracle, type Rules } from "./oracle.ts"
import { failure, skipped, type TrialOutcome } from "./outcome.ts"
import { gather, type Range, sizeOf } from "./ranges.ts"
import type { Contents, Rig, Runnable, RunReport } from "./rig.ts"
import { bufferWork, checkedCost, forecast, type Forecast, type TestCase } from "./test-case.ts"

/** What it may cost to run the whole of a candidate that seems to leave elements out: some tens of seconds. */
const settlingEffort = 5e8

const safe: TrialOutcome = { status: "passed", coverage: "safety", compared: 0, excused: 0 }

/** Runs as many telling blocks with the checks on as `effort` pays for. An `endless` fault is not to be trusted. */
export function runSample(
  rig: Rig,
  runnable: Runnable,
  contents: Contents,
  { effort, seed }: TestCase,
  blockWork: number,
  maxBlocks = 12,
): RunReport & { readonly blocks: ReadonlyArray<number> } {
  const count = Math.max(1, Math.min(maxBlocks, Math.floor(effort / (2 * checkedCost * blockWork))))
  const blocks = sampleBlocks(runnable.geometry.grid, count, new Random(seed))
  const instructionBudget = 1e6 + 10 * count * blockWork
  return { ...rig.run(runnable, contents, { blocks, checks: true, instructionBudget, scheduleSeed: 1 + seed }), blocks }
}

/**
 * A test too large to run whole. Some of the candidate's blocks run under all checks, then those of the reference that
 * write the same elements. Where each element comes from one block, which atomics rule out, the values are final.
 */
export function sampledTrial(
  rig: Rig,
  test: TestCase,
  contents: Contents,
  reference: Forecast,
  candidate: Runnable,
  rules: Rules,
): TrialOutcome {
  const { blockWork, work, fault: early } = forecast(rig, candidate, contents, test.effort / 2)
  if (blockWork === Infinity) return skipped("size")
  if (early !== undefined) return failure(early)
  const sample = runSample(rig, candidate, contents, test, blockWork)
  // The others may wait for a block that is not in the sample.
  if (sample.fault?.kind === "endless" && sample.usesAtomics) return skipped("size")
  if (sample.fault !== undefined) return failure(sample.fault)
  if (sample.usesAtomics || reference.blockWork > test.effort / 2) return safe

  const written = outputsOf(test.call).map((buffer) => ({ buffer, ranges: rig.written(buffer) }))
  const outputs = rig.read(written)
  const layout = reference.blockWork * checkedCost * 8 < test.effort ? layoutOf(rig, test, contents) : undefined
  const share = layout && shareWritten(rig, test, contents, candidate, layout, written, sample.blocks.length)
  const room = share === undefined ? 0 : share < 0.9 ? settlingEffort : test.effort - bufferWork(test.call) / 8
  if (work < room) return wholeCandidateTrial(rig, test, contents, reference, candidate, rules)
  if (share !== undefined && share < 0.55) {
    const reason = `by a sample, its blocks write only ${Math.round(100 * share)}% as many elements as the task's, and the whole launch is too large for the emulator. Does the grid cover everything?`
    return { status: "undecided", kind: "values", reason }
  }

  const blocks = referenceBlocks(test, reference.blockWork, layout, written)
  const options = { blocks, instructionBudget: 10 * test.effort }
  const run = rig.run(test.reference, contents, options)
  if (run.fault !== undefined) return skipped("reference")
  if (run.usesAtomics) return safe

  const shared = changedIn(written, rig.initial(written, contents), rig.read(written))
  const windows = shared.map(({ window }) => window)
  const oracle = new Oracle(rig, test.reference, { contents, windows, seed: test.seed, options }, rig.read(windows))
  const claim = {
    outputs: shared.map(({ positions, window }, i) =>
      gather(outputs[i] as Uint8Array, positions, window.buffer.element.bytes),
    ),
    source: { runnable: candidate, options: { blocks: sample.blocks, instructionBudget: 10 * test.effort } },
  }
  return verdictOn(rig, oracle, claim, rules)
}

/** A sample of the candidate's blocks cannot show what none of them writes. So all run, beside some of the reference's. */
function wholeCandidateTrial(
  rig: Rig,
  test: TestCase,
  contents: Contents,
  reference: Forecast,
  candidate: Runnable,
  rules: Rules,
): TrialOutcome {
  const { blocks } = runSample(
    rig,
    test.reference,
    contents,
    { ...test, effort: test.effort / 4 },
    reference.blockWork,
    256,
  )
  const windows = outputsOf(test.call).map((buffer) => ({ buffer, ranges: rig.written(buffer) }))
  const oracle = new Oracle(
    rig,
    test.reference,
    { contents, windows, seed: test.seed, options: { blocks } },
    rig.read(windows),
  )
  const options = { instructionBudget: 4 * settlingEffort }
  const { fault } = rig.run(candidate, contents, options)
  if (fault !== undefined) return fault.kind === "endless" ? skipped("size") : failure(fault)
  return verdictOn(rig, oracle, { outputs: rig.read(windows), source: { runnable: candidate, options } }, rules)
}

function verdictOn(rig: Rig, oracle: Oracle, claim: Claim, rules: Rules): TrialOutcome {
  if (oracle.size === 0 || oracle.countNonFinite() > 0) return safe
  const agreement = oracle.judge(rig, claim, rules)
  if ("mismatch" in agreement) return { status: "rejected", ...agreement.mismatch }
  return { status: "passed", coverage: "sampled", compared: oracle.size, excused: agreement.excused }
}

/** How many elements the candidate's blocks seem to write between them, over how many the reference's do at least. */
function shareWritten(
  rig: Rig,
  test: TestCase,
  contents: Contents,
  candidate: Runnable,
  { buffer, footprint }: NonNullable<ReturnType<typeof layoutOf>>,
  written: ReadonlyArray<Window>,
  sampled: number,
): number {
  rig.run(candidate, contents, { blocks: [0], checks: true })
  const usual = sizeOf(written.find((window) => window.buffer.name === buffer.name)?.ranges ?? []) / sampled
  const inner = volume(test.reference.geometry.grid.map((extent) => Math.max(1, extent - 1)))
  const needed = Math.min(buffer.length, sizeOf(footprint) * inner)
  return (Math.max(sizeOf(rig.written(buffer)), usual) * volume(candidate.geometry.grid)) / needed
}

/** What the reference's first block writes of the longest output, and how that moves along each axis of the grid. */
function layoutOf(rig: Rig, { call, reference }: TestCase, contents: Contents) {
  const buffer = outputsOf(call).reduce((a, b) => (b.length > a.length ? b : a))
  const writtenBy = (block: number) => {
    const { fault, usesAtomics } = rig.run(reference, contents, { blocks: [block], checks: true })
    return usesAtomics || (fault !== undefined && fault.kind !== "race") ? [] : rig.written(buffer)
  }
  const footprint = writtenBy(0)
  // A block at the edge may begin late, as in a stencil, but it ends where any other would.
  const endOf = (ranges: ReadonlyArray<Range>) => ranges.at(-1)?.[1] ?? 0
  const strides = neighbours(reference.geometry.grid).map((block) =>
    block === undefined ? 0 : endOf(writtenBy(block)) - endOf(footprint),
  )
  return footprint.length === 0 ? undefined : { buffer, footprint, strides }
}

/** Those of the reference's blocks that are likely to write what the candidate's sample wrote. */
function referenceBlocks(
  { reference, effort, seed }: TestCase,
  blockWork: number,
  layout: ReturnType<typeof layoutOf>,
  written: ReadonlyArray<Window>,
): Array<number> {
  const { grid } = reference.geometry
  // The reference may run several times more, disturbed.
  const count = Math.max(1, Math.min(1024, Math.floor(effort / (6 * blockWork))))
  const random = new Random(seed)
  const ranges = written.find(({ buffer }) => buffer.name === layout?.buffer.name)?.ranges ?? []
  const found = Array.from({ length: layout && ranges.length > 0 ? count : 0 }, () => {
    const [begin, end] = random.pick(ranges)
    return layout && blockWriting(random.int(begin, end), layout.footprint, layout.strides, grid)
  })
  const corners = sampleBlocks(grid, Math.min(5, Math.ceil(count / 2)), random)
  return [...new Set([...corners, ...found.filter((block) => block !== undefined)])].slice(0, count)
}

/** Of each window, the elements that differ from before: as a window, and as positions within the old one. */
function changedIn(windows: ReadonlyArray<Window>, before: Outputs, after: Outputs) {
  return windows.map(({ buffer, ranges }, i) => {
    const [was, is, { bytes }] = [before[i] as Uint8Array, after[i] as Uint8Array, buffer.element]
    const [kept, positions] = [[], []] as [Array<[number, number]>, Array<[number, number]>]
    let position = 0
    for (const [begin, end] of ranges) {
      for (let index = begin; index < end; index++, position++) {
        let isChanged = false
        for (let at = position * bytes; at < (position + 1) * bytes && !isChanged; at++) isChanged = was[at] !== is[at]
        if (!isChanged) continue
        extend(kept, index)
        extend(positions, position)
      }
    }
    return { window: { buffer, ranges: kept }, positions }
  })
}

function extend(ranges: Array<[number, number]>, index: number): void {
  const last = ranges.at(-1)
  if (last?.[1] === index) last[1]++
  else ranges.push([index, index + 1])
}
