import * as Arr from "effect/Array"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import { digest } from "../../base/digest.ts"
import { EnvironmentError } from "../../base/errors.ts"
import { once } from "../../base/once.ts"
import { Devices, type Selection } from "../../gpu/devices.ts"
import type { Toolchain } from "../../gpu/toolchain/toolchain.ts"
import type { ServeOptions } from "../../runtime/jobs/answer.ts"
import { connect, loadBullmq } from "../../runtime/jobs/connect.ts"
import { serveRoute } from "../../runtime/jobs/server.ts"
import { recent } from "../recent.ts"
import { emulatorRoute, handlersOf, type Settings } from "./jobs.ts"
import { Judge } from "./judge.ts"
import { localJudge } from "./local.ts"
import { Pools } from "./pools.ts"

export interface WorkerOptions extends Pick<ServeOptions, "address" | "leaseMs" | "onEvent"> {
  /** `auto` is every GPU of every model, or else the emulator. */
  readonly device: string
  /** Jobs at once, for each model. */
  readonly concurrency: number | undefined
}

/** While one job has a GPU, another compiles, or is checked on the emulator. */
const jobsPerGpu = 2

const selfTest = {
  name: "self-test.cu",
  headers: {},
  defines: {},
  flags: [],
  text: `// cupel: out y[32]
// cupel: block 32
// cupel: grid 1
__global__ void count(int* y) { y[threadIdx.x] = threadIdx.x; }`,
}

const serveModel = Effect.fnUntraced(function* (model: Selection, { concurrency, ...options }: WorkerOptions) {
  const devices = yield* Devices
  const services = Context.add(yield* Effect.context<Toolchain | Pools>(), Devices, {
    ...devices,
    select: () => Effect.succeed(model),
  })
  // The processes are the pools', so a judge that is dropped leaves nothing to close.
  const judges = recent<Effect.Effect<Judge["Service"]>>({ max: 16 })
  const judgeFor = ({ gpu, timePerTest }: Settings) =>
    judges(digest(gpu, timePerTest), () =>
      once(
        Layer.buildWithMemoMap(localJudge({ gpu, timePerTest }), Layer.makeMemoMapUnsafe(), Scope.makeUnsafe()).pipe(
          Effect.map(Context.get(Judge)),
          Effect.provideContext(services),
        ),
      ),
    )

  // A worker that cannot work would fail the jobs of a whole farm, faster than the others do them.
  const [{ name, timesTruly }] = model
  const { slots: processes } = yield* Effect.mapError(
    (yield* judgeFor({})).admit({ task: selfTest, tests: [] }),
    ({ message }) => new EnvironmentError({ message: `${name} cannot run a kernel: ${message}` }),
  )
  const slots = concurrency ?? (timesTruly ? jobsPerGpu * processes : processes)
  yield* serveRoute({ ...options, slots, route: timesTruly ? name : emulatorRoute, handlers: handlersOf(judgeFor) })
})

/** Serves this machine's devices until the scope closes, which waits for the jobs that are running. */
export const serveDevices = Effect.fnUntraced(function* (options: WorkerOptions) {
  // A wrong address should not come out only after the toolchain has been fetched.
  yield* Effect.scoped(Effect.andThen(loadBullmq, connect(options)))
  const devices = yield* Devices
  const gpus = options.device === "auto" ? yield* devices.gpus : []
  const models =
    gpus.length > 0 ? Object.values(Arr.groupBy(gpus, ({ name }) => name)) : [yield* devices.select(options.device)]
  const together = yield* Scope.fork(yield* Effect.scope, "parallel")
  for (const model of models) yield* Scope.provide(serveModel(model, options), yield* Scope.fork(together))
})
