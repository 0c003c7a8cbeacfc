import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { InputError, messageOf } from "../../base/errors.ts"
import { type FatalError, isFatal } from "../../base/fatal.ts"
import { callHook, type HookResult, toPromiseInHook } from "../../base/hook.ts"
import { satisfying } from "../../base/options.ts"
import { hookOf, nameOf, type Slot } from "../../strategy/hooks.ts"
import { callAt, type CallBuffer } from "../call.ts"
import type { Sizes } from "../file/contract.ts"
import { Judge } from "../judge/judge.ts"
import { type OpenTask, withTests } from "../open-task.ts"
import type { KernelTest } from "./user-tests.ts"

export interface TestRequest {
  /** The kernel file, with its directives. */
  readonly source: string
  /** The sizes at which speed counts. */
  readonly sizes: Sizes
  /** Each buffer's role, element type, length and range at these sizes. */
  readonly buffersAt: (sizes: Sizes) => ReadonlyArray<CallBuffer>
  /** Rejects, saying why, unless the tests lie within the contract and the task's own kernel passes them. */
  readonly validate: (tests: ReadonlyArray<KernelTest>) => Promise<void>
  /** The run's. Draw from it, and a resumed run gets the same tests. */
  readonly seed: number
  readonly signal: AbortSignal
}

/** Makes tests for a task, beside the hidden ones: a function, or an object with a method `tests`. */
export type TestingStrategy = Slot<"tests", (request: TestRequest) => HookResult<ReadonlyArray<KernelTest>>>

export const testingRule = satisfying(
  (value) =>
    [value].flat().every((each) => Predicate.isFunction(Predicate.hasProperty(each, "tests") ? each.tests : each)),
  'a function, an object with a method "tests", or a list of those',
)

/** The task with the tests that these strategies make for it. */
export const withTestsFrom = (
  strategies: TestingStrategy | ReadonlyArray<TestingStrategy> | undefined,
  task: OpenTask,
  seed: number,
): Effect.Effect<OpenTask, InputError | FatalError, Judge> =>
  Effect.flatMap(
    Effect.forEach([strategies ?? []].flat(), (each) => testsFrom(each, task, seed)),
    (made) => withTests(task, made.flat()),
  )

const testsFrom = Effect.fnUntraced(function* (
  strategy: TestingStrategy,
  task: OpenTask,
  seed: number,
): Effect.fn.Return<ReadonlyArray<KernelTest>, InputError | FatalError, Judge> {
  const [judge, source, { contract, signature }] = [yield* Judge, task.source.text, task.kernel]
  const validate = (tests: ReadonlyArray<KernelTest>) =>
    toPromiseInHook(withTests({ ...task, tests: [] }, tests).pipe(Effect.provideService(Judge, judge), Effect.asVoid))
  const refuse = (problem: string) =>
    new InputError({ message: `The testing strategy ${nameOf(strategy, "given")} ${problem}` })
  const buffersAt = (sizes: Sizes) => callAt(contract, signature, { ...contract.sizes, ...sizes }).buffers
  const tests = yield* callHook((signal) =>
    hookOf(strategy, "tests")({ source, sizes: contract.sizes, buffersAt, validate, seed, signal }),
  ).pipe(Effect.mapError((error) => (isFatal(error) ? error : refuse(`failed: ${messageOf(error)}`))))
  return Array.isArray(tests as unknown) ? tests : yield* refuse("must return a list of tests.")
})
