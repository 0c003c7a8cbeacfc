import * as Effect from "effect/Effect"
import { digest } from "../base/digest.ts"
import { ModelError } from "../llm/errors.ts"
import { CallObserver } from "../llm/observer.ts"
import { cachePath, type Cached, readCached, writeCached } from "../runtime/aot-cache.ts"
import { fingerprint } from "../runtime/fingerprint.ts"
import { warmSandbox } from "../runtime/sandbox/threads.ts"
import { Evaluation, type Staged } from "../strategy/evaluate.ts"
import { agentTool } from "./agent-tool.ts"
import { ProgramError } from "./errors.ts"
import { EffectLedger } from "./run/effect-ledger.ts"
import { runLive } from "./run/live-run.ts"
import { RunFailure } from "./run/run-program.ts"
import { asAgent, type Job, noProgram, type SearchFailure, searchWith, warnOfFailure } from "./search.ts"
import type { Setting } from "./setting.ts"
import { type Plan, planSearch } from "./target.ts"
import { Tool } from "./tools/tool.ts"

/** An agent compiled for every input. Running it calls no model, unless a model is among its tools. */
export class CompiledAgent<In = unknown, Out = unknown> extends Tool<In, Out> {
  /** The program, in TypeScript. */
  readonly code: string
  /** Whether it came from the cache. */
  readonly cached: boolean

  /** @internal */
  constructor(setting: Setting, code: string, cached: boolean) {
    super(...agentTool(setting, (input) => runCompiled(setting, code, input)))
    this.code = code
    this.cached = cached
  }
}

const runCompiled = (setting: Setting, code: string, input: unknown) =>
  Effect.suspend(() => {
    const ledger = new EffectLedger()
    return Effect.mapError(runLive(setting, code, input, ledger), (error) => {
      if (!(error instanceof RunFailure)) return error
      const message = `Agent "${setting.name}": ${error.message}`
      return new ProgramError({ message, candidates: [{ code, reason: error.message }], callsMade: ledger.calls })
    })
  }).pipe(asAgent("invoke_agent", setting))

/** Raise it when the prompts or the checks change so much that old programs should be written anew. */
const cacheVersion = 1

export const compile = Effect.fnUntraced(function* <In, Out>(
  job: Job,
  useCache: boolean,
): Effect.fn.Return<CompiledAgent<In, Out>, SearchFailure | ProgramError> {
  const plan = yield* planSearch(job.setting, job.strategy, { mode: "aot" })
  const { setting, target } = plan
  const path = cachePath(job.runtime.dir, setting.name, keyOf(plan))
  warmSandbox()
  // A call that names an earlier run asks for that run's candidates.
  const isFresh = job.resume === undefined && job.replay === undefined
  const cached = useCache && isFresh ? yield* readCached(path) : undefined
  const isHit = cached !== undefined && (yield* stillPasses(plan, cached))
  yield* Effect.annotateCurrentSpan("cupel.cache.hit", isHit)
  if (isHit) return new CompiledAgent(setting, cached.code, true)

  const result = yield* searchWith(job, plan, null, () => Effect.succeed(target))
  if (result.best === undefined) return yield* noProgram(setting.name, result, [])
  warnOfFailure(result)
  const { code } = result.best
  const keeping = writeCached(path, code, target.task.declarations)
  // The program has been paid for, so a folder that cannot be written does not lose it.
  if (useCache) yield* Effect.catch(keeping, ({ message }) => Effect.sync(() => process.emitWarning(message, "Cupel")))
  return new CompiledAgent(setting, code, false)
})

/** All that decides which program wins. Measured latencies are left out, since they change with every run. */
function keyOf({ setting, strategy }: Plan): string {
  const { name, description, input, output, toolbox, skills, llm } = setting
  const tools = [...toolbox].map(([identifier, tool]) => {
    const { takes, gives } = tool.core
    return [identifier, tool.description, tool.readOnly, tool.latencyMs, takes, gives]
  })
  const parts = Object.entries(strategy).toSorted(([a], [b]) => (a < b ? -1 : 1))
  const agent = [name, description, input.toProgram, output.fromProgram, skills, llm?.name]
  return digest(
    cacheVersion,
    agent,
    tools,
    parts.map(([field, value]) => [field, fingerprint(value)]),
  )
}

/**
 * Verifies a cached program again, with no model to call. A verifier that wants one has passed this very code before,
 * unless the file was edited: then everything runs as for a new candidate.
 */
const stillPasses = Effect.fnUntraced(function* ({ target, strategy }: Plan, { code, isEdited }: Cached) {
  const withoutModels: Staged = <A, E>(_stage: string, check: Effect.Effect<A, E>) =>
    Effect.gen(function* () {
      let wantedModel = false
      const exit = yield* Effect.exit(
        Effect.provideService(check, CallObserver, () => {
          wantedModel = true
          return Effect.fail(new ModelError({ kind: "quota", fatal: true, message: "A cache hit calls no model." }))
        }),
      )
      return wantedModel ? (true as A) : yield* exit
    })
  const verdict = yield* new Evaluation(target, strategy, isEdited ? undefined : withoutModels).verify(code)
  return verdict.status === "accepted"
})
