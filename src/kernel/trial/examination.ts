import type { Device } from "../../gpu/driver/device.ts"
import { bytesIn } from "../call.ts"
import { answerTo } from "./answer.ts"
import { runSample } from "./block-sample.ts"
import type { Outputs } from "./expectation.ts"
import { Oracle, type Rules } from "./oracle.ts"
import { gather } from "./ranges.ts"
import { type Fault, Rig } from "./rig.ts"
import { contentsOf, type TestCase, windowsOver } from "./test-case.ts"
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
  const glance = new Oracle(rig, test.reference, { ...oracle.setting, windows: windowsOver(test.call, 2 ** 16, 16) })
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
    impostor: expected ? undefined : impostorFor(rig, glance, rules),
    disagreement: expected && mismatchOf(asClaimed(expected, oracle, initial)),
  }
}

/** The reference's outputs with the user's in their place, except where it leaves an `out` buffer as it was. */
function asClaimed(claimed: Readonly<Record<string, Uint8Array>>, oracle: Oracle, initial: Outputs): Outputs {
  return oracle.setting.windows.map(({ buffer: { name, role, element }, ranges }, i) => {
    const [before, after] = [Buffer.from(initial[i] as Uint8Array), oracle.expected[i] as Uint8Array]
    if (claimed[name] === undefined) return after
    const bytes = gather(claimed[name], ranges, element.bytes)
    for (let at = 0; role === "out" && at < bytes.length; at += element.bytes) {
      const end = at + element.bytes
      if (before.compare(after, at, end, at, end) === 0) before.copy(bytes, at, at, end)
    }
    return bytes
  })
}

/** What a kernel does that does next to nothing, and yet agrees with the oracle. */
function impostorFor(rig: Rig, oracle: Oracle, rules: Rules): string | undefined {
  const { windows, contents } = oracle.setting
  const initial = rig.initial(windows, contents)
  const copies = rig.call.buffers.flatMap((input, i) => {
    if (input.role === "out" || windows.some(({ buffer }) => bytesIn(buffer) !== bytesIn(input))) return []
    const outputs = windows.map(({ buffer, ranges }) => gather(contents[i] as Uint8Array, ranges, buffer.element.bytes))
    return [[`copies ${input.name}`, outputs] as const]
  })
  const constant = windows.map(({ buffer: { element }, ranges }, i) =>
    gather((oracle.expected[i] as Uint8Array).subarray(0, element.bytes), ranges, element.bytes),
  )
  const impostors: ReadonlyArray<readonly [string, Outputs]> = [
    ["does nothing", initial],
    ["writes only zeros", initial.map((bytes) => new Uint8Array(bytes.length))],
    ...(windows.every(({ buffer }) => buffer.length > 8) ? [["writes one constant", constant] as const] : []),
    ...copies,
  ]
  return impostors.find(([, outputs]) => "excused" in oracle.judge(rig, { outputs }, rules))?.[0]
}
