import type { Device } from "../../gpu/driver/device.ts"
import { bytesIn } from "../call.ts"
import { volume } from "../tests/landmarks.ts"
import { type Answer, answerTo } from "./answer.ts"
import type { Rules } from "./oracle.ts"
import { failure, skipped, type TrialOutcome } from "./outcome.ts"
import { Rig, type Runnable } from "./rig.ts"
import { runSample, sampledTrial } from "./sampled-trial.ts"
import { bufferWork, checkedCost, forecast, type TestCase } from "./test-case.ts"

export interface TrialRequest {
  readonly test: TestCase
  readonly candidate: Runnable
  readonly rules: Rules
  /** The task's own kernel races, harmlessly, so a race in it does not put a test outside the contract. */
  readonly taskRaces: boolean
}

/** What a sample's shortfall may cost to settle by running everything: about half a minute. */
const settlingEffort = 1e9

export const fitsOn = ({ call }: TestCase, { info }: Device): boolean =>
  call.buffers.reduce((sum, buffer) => sum + bytesIn(buffer), 0) < 0.8 * info.memoryBytes

/** One candidate on one test. */
export function runTrial(request: TrialRequest, device: Device): TrialOutcome {
  const { test, candidate, rules } = request
  if (!fitsOn(test, device)) return skipped("size")
  const rig = new Rig(device, test.call, test.deadlineMs)
  const answer = answerTo(rig, test)
  if (answer.kind === "none") return skipped("reference")
  if (answer.kind === "whole") return wholeTrial(rig, request, answer)

  const sampled = sampledTrial(rig, test, answer.contents, answer.forecast, candidate, rules)
  if (sampled.status === "rejected" && answer.forecast.blockWork < Infinity) {
    const { fault } = runSample(rig, test.reference, answer.contents, test, answer.forecast.blockWork)
    return fault === undefined || (fault.kind === "race" && request.taskRaces) ? sampled : skipped("reference")
  }
  if (sampled.status !== "short") return sampled
  const affordable = answer.forecast.work + bufferWork(test.call) < settlingEffort / 4
  const whole = affordable ? answerTo(rig, { ...test, effort: settlingEffort }) : undefined
  if (whole?.kind === "whole") return wholeTrial(rig, request, whole)
  if (sampled.share > 0.55) return { status: "passed", coverage: "safety", compared: 0, excused: 0 }
  const reason = `by a sample, its blocks write only ${Math.round(100 * sampled.share)}% as many elements as the task's, and the whole launch is too large for the emulator. Does the grid cover everything?`
  return { status: "undecided", kind: "values", reason }
}

function wholeTrial(rig: Rig, request: TrialRequest, answer: Extract<Answer, { kind: "whole" }>): TrialOutcome {
  const outcome = challenge(rig, request, answer)
  if (outcome.status !== "rejected" || !rig.device.inspector) return outcome
  // The reference ran without the costly checks. If it fails them here, its answer means nothing.
  const { contents, options } = answer.oracle.setting
  const { fault } = rig.run(request.test.reference, contents, { ...options, checks: true })
  return fault === undefined || (fault.kind === "race" && request.taskRaces) ? outcome : skipped("reference")
}

function challenge(
  rig: Rig,
  { test, candidate, rules }: TrialRequest,
  { oracle, work }: Extract<Answer, { kind: "whole" }>,
): TrialOutcome {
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
  if ("mismatch" in agreement) return { status: "rejected", kind: "values", reason: agreement.mismatch }
  return { status: "passed", coverage: "full", compared: oracle.size, excused: agreement.excused }
}
