import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Result from "effect/Result"
import * as Schedule from "effect/Schedule"
import * as Scope from "effect/Scope"
import { attempt } from "../../base/attempt.ts"
import { EnvironmentError, InputError } from "../../base/errors.ts"
import { once } from "../../base/once.ts"
import { isProfilePath, readGpu } from "../../gpu/estimate/gpus.ts"
import { QueueAddress } from "../../runtime/jobs/address.ts"
import { type JobAbandoned, makeJobClient } from "../../runtime/jobs/client.ts"
import { defaultLeaseMs } from "../../runtime/jobs/format.ts"
import { CandidateError } from "../program.ts"
import { emulatorRoute, jobKind, type JobName } from "./jobs.ts"
import { Judge, type RequestOf } from "./judge.ts"
import type { CheckReport } from "./reports.ts"
import { chooseRoute } from "./routing.ts"
import type { WorkbenchOptions } from "./workbench.ts"

export interface QueuedOptions extends WorkbenchOptions {
  readonly queue: string
  /** How long to wait for a first worker. The other periods follow from it. */
  readonly leaseMs?: number | undefined
}

/** Chooses the route once, so that every time that a judge gives is from one model of GPU. */
const enlist = Effect.fnUntraced(function* (options: QueuedOptions) {
  const { device = "auto", gpu, timePerTest, leaseMs = defaultLeaseMs } = options
  const address = yield* attempt(() => new QueueAddress(options.queue))
  if (device !== "auto" && device !== "emulator") {
    return yield* new InputError({
      message: `With a queue the device is auto or emulator, not "${device}". Choose a model of GPU with --gpu.`,
    })
  }
  const isName = typeof gpu === "string" && !isProfilePath(gpu)
  const profile = gpu === undefined || isName ? undefined : yield* readGpu(gpu)
  const wish = { gpu: isName ? gpu : profile?.name, emulatorOnly: device === "emulator" }

  const client = yield* makeJobClient({ address, leaseMs })
  const choice = yield* Effect.repeat(
    Effect.map(client.workers, (workers) => chooseRoute(workers, wish)),
    {
      schedule: Schedule.spaced(leaseMs / 50).pipe(Schedule.upTo({ duration: leaseMs }), Schedule.passthrough),
      until: (chosen): boolean => Result.isSuccess(chosen),
    },
  )
  if (Result.isFailure(choice)) {
    return yield* new EnvironmentError({
      message: `The queue at ${address.url} has ${choice.failure}. Start one with "cupel worker --queue URL".`,
    })
  }
  const route = choice.success
  // A worker knows its own GPU, which need not have a built-in profile.
  const estimatesFor = isName && route.name === emulatorRoute ? yield* readGpu(gpu) : profile
  return { client, route, settings: { gpu: estimatesFor, timePerTest } }
})

const obituary = ({ deaths }: JobAbandoned) => `${deaths} workers in a row died while they ran it, so it was given up.`

/** The judge that sends its work to the workers on a queue. It needs no compiler and no device. */
export const queuedJudge = (options: QueuedOptions): Layer.Layer<Judge> =>
  Layer.effect(
    Judge,
    Effect.map(Effect.scope, (scope) => {
      const enlisted = once(Scope.provide(enlist(options), scope))
      const sender = <Name extends JobName>(name: Name) => {
        const kind = jobKind(name)
        return (request: RequestOf<Name>) =>
          Effect.flatMap(enlisted, ({ client, route, settings }) =>
            client.call(route.name, kind, { settings, request }),
          )
      }
      const blaming = <Name extends JobName>(name: Name, stage: CandidateError["stage"]) => {
        const send = sender(name)
        return (request: RequestOf<Name>) =>
          Effect.catchTag(send(request), "JobAbandoned", (job) =>
            Effect.fail(new CandidateError({ stage, message: obituary(job) })),
          )
      }
      const [admit, check] = [sender("admit"), sender("check")]

      return {
        admit: (request) =>
          Effect.zipWith(enlisted, admit(request), ({ route: { slots, warning } }, admission) => ({
            ...admission,
            slots,
            warnings: [...admission.warnings, ...(warning === undefined ? [] : [warning])],
          })).pipe(
            Effect.catchTags({
              CandidateError: Effect.die,
              JobAbandoned: (job) =>
                Effect.fail(new EnvironmentError({ message: `${request.task.name}: ${obituary(job)}` })),
            }),
          ),
        check: (request) =>
          Effect.catchTags(check(request), {
            CandidateError: Effect.die,
            JobAbandoned: (job) =>
              Effect.succeed<CheckReport>({
                status: "undecided",
                stage: "tests",
                reason: obituary(job),
                seed: request.seed,
                tests: 0,
                excused: 0,
                target: "none",
                notes: [],
              }),
          }),
        compile: blaming("compile", "compile"),
        time: blaming("time", "timing"),
        challenge: blaming("challenge", "timing"),
        compare: blaming("compare", "timing"),
        run: blaming("run", "launch"),
      }
    }),
  )
