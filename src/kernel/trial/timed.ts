import { deriveSeed } from "../../base/random.ts"
import type { Device } from "../../gpu/driver/device.ts"
import type { BenchOptions, Subject } from "../../gpu/timing/device-bench.ts"
import { challenge, compare, measure } from "../../gpu/timing/measure.ts"
import { bytesOfAll } from "../call.ts"
import { recent } from "../recent.ts"
import { Oracle, type Rules } from "./oracle.ts"
import { Rig, type Runnable } from "./rig.ts"
import { contentsOf, type TestCase, windowsOver } from "./test-case.ts"

export interface TimedRequest<Options> {
  readonly test: TestCase
  readonly kernels: ReadonlyArray<{ readonly name: string; readonly runnable: Runnable; readonly rules: Rules }>
  readonly options: BenchOptions & Options
}

/** So much of each output is compared after each timed launch. */
const watched = { bytes: 2 ** 16, pieces: 16 }

const oracles = recent<ReadonlyArray<Oracle>>({ max: 4 })

/** Launches take turns on two sets of inputs, and their outputs are checked, so that no kernel is timed doing less. */
function subjectsOf({ test, kernels }: TimedRequest<unknown>, device: Device): Array<Subject> {
  const rig = new Rig(device, test.call, test.deadlineMs)
  const windows = windowsOver(test.call, watched.bytes, watched.pieces)
  const answers = oracles(test.key, () =>
    [0, 1].map((turn) => {
      const seed = deriveSeed(test.seed, turn)
      const contents = contentsOf({ ...test, seed }, test.inputs)
      const { fault } = rig.run(test.reference, contents)
      if (fault) throw new Error(`The task's own kernel fails at the target size: ${fault.message}`)
      return new Oracle(rig, test.reference, { contents, windows, seed, options: {} })
    }),
  )
  const oracleOf = (run: number) => answers[run % answers.length] as Oracle
  const minimumBytes = bytesOfAll(test.call)

  return kernels.map(({ name, runnable, rules }) => {
    const launch = rig.launchOf(runnable, device.load(runnable.compiled))
    return {
      launch,
      minimumBytes,
      before: (run) => rig.load(runnable, launch, oracleOf(run).setting.contents),
      after(run) {
        const agreement = oracleOf(run).judge(rig, { outputs: rig.read(windows) }, rules)
        device.inspector?.reset()
        if ("mismatch" in agreement)
          throw new Error(`${name} is wrong in timed launch ${run + 1}: ${agreement.mismatch.reason}`)
      },
    }
  })
}

type OptionsOf<Procedure extends (...args: never) => unknown> = NonNullable<Parameters<Procedure>[2]>

export const timedJobs = {
  measure(request: TimedRequest<OptionsOf<typeof measure>>, device: Device) {
    const [subject, incumbent] = subjectsOf(request, device) as [Subject, Subject?]
    return measure(device, subject, { ...request.options, incumbent })
  },

  challenge(request: TimedRequest<Parameters<typeof challenge>[3]>, device: Device) {
    const [incumbent, challenger] = subjectsOf(request, device) as [Subject, Subject]
    return challenge(device, incumbent, challenger, request.options)
  },

  compare: (request: TimedRequest<OptionsOf<typeof compare>>, device: Device) =>
    compare(device, subjectsOf(request, device), request.options),
}
