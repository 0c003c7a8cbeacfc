import * as Effect from "effect/Effect"
import { messageOf } from "../../base/errors.ts"
import { isFatal } from "../../base/fatal.ts"
import { callHook, toPromiseInHook } from "../../base/hook.ts"
import { checkOptions, rules } from "../../base/options.ts"
import { prompt } from "../../base/prompt.ts"
import { generateCode } from "../../llm/generate.ts"
import { type LLM, llmRule } from "../../llm/llm.ts"
import { assistant, user } from "../../llm/messages.ts"
import { runInSandbox } from "../../runtime/sandbox/sandbox.ts"
import { type RetryPolicy, retryPolicyRule } from "../../workflow/retry-policy.ts"
import { retrying } from "../../workflow/with-retry.ts"
import { showScope } from "../file/expression.ts"
import { shown } from "../generate/prompts.ts"
import { showElement } from "../signature/element.ts"
import { InvalidTestError } from "../tuning/errors.ts"
import { type Conversation, tuningRetryPolicy } from "../tuning/retry.ts"
import type { TestRequest } from "./testing-strategy.ts"
import type { KernelTest } from "./user-tests.ts"

export interface ModelTestsOptions {
  readonly llm: LLM
  /** The most that the generated tests may come to, as JSON. Default 16 MiB. */
  readonly maxDataBytes?: number | undefined
  /** Default `tuningRetryPolicy()`. */
  readonly retryPolicy?: RetryPolicy<Conversation> | undefined
}

/** A testing strategy in which a model writes the program that makes the inputs. That runs in the sandbox. */
export class ModelTests {
  private readonly options: ModelTestsOptions

  constructor(options: ModelTestsOptions) {
    checkOptions(
      "ModelTests",
      options,
      { llm: llmRule, maxDataBytes: rules.positiveInteger, retryPolicy: retryPolicyRule },
      ["llm"],
    )
    this.options = options
  }

  tests({ source, sizes, buffersAt, validate, seed, signal }: TestRequest): Promise<ReadonlyArray<KernelTest>> {
    const { llm, maxDataBytes = 2 ** 24, retryPolicy = tuningRetryPolicy<Conversation>() } = this.options
    const limits = { outputBytes: maxDataBytes, memoryBytes: Math.min(2 ** 30, 2 ** 26 + 8 * maxDataBytes) }
    const write = Effect.fnUntraced(function* ({ messages }: Conversation) {
      const hints = { languages: ["js", "javascript"], contains: /export default/ }
      const { code, reply } = yield* generateCode(llm, messages, { ...hints, purpose: "tests" })
      messages.push(assistant(reply))
      const trying = Effect.gen(function* () {
        const { output } = yield* runInSandbox({ code: `${seededRandom(seed)}${code}`, input: null, limits })
        if (!Array.isArray(output) || output.length === 0) return yield* Effect.fail("It must return a list of tests.")
        const tests = output.map(withoutFiles)
        yield* callHook(() => validate(tests))
        return tests
      })
      return yield* Effect.mapError(trying, (error) =>
        isFatal(error) ? error : new InvalidTestError(messageOf(error)),
      )
    })
    const buffers = buffersAt(sizes).map(({ name, role, element }) => `- ${name}: ${role}, of ${showElement(element)}`)
    const question = prompt("tuning/tests", {
      code: shown(source),
      sizes: showScope(sizes),
      buffers: buffers.join("\n"),
      maxDataBytes,
    })
    return toPromiseInHook(retrying(write, retryPolicy)({ messages: [user(question)] }), signal)
  }
}

/** On the program's first line, so that its line numbers stay. Park and Miller's generator. */
const seededRandom = (seed: number) =>
  `{ let state = ${1 + (seed % 2147483646)}; Math.random = () => ((state = (state * 48271) % 2147483647) - 1) / 2147483646 } `

/** A string names a file, which no model may. The task's kernel, not the model, says what the outputs are. */
function withoutFiles(made: unknown): KernelTest {
  const { name, sizes, inputs = {} } = (made ?? {}) as KernelTest
  const entries = Object.entries(inputs ?? {}).map(
    ([input, value]) => [input, Array.isArray(value) ? value : NaN] as const,
  )
  return { name, sizes, inputs: Object.fromEntries(entries) }
}
