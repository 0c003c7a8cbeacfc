import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { inspect, isDeepStrictEqual } from "node:util"
import { isTypedArray } from "node:util/types"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import type { FatalError } from "../../base/fatal.ts"
import { callHook, type HookResult } from "../../base/hook.ts"
import { checkOptions, rule, rules, satisfying } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import type { HookContext, VerifyResult } from "../../strategy/hooks.ts"
import { sampleOf } from "../json-schema.ts"
import { identifierOf } from "../language/identifier.ts"
import { callTool, type Dispatch, type Ran, type RunFailure, runProgram } from "../run/run-program.ts"
import type { Setting } from "../setting.ts"
import { inspectionOf } from "../task.ts"
import { boundaryOf } from "../tools/boundary.ts"
import { misfit, type Tool, tool } from "../tools/tool.ts"
import { identifierIn } from "../tools/toolbox.ts"
import { type Requirement, requirement } from "./requirement.ts"

export interface Example {
  readonly input: unknown
  /** The output expected, or a test of it. Without either, the program must only run. */
  readonly output?: unknown
}

export interface ExamplesOptions {
  /** By tool name, what answers in a tool's place. */
  readonly standIns?: Readonly<Record<string, (input: never) => HookResult<unknown>>> | undefined
}

/** One run on one example. */
interface Trial extends Ran {
  readonly timeMs: number
  /** A tool for each call that it did not really get. */
  readonly spared: ReadonlyArray<Tool>
}

const anything = rule(Schema.Unknown, "a value")
const functions = satisfying(
  (value) => Predicate.isObject(value) && Object.values(value).every(Predicate.isFunction),
  "an object of functions",
)
/** Two orders of one sum differ by about this much. */
const relativeTolerance = 1e-9

/**
 * The program gives the expected output for each input. Read-only tools are really called. No other tool is: it is
 * replaced by its stand-in, or else answers with a plain value of its output's type.
 */
export class Examples {
  constructor(
    private readonly examples: ReadonlyArray<Example>,
    private readonly options: ExamplesOptions = {},
  ) {
    checkOptions("Examples", { examples }, { examples: rules.list }, ["examples"])
    if (examples.length === 0) throw new InputError({ message: "Examples: give at least one { input, output }." })
    examples.forEach((one, index) => checkOptions(`Examples[${index}]`, one, { input: anything, output: anything }))
    checkOptions("Examples", options, { standIns: functions })
  }

  /** @internal The examples are not shown, so that a program cannot pass by reciting them. */
  [requirement](setting: Setting): Requirement {
    const names = Object.keys(this.options.standIns ?? {})
    return attempt(() => names.map((name) => identifierIn(setting.toolbox, name, "Examples: standIns"))).pipe(
      Effect.andThen(this.inputsFor(setting)),
      Effect.as(prompt("program/require-examples")),
    )
  }

  /** @internal Fails if an example's input is not one that the agent takes. */
  inputsFor({ input }: Setting): Effect.Effect<ReadonlyArray<unknown>, InputError> {
    return Effect.forEach(this.examples, (example, index) =>
      Effect.mapError(
        input.encode(example.input),
        (issues) => new InputError({ message: `Examples[${index}]: the input does not fit the schema:\n${issues}` }),
      ),
    )
  }

  verify(code: string, context: HookContext): HookResult<VerifyResult> {
    const { setting } = inspectionOf("Examples", context)
    return Effect.gen({ self: this }, function* () {
      for (const [index, input] of (yield* this.inputsFor(setting)).entries()) {
        const trial = yield* Effect.result(this.run(setting, code, input))
        if (Result.isFailure(trial) && trial.failure._tag !== "RunFailure") return yield* Effect.fail(trial.failure)
        const problem = Result.isFailure(trial)
          ? trial.failure.message
          : yield* compare(trial.success, this.examples[index] ?? { input }, this.options)
        if (problem) return { ok: false, reason: `On the example input ${brief(input)}: ${problem}` }
      }
      return true
    })
  }

  /** @internal */
  run(setting: Setting, code: string, input: unknown): Effect.Effect<Trial, RunFailure | FatalError> {
    return Effect.suspend(() => {
      const spared: Array<Tool> = []
      const dispatch: Dispatch = (_identifier, real, json) => {
        const standIn = standInFor(real, this.options)
        if (real.readOnly && !standIn) return callTool(setting, real, json)
        spared.push(real)
        if (!standIn) return placeholder(real, json)
        const execute = (value: unknown) => standIn(value as never)
        return tool({ name: real.name, input: real.input, output: real.output, execute }).core.call(json)
      }
      const began = performance.now()
      return Effect.map(runProgram(setting, code, input, dispatch), (ran) => ({
        ...ran,
        spared,
        timeMs: performance.now() - began,
      }))
    })
  }
}

const standInFor = ({ name }: Tool, { standIns = {} }: ExamplesOptions) =>
  Object.entries(standIns).find(([key]) => identifierOf(key) === identifierOf(name))?.[1]

/** What is wrong with the output, if anything. */
function compare(
  { value, json, spared }: Trial,
  example: Example,
  options: ExamplesOptions,
): Effect.Effect<string | undefined, unknown> {
  const { output } = example
  const test = Predicate.isFunction(output)
    ? (output as (value: unknown) => HookResult<unknown>)
    : (actual: unknown) => !("output" in example) || isClose(actual, output)
  const faked = new Set(spared.filter((one) => !standInFor(one, options)).map(({ name }) => name))
  const note =
    faked.size === 0
      ? ""
      : ` Not read-only and without a stand-in, so answered by a placeholder: ${[...faked].join(", ")}.`
  const expected = Predicate.isFunction(output) ? "which fails the example's test" : `not ${brief(output)}`
  return Effect.map(
    callHook(() => test(value)),
    (passes) => (passes === true ? undefined : `it returned ${brief(json)}, ${expected}.${note}`),
  )
}

const placeholder = ({ name, input, core }: Tool, json: unknown) =>
  Effect.as(Effect.mapError(boundaryOf(input, name).decode(json), misfit(name, "input")), sampleOf(core.gives))

const brief = (value: unknown): string => inspect(value, { depth: 4, breakLength: Infinity }).slice(0, 500)

function isClose(actual: unknown, expected: unknown): boolean {
  if (typeof actual === "number" && typeof expected === "number") {
    if (!Number.isFinite(expected)) return Object.is(actual, expected)
    return Math.abs(actual - expected) <= relativeTolerance * Math.abs(expected)
  }
  // A typed array crosses into a program as a plain one, and comes back as that.
  if (Array.isArray(actual) && isTypedArray(expected)) return isClose(actual, [...expected])
  if (Array.isArray(actual) && Array.isArray(expected)) {
    return actual.length === expected.length && actual.every((item, index) => isClose(item, expected[index]))
  }
  if (!Predicate.isObject(actual) || !Predicate.isObject(expected)) return actual === expected
  const keys = Object.keys({ ...actual, ...expected })
  return keys.length === 0
    ? isDeepStrictEqual(actual, expected)
    : keys.every((key) => isClose(actual[key], expected[key]))
}
