import type { Device } from "../../gpu/driver/device.ts"
import { bytesIn } from "../call.ts"
import { answerTo } from "./answer.ts"
import type { Outputs } from "./expectation.ts"
import type { Oracle, Rules } from "./oracle.ts"
import { gather } from "./ranges.ts"
import { type Fault, Rig } from "./rig.ts"
import { runSample } from "./sampled-trial.ts"
import { contentsOf, type TestCase } from "./test-case.ts"
import { faultOf, fitsOn } from "./trial.ts"

export interface ExaminationRequest {
  readonly test: TestCase
  readonly rules: Rules
  /** What a user says the outputs should be, by name. */
  readonly expected?: Readonly<Record<string, Uint8Array>> | undefined
}

/** What one test shows of the task's own kernel. */
export interface Examination {
  readonly fault?: Fault | undefined
  /** False if the test was too large to run whole, or no output was finite. What follows is then unknown. */
  readonly isAnswered: boolean
  /** Outputs that the kernel left as they were. */
  readonly untouched?: ReadonlyArray<string>
  /** How the outputs differ when threads run in another order. */
  readonly instability?: string | undefined
  /** A kernel that does next to nothing and passes, such as one that "writes only zeros". */
  readonly impostor?: string | undefined
  /** How the outputs differ from the user's. */
  readonly disagreement?: string | undefined
}

export function examine({ test, rules, expected }: ExaminationRequest, device: Device): Examination {
  if (!fitsOn(test, device)) return { isAnswered: false }
  const rig = new Rig(device, test.call, test.deadlineMs)
  const answer = answerTo(rig, test)
  if (answer.kind === "large") return { fault: faultOf(rig, test, answer), isAnswered: false }
  if (answer.kind === "none") {
    // No finite output at all is what comes of adding into poison.
    const checked = () => runSample(rig, test.reference, contentsOf(test, test.inputs), test, test.effort / 100)
    return { fault: answer.fault ?? checked().fault, isAnswered: false }
  }

  const { oracle } = answer
  const { contents, windows, options } = oracle.setting
  const mismatchOf = (outputs: Outputs, strictly = rules) => {
    const agreement = oracle.judge(rig, { outputs }, strictly)
    return "mismatch" in agreement ? agreement.mismatch.reason : undefined
  }
  const { fault, usesAtomics } = rig.run(test.reference, contents, { ...options, checks: true })
  const schedules = fault?.kind === "race" || usesAtomics || !device.inspector ? [1, 2, 3] : []
  const instability = schedules.map((scheduleSeed) => {
    const shuffled = rig.run(test.reference, contents, { ...options, scheduleSeed })
    return shuffled.fault?.message ?? mismatchOf(rig.read(windows), { ...rules, stated: undefined })
  })
  const initial = rig.initial(windows, contents)
  const isSame = (i: number) => Buffer.compare(initial[i] as Uint8Array, oracle.expected[i] as Uint8Array) === 0
  return {
    fault,
    isAnswered: true,
    untouched: windows.filter(({ buffer }, i) => buffer.length > 0 && isSame(i)).map(({ buffer }) => buffer.name),
    instability: instability.find((mismatch) => mismatch !== undefined),
    impostor: expected ? undefined : impostors(rig, oracle, initial).find(([, outputs]) => !mismatchOf(outputs))?.[0],
    disagreement:
      expected &&
      mismatchOf(windows.map(({ buffer }, i) => expected[buffer.name] ?? (oracle.expected[i] as Uint8Array))),
  }
}

function impostors(rig: Rig, oracle: Oracle, initial: Outputs): ReadonlyArray<readonly [string, Outputs]> {
  const { windows, contents } = oracle.setting
  const copies = rig.call.buffers.flatMap((input, i) => {
    if (input.role === "out" || windows.some(({ buffer }) => bytesIn(buffer) !== bytesIn(input))) return []
    const outputs = windows.map(({ buffer, ranges }) => gather(contents[i] as Uint8Array, ranges, buffer.element.bytes))
    return [[`copies ${input.name}`, outputs] as const]
  })
  const constant = windows.map(({ buffer: { element }, ranges }, i) =>
    gather((oracle.expected[i] as Uint8Array).subarray(0, element.bytes), ranges, element.bytes),
  )
  return [
    ["does nothing", initial],
    ["writes only zeros", initial.map((bytes) => new Uint8Array(bytes.length))],
    ...(windows.every(({ buffer }) => buffer.length > 8) ? [["writes one constant", constant] as const] : []),
    ...copies,
  ]
}
