import * as Effect from "effect/Effect"
import { attempt } from "../base/attempt.ts"
import type { LLM } from "../llm/llm.ts"
import type { CallOptions } from "../runtime/run-options.ts"
import { type Run, withRun } from "../runtime/run.ts"
import { resolveStrategy, Runtime } from "../runtime/runtime.ts"
import type { Json } from "../strategy/candidate.ts"
import type { FatalError } from "../strategy/fatal.ts"
import { type KernelStrategy, kernelStrategyRules } from "./hooks.ts"
import { Judge, type JudgeError } from "./judge/judge.ts"
import { type OpenTask, openTask, withTests } from "./open-task.ts"
import type { TaskSource } from "./task-source.ts"
import { type TestingStrategy, testsFrom } from "./tests/testing-strategy.ts"
import type { KernelTest } from "./tests/user-tests.ts"
import { methodsOf, type TunedKernel } from "./tuned-kernel.ts"
import { conclude } from "./tuning/conclusion.ts"
import { refine } from "./tuning/refine.ts"
import { Session } from "./tuning/session.ts"

export interface TuneOptions extends Omit<CallOptions<KernelStrategy>, "signal"> {
  /** Without one, candidates come from the built-in rewrites. */
  readonly llm?: LLM | undefined
  readonly runtime?: Runtime | undefined
  /** Every candidate must pass these, beside the hidden ones. */
  readonly tests?: ReadonlyArray<KernelTest> | undefined
  readonly testing?: TestingStrategy | ReadonlyArray<TestingStrategy> | undefined
  /** @internal What the CLI needs, beside the task, to resume from the run's folder. */
  readonly settings?: Json | undefined
}

/** The main job: from a task to a verified kernel that is at least as fast. */
export const tune = Effect.fn("tune")(function* (
  source: TaskSource,
  options: TuneOptions = {},
): Effect.fn.Return<TunedKernel, JudgeError | FatalError, Judge> {
  const { llm, runtime = new Runtime(), onEvent, runDir, resume, replay } = options
  const strategy = yield* attempt(() => resolveStrategy({ runtime, call: options.strategy }, kernelStrategyRules))
  const task = yield* openTask(source, options.tests)
  const { kernel, device, estimatesFor, basis } = task.admission
  return yield* withRun(
    {
      ...{ runtime, strategy, onEvent, runDir, resume, replay, target: "kernel", name: kernel },
      identity: { ...source, name: undefined },
      inputs: { task: source, settings: options.settings ?? null },
      environment: {
        device,
        gpu: basis === "measured" ? device : estimatesFor,
        generator: llm?.name ?? "built-in rewrites",
      },
    },
    (run) => search(task, { ...options, strategy }, run),
  )
})

const search = Effect.fnUntraced(function* (
  admitted: OpenTask,
  { llm, testing = [], strategy }: TuneOptions & { readonly strategy: KernelStrategy },
  run: Run,
) {
  const judge = yield* Judge
  const { source, kernel, admission } = admitted
  const made = yield* Effect.forEach([testing].flat(), (each) => testsFrom(each, source.text, kernel, run.seed))
  const { tests } = yield* withTests(admitted, made.flat())

  const session = new Session({ source, admission, tests, llm, strategy, judge, run })
  yield* refine(session)
  const candidates = session.rounds.flatMap((round) => round.candidates)
  const { stopped = "completed", failure } = session.rounds.at(-1) ?? {}
  // The built-in rewrites must not hide a model that never answered.
  if (failure && !candidates.some(({ action, code }) => action !== "opening" && code !== ""))
    return yield* Effect.fail(failure)

  const conclusion = yield* conclude(session)
  const { speedup, interval, basis, gpu, baselineMs, bestMs } = conclusion
  const notes = [...conclusion.notes, ...(failure ? [`The search ended early: ${failure.message}`] : [])]
  run.summarize({ speedup, interval, basis, device: gpu, baselineMs, bestMs, notes })
  return {
    ...conclusion,
    ...{ notes, candidates, stopped, failure, usage: run.usage, runDir: run.dir },
    ...methodsOf({ judge, task: source, kernel, source: conclusion.source, executor: strategy.executor }),
  }
})
