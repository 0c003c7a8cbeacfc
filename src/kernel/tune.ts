import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { basename } from "node:path"
import { attempt } from "../base/attempt.ts"
import { digest } from "../base/digest.ts"
import { type EnvironmentError, InputError, messageOf } from "../base/errors.ts"
import { BudgetSpent, type FatalError, isFatal } from "../base/fatal.ts"
import { checkOptions, rules, satisfying } from "../base/options.ts"
import type { ModelError } from "../llm/errors.ts"
import { LLM, llmRule } from "../llm/llm.ts"
import type { RunEvent } from "../runtime/journal/format.ts"
import { type CallOptions, callRules } from "../runtime/run-options.ts"
import { type Run, withRun } from "../runtime/run.ts"
import { resolveStrategy, Runtime } from "../runtime/runtime.ts"
import { withTelemetry } from "../runtime/telemetry.ts"
import type { Json } from "../strategy/candidate.ts"
import { PolicyError } from "../strategy/move.ts"
import { readDirectives } from "./file/directives.ts"
import { lacksDirectives } from "./infer/evidence.ts"
import { readGiven } from "./infer/given.ts"
import { Judge } from "./judge/judge.ts"
import { type OpenTask, openTask } from "./open-task.ts"
import { type Succession, trackPerformance } from "./performance.ts"
import { runTuningStrategy, type TuneStrategy, tuneStrategyRules } from "./strategies/tuning-strategy.ts"
import type { TaskSource } from "./task-source.ts"
import { type TestingStrategy, testingRule, withTestsFrom } from "./tests/testing-strategy.ts"
import { fingerprints, type KernelTest } from "./tests/user-tests.ts"
import { methodsOf, type TunedKernel } from "./tuned-kernel.ts"
import { conclude } from "./tuning/conclusion.ts"
import { Session } from "./tuning/session.ts"

export interface TuneOptions extends Omit<CallOptions<TuneStrategy>, "signal"> {
  /** Without one, candidates come from the built-in rewrites. */
  readonly llm?: LLM | undefined
  readonly runtime?: Runtime | undefined
  /** Every candidate must pass these, beside the hidden ones. */
  readonly tests?: ReadonlyArray<KernelTest> | undefined
  readonly testing?: TestingStrategy | ReadonlyArray<TestingStrategy> | undefined
  /** @internal Hears what was assumed or is amiss in the task, before the search begins. It is also in the result's `notes`. */
  readonly onWarning?: ((text: string) => void) | undefined
  /** @internal What the CLI needs, beside the task, to resume from the run's folder. */
  readonly settings?: Json | undefined
}

/** @internal Of the options that an agent holds for all its calls. */
export const agentLevelRules = {
  llm: llmRule,
  runtime: satisfying((value) => value instanceof Runtime, "a Runtime"),
  strategy: rules.object,
  tests: rules.list,
  testing: testingRule,
}

const { signal: _signal, ...effectCallRules } = callRules

const tuneRules = { ...effectCallRules, ...agentLevelRules, onWarning: rules.function, settings: rules.object }

/** The main job: from a task to a verified kernel that is at least as fast. */
export const tune = Effect.fnUntraced(
  function* (
    source: TaskSource,
    options: TuneOptions = {},
  ): Effect.fn.Return<TunedKernel, InputError | EnvironmentError | ModelError | FatalError, Judge> {
    yield* attempt(() => checkOptions("tune", options, tuneRules))
    const { runtime = new Runtime(), runDir, resume, replay } = options
    const strategy = yield* attempt(() => resolveStrategy({ runtime, call: options.strategy }, tuneStrategyRules))
    const llm = yield* attempt(() => modelFor(strategy, options.llm))
    const successions: Array<Succession> = []
    const onEvent = (event: RunEvent) => {
      if (event.type === "challenged" && event.wins) successions.push({ id: event.id, at: new Date() })
      return options.onEvent?.(event)
    }

    // A bad task leaves no run behind. Only if a model is to write its directives does the run, which pays, come first.
    const open = openTask(source, options.tests, llm).pipe(
      Effect.tap(({ warnings }) => Effect.sync(() => warnings.forEach((text) => options.onWarning?.(text)))),
    )
    const isBare = yield* attempt(() => lacksDirectives(source, readGiven(readDirectives(source.text, source.name))))
    const task = isBare && llm ? undefined : yield* open
    return yield* withRun(
      {
        runtime,
        strategy,
        onEvent,
        runDir,
        resume,
        replay,
        target: "kernel",
        name: task?.admission.kernel ?? basename(source.name, ".cu"),
        identity: { ...source, name: undefined },
        inputs: { task: source, settings: options.settings ?? null },
        environment: { generator: llm?.name ?? "built-in rewrites" },
      },
      (run) =>
        Effect.flatMap(task ? Effect.succeed(task) : open, (opened) =>
          search(opened, { ...options, llm, strategy }, run, successions),
        ),
    )
  },
  Effect.withSpan("tune"),
  withTelemetry,
)

