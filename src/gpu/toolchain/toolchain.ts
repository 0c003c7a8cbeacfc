import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import * as Semaphore from "effect/Semaphore"
import { availableParallelism } from "node:os"
import { digest } from "../../base/digest.ts"
import { EnvironmentError } from "../../base/errors.ts"
import { scriptBeside } from "../../base/paths.ts"
import { version } from "../../base/version.ts"
import { readCompiled, writeCompiled } from "../cache/kernels.ts"
import { HostEnvironment } from "../environment.ts"
import { CompileError, type WorkerError } from "../errors.ts"
import { makePool, type Pool } from "../process/pool.ts"
import { makeChooser, type Needs } from "./choose.ts"
import type { Compiled, CompileRequest } from "./compilation.ts"
import type { CompileJobs } from "./compile-worker.ts"
import type { Installation } from "./installation.ts"
import { holds } from "./layouts.ts"
import { missingHeader } from "./log.ts"
import { standIns } from "./stand-ins.ts"
import { requestProblem } from "./unit.ts"

/** What one compilation may take. A kernel that includes all of CUB takes a few seconds. */
export const CompileLimits = Context.Reference("cupel/gpu/CompileLimits", {
  defaultValue: () => ({ timeMs: 120_000, memoryBytes: 4 * 2 ** 30 }),
})

const maxCompileWorkers = 8

const isToolkitHeader = (name: string) =>
  /^(cuda|cub\/|thrust\/|nv\/|crt\/|cooperative_groups|mma\.h|cuComplex|math_constants|sm_\d)/.test(name)

export class Toolchain extends Context.Service<
  Toolchain,
  {
    /** Cached by content. The first call may fetch a compiler. */
    compile(request: CompileRequest): Effect.Effect<Compiled, CompileError | EnvironmentError>
    /** The compiler that serves an architecture, by default the first GPU's. It is fetched if need be. */
    installation(arch?: string): Effect.Effect<Installation, EnvironmentError>
    /** The compiler that would serve without any fetching, if there is one. */
    readonly present: Effect.Effect<Installation | undefined>
    /** Every compiler on this machine. Fetches nothing. */
    readonly found: Effect.Effect<ReadonlyArray<Installation>>
    /** A folder that has cuda.h. */
    readonly cudaInclude: Effect.Effect<string, EnvironmentError>
  }
>()("cupel/gpu/Toolchain") {
  static readonly layer = Layer.effect(
    Toolchain,
    Effect.gen(function* () {
      const env = yield* HostEnvironment
      const limits = yield* CompileLimits
      const scope = yield* Effect.scope
      const chooser = yield* makeChooser
      const oneChoice = Semaphore.makeUnsafe(1)
      const chosen = new Map<string, { installation: Installation; pool: Pool<CompileJobs> }>()
      const pools = new Map<string, Pool<CompileJobs>>()
      const underWay = new Map<string, Semaphore.Semaphore>()

      const start = (installation: Installation) =>
        makePool<CompileJobs>({
          script: scriptBeside(import.meta.url, "compile-worker"),
          setups: Array.from({ length: Math.min(availableParallelism(), maxCompileWorkers) }, () =>
            Effect.succeed(installation),
          ),
          memoryBytes: limits.memoryBytes,
        }).pipe(Scope.provide(scope), Effect.provideService(HostEnvironment, env))

      const decide = Effect.fnUntraced(function* (needs: Needs) {
        const key = JSON.stringify(needs)
        const installation = chosen.get(key)?.installation ?? (yield* chooser.choose(needs))
        const pool = pools.get(installation.path) ?? (yield* start(installation))
        pools.set(installation.path, pool)
        chosen.set(key, { installation, pool })
        return { installation, pool }
      })

      /** A choice that has been made does not wait for one that is fetching. */
      const choose = (needs: Needs) =>
        Effect.suspend(() => {
          const known = chosen.get(JSON.stringify(needs))
          return known ? Effect.succeed(known) : oneChoice.withPermit(decide(needs))
        })

      /** Callers with the same key go one by one, so that all but the first find the result in the cache. */
      const inTurn = <A, E>(key: string, effect: Effect.Effect<A, E>) => {
        const turn = underWay.get(key) ?? Semaphore.makeUnsafe(1)
        underWay.set(key, turn)
        return Effect.ensuring(
          turn.withPermit(effect),
          Effect.sync(() => underWay.delete(key)),
        )
      }

      const build = Effect.fnUntraced(function* (request: CompileRequest, key: string, pool: Pool<CompileJobs>) {
        const cached = yield* readCompiled(env, key)
        if (cached !== undefined) return cached
        const outcome = yield* pool
          .run("compile", request, { deadlineMs: limits.timeMs })
          .pipe(Effect.catchTag("WorkerError", (error) => Effect.fail(blame(error, request, limits.memoryBytes))))
        if ("refusal" in outcome) return yield* new CompileError({ message: outcome.refusal })
        yield* writeCompiled(env, key, outcome.compiled)
        return outcome.compiled
      })

      const compileWith = Effect.fnUntraced(function* (
        request: CompileRequest,
        needs: Needs,
      ): Effect.fn.Return<Compiled, CompileError | EnvironmentError> {
        const { installation, pool } = yield* choose(needs)
        const key = digest(version, installation, standInsDigest(), request)
        const result = yield* Effect.result(inTurn(key, build(request, key, pool)))
        if (result._tag === "Success") return result.success
        const { failure } = result
        if (failure._tag === "EnvironmentError") {
          // What we fetched is the last resort, and is not given up for what may be a passing fault.
          if (installation.origin === "fetched") return yield* failure
          chooser.giveUp(installation, failure.message)
          chosen.clear()
          return yield* compileWith(request, needs)
        }
        const header = installation.complete ? undefined : missingHeader(failure.message)
        if (header === undefined || !isToolkitHeader(header)) return yield* failure
        return yield* compileWith(request, { ...needs, allHeadersFor: header })
      })

      return {
        compile: Effect.fn("Toolchain.compile")(function* (request: CompileRequest) {
          const problem = requestProblem(request)
          if (problem !== undefined) return yield* new CompileError({ message: `${request.fileName}: ${problem}` })
          return yield* compileWith(request, { arch: request.arch })
        }),
        installation: (arch) => Effect.map(choose({ arch }), ({ installation }) => installation),
        present: Effect.orElseSucceed(chooser.choose({}, false), () => undefined),
        found: chooser.found,
        cudaInclude: Effect.map(
          choose({ header: "cuda.h" }),
          ({ installation }) => installation.includes.find((folder) => holds([folder], "cuda.h")) ?? "",
        ),
      }
    }),
  )
}

let standInsKey: string | undefined
const standInsDigest = () => (standInsKey ??= digest(standIns()))

/** A source can make a compiler hang, crash or run out of memory. Any other failure is the machine's. */
function blame(
  { kind, message }: WorkerError,
  request: CompileRequest,
  memoryBytes: number,
): CompileError | EnvironmentError {
  if (kind === "threw" && !/OUT_OF_MEMORY|INTERNAL_ERROR|NAME_EXPRESSION|ENOBUFS/.test(message)) {
    return new EnvironmentError({ message: `The CUDA compiler does not work: ${message}` })
  }
  const what =
    kind === "hang"
      ? `was stopped: ${message}`
      : `crashed or passed its ${Math.round(memoryBytes / 2 ** 20)} MiB of memory: ${message}`
  return new CompileError({
    message: `${request.fileName}: error: the compiler ${what}. Look for runaway unrolling, macros or templates.`,
  })
}
