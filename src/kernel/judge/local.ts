import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { attempt } from "../../base/attempt.ts"
import { digest } from "../../base/digest.ts"
import { InputError } from "../../base/errors.ts"
import { once } from "../../base/once.ts"
import type { Devices } from "../../gpu/devices.ts"
import type { Toolchain } from "../../gpu/toolchain/toolchain.ts"
import { recent } from "../recent.ts"
import type { TaskSource } from "../task-source.ts"
import { admit, admitTest } from "./admit.ts"
import { check } from "./check.ts"
import { Clock } from "./clock.ts"
import { Judge } from "./judge.ts"
import type { Pools } from "./pools.ts"
import { caseOf, userTest } from "./station.ts"
import { describeGpu, openWorkbench, type WorkbenchOptions } from "./workbench.ts"

/** The judge that works on this machine. It starts nothing until it is asked something. */
export const localJudge = (options: WorkbenchOptions = {}): Layer.Layer<Judge, never, Devices | Toolchain | Pools> =>
  Layer.effect(
    Judge,
    Effect.gen(function* () {
      const services = yield* Effect.context<Devices | Toolchain | Pools>()
      const workbench = once(Effect.provideContext(openWorkbench(options), services))

      const prepare = Effect.fnUntraced(function* (source: TaskSource) {
        const { stationsFor, gpu } = yield* workbench
        const stations = yield* stationsFor(source)
        return { stations, findings: once(admit(stations)), clock: new Clock(stations, gpu) }
      })
      const tasks = recent<ReturnType<typeof prepare>>({ max: 64 })
      const prepared = (source: TaskSource) => tasks(digest(source), () => once(prepare(source)))

      return {
        admit: Effect.fnUntraced(function* ({ task: source, tests }) {
          const [{ device, gpu }, { stations, findings }] = [yield* workbench, yield* prepared(source)]
          const { races, warnings } = yield* findings
          yield* Effect.forEach(tests, (test) => admitTest(stations.device, test))
          const { task } = stations.device
          return {
            kernel: task.kernel,
            params: task.program.params,
            types: task.signature.types,
            races,
            warnings,
            device: device.name,
            estimatesFor: gpu.name,
            gpuFacts: describeGpu(gpu),
            slots: stations.device.pool.size,
            basis: device.timesTruly ? ("measured" as const) : ("estimated" as const),
          }
        }),

        check: Effect.fnUntraced(function* (request) {
          const { stations, findings } = yield* prepared(request.task)
          return yield* check(stations, request, findings)
        }),

        compile: ({ task, candidate }) =>
          Effect.flatMap(prepared(task), ({ stations }) => Effect.as(stations.device.task.build(candidate), null)),
        time: (request) => Effect.flatMap(prepared(request.task), ({ clock }) => clock.time(request)),
        challenge: (request) => Effect.flatMap(prepared(request.task), ({ clock }) => clock.challenge(request)),
        compare: (request) => Effect.flatMap(prepared(request.task), ({ clock }) => clock.compare(request)),

        run: Effect.fnUntraced(function* ({ task, candidate, arguments: given }) {
          const { device } = (yield* prepared(task)).stations
          const program = yield* device.task.build(candidate)
          const job = yield* attempt(() => ({
            test: caseOf(device, userTest(given)),
            kernel: device.task.runnable(program, given.sizes),
          }))
          const result = yield* device.pool
            .run("execute", job)
            .pipe(Effect.catchTag("WorkerError", ({ message }) => Effect.succeed({ fault: message })))
          if ("outputs" in result) return result.outputs
          return yield* new InputError({ message: `The kernel fails on these arguments: ${result.fault}` })
        }),
      }
    }),
  )