/** The model given, or else the first that the policy brings. Throws if the strategy needs one and there is none. */
function modelFor({ search, generate, tuning }: TuneStrategy, given: LLM | undefined): LLM | undefined {
  const llm = given ?? (typeof search === "object" ? search.models?.find((model) => model instanceof LLM) : undefined)
  if (llm !== undefined || generate !== undefined || typeof tuning !== "string" || tuning === "refine") return llm
  throw new InputError({ message: `The strategy "${tuning}" needs a model. Name one, as "llm" or with --model.` })
}

const search = Effect.fnUntraced(function* (
  admitted: OpenTask,
  { llm, testing, strategy }: TuneOptions & { readonly strategy: TuneStrategy },
  run: Run,
  successions: ReadonlyArray<Succession>,
) {
  const judge = yield* Judge
  yield* run.holdTo(termsOf(admitted, strategy))
  const { source, admission, tests } = yield* withTestsFrom(testing, admitted, run.seed)

  const session = new Session({ source, admission, tests, llm, strategy, judge, run })
  const ending = yield* Effect.result(runTuningStrategy(strategy.tuning ?? "refine", session))
  const candidates = session.rounds.flatMap((round) => round.candidates)
  const last = session.rounds.at(-1)
  const thrown = Result.isFailure(ending) && !(ending.failure instanceof BudgetSpent) ? ending.failure : undefined
  const failure = thrown === undefined ? last?.failure : asFailure(thrown)
  // What was found is kept. But the built-in rewrites must not hide a model or a strategy that never worked.
  const hasWorked = candidates.some(({ action, code, round }) => code !== "" && (action !== "opening" || round > 0))
  if (failure && !(hasWorked && session.winner)) return yield* Effect.fail(failure)

  const conclusion = yield* conclude(session)
  const { speedup, interval, basis, gpu, baselineMs, bestMs } = conclusion
  const notes = [...conclusion.notes, ...(failure ? [`The search ended early: ${failure.message}`] : [])]
  run.summarize({ speedup, interval, basis, device: gpu, baselineMs, bestMs, notes })
  return {
    ...conclusion,
    notes,
    candidates,
    failure,
    usage: run.usage,
    runDir: run.dir,
    stopped: failure ? "failure" : (run.stopped ?? last?.stopped ?? "completed"),
    performance: trackPerformance(session, conclusion, successions),
    ...methodsOf({ judge, task: admitted, source: conclusion.source, executor: strategy.executor }),
  } satisfies TunedKernel
})

/** What verdicts and times depend on, beside the task. `cupel resume` reads `device` and `gpu`. */
function termsOf({ admission: { device, estimatesFor, basis }, tests }: OpenTask, { cache = "cold" }: TuneStrategy) {
  const key = digest(tests.map(({ scope, given }) => [scope, fingerprints(given)]))
  return {
    device,
    gpu: basis === "measured" ? device : estimatesFor,
    cache,
    tests: tests.length === 0 ? "none" : key.slice(0, 8),
  }
}

const asFailure = (thrown: unknown): InputError | FatalError =>
  isFatal(thrown) || thrown instanceof InputError
    ? thrown
    : new PolicyError({ message: `The tuning strategy failed: ${messageOf(thrown)}` })
