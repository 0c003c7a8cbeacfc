import type { Device } from "../../gpu/driver/device.ts"
import { bytesOfAll } from "../call.ts"
import { volume } from "../tests/landmarks.ts"
import { answerTo, type LargeAnswer, type WholeAnswer } from "./answer.ts"
import type { Rules } from "./oracle.ts"
import { failure, skipped, type TrialOutcome } from "./outcome.ts"
import { type Fault, Rig, type Runnable } from "./rig.ts"
import { runSample } from "./block-sample.ts"
import { sizeOf } from "./ranges.ts"
import { SampledTrial } from "./sampled-trial.ts"
import { checkedCost, forecast, type TestCase } from "./test-case.ts"

export interface TrialRequest {
  readonly test: TestCase
  readonly candidate: Runnable
  readonly rules: Rules
  /** The task's own kernel races, harmlessly, so a race in it does not put a test outside the contract. */
  readonly taskRaces: boolean
}

export const fitsOn = ({ call }: TestCase, { info }: Device): boolean => bytesOfAll(call) < 0.8 * info.memoryBytes

/** One candidate on one test. */
export function runTrial(request: TrialRequest, device: Device): TrialOutcome {
  const { test, candidate, rules } = request
  if (!fitsOn(test, device)) return skipped("size")
  const rig = new Rig(device, test.call, test.deadlineMs)
  const answer = answerTo(rig, test)
  if (answer.kind === "none") return skipped("reference")
  const outcome =
    answer.kind === "whole"
      ? wholeTrial(rig, request, answer)
      : new SampledTrial(rig, test, answer, candidate, rules).run()
  if (outcome.status !== "rejected") return outcome
  // The reference ran without the costly checks. If it fails them here, its answer means nothing.
  const fault = device.inspector && faultOf(rig, test, answer)
  const isSound = fault === undefined || fault.kind === "endless" || (fault.kind === "race" && request.taskRaces)
  return isSound ? { ...outcome, inputs: answer.inputs } : skipped("reference")
}

/** What the emulator's checks find in the reference, on as much of the test as is affordable. */
export function faultOf(rig: Rig, test: TestCase, answer: WholeAnswer | LargeAnswer): Fault | undefined {
  const { reference, effort } = test
  const { contents } = answer
  const blocks = volume(reference.geometry.grid)
  const blockWork = answer.kind === "whole" ? answer.work / blocks : answer.forecast.blockWork
  if (blockWork * blocks * checkedCost <= effort)
    return rig.run(reference, contents, { checks: true, instructionBudget: 4 * effort }).fault
  if (blockWork * checkedCost < effort) return runSample(rig, reference, contents, test, blockWork).fault
  return rig.run(reference, contents, { blocks: [blocks - 1], instructionBudget: effort }).fault
}

function wholeTrial(rig: Rig, { test, candidate, rules }: TrialRequest, { oracle, work }: WholeAnswer): TrialOutcome {
  const { contents, windows } = oracle.setting
  const { grid, block } = candidate.geometry
  // Far more than any right kernel needs, even one that does much to set up each of its warps.
  const instructionBudget = 1e7 + 100 * work + 2000 * volume(grid) * Math.ceil(volume(block) / 32)
  const options = { earlier: oracle.setting.options.earlier, instructionBudget, scheduleSeed: 1 + test.seed }

  let checks = false
  if (rig.device.inspector) {
    const expected = forecast(rig, candidate, contents, instructionBudget)
    // With the checks on, a race that causes the fault is found first. Only a loop is not worth waiting for again.
    if (expected.fault?.kind === "endless") return failure(expected.fault)
    checks = expected.fault !== undefined || expected.work * checkedCost <= test.effort
    const sample = checks ? undefined : runSample(rig, candidate, contents, test, expected.blockWork)
    if (sample?.fault !== undefined && sample.fault.kind !== "endless") return failure(sample.fault)
  }
  const fault = rig.run(candidate, contents, { ...options, checks }).fault ?? rig.strayStores(contents)
  if (fault !== undefined) return failure(fault)

  const agreement = oracle.judge(rig, { outputs: rig.read(windows), source: { runnable: candidate, options } }, rules)
  if ("mismatch" in agreement) return { status: "rejected", ...agreement.mismatch }
  const isWhole = windows.every(({ buffer, ranges }) => sizeOf(ranges) === buffer.length)
  return { status: "passed", coverage: isWhole ? "full" : "sampled", compared: oracle.size, excused: agreement.excused }
}
