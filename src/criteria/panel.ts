import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { InputError } from "../base/errors.ts"
import { isFatal } from "../base/fatal.ts"
import { rules } from "../base/options.ts"
import { prompt } from "../base/prompt.ts"
import { fenced } from "../llm/code-block.ts"
import type { ModelError } from "../llm/errors.ts"
import { generate } from "../llm/generate.ts"
import { type LLM, llmRule } from "../llm/llm.ts"
import { user } from "../llm/messages.ts"
import type { SchemaOf } from "../llm/schema.ts"

export interface PanelOptions {
  /** The criterion, in plain words. */
  readonly expression: string
  readonly llm: LLM
  /** Judges, asked side by side. Default 1. */
  readonly numSamples?: number
  /** Valid answers that a result needs. Default 1. */
  readonly minSamplesForAggregation?: number
}

/** What a criterion uses of a hook's context. */
export interface JudgeContext {
  readonly task?: unknown
  readonly signal?: AbortSignal
}

export const panelRules = {
  expression: rules.text,
  llm: llmRule,
  numSamples: rules.positiveInteger,
  minSamplesForAggregation: rules.positiveInteger,
}

export function checkAtMostSamples(owner: string, name: string, value: number, numSamples: number): void {
  if (value <= numSamples) return
  const message = `${owner}: "${name}" is ${value}, which ${numSamples} ${numSamples === 1 ? "sample" : "samples"} can never reach. Raise "numSamples".`
  throw new InputError({ message })
}

/** The judges' answers so far, in the order of their coming. */
export interface Tally<A> {
  readonly answers: ReadonlyArray<A>
  /** Why each of the others gave no valid answer. */
  readonly failures: ReadonlyArray<string>
  readonly pending: number
}

interface Question<A> {
  readonly system: string
  readonly schema: SchemaOf<A>
  readonly code: string
  readonly task: unknown
  /** No answer still to come could change the outcome. */
  readonly settled: (tally: Tally<A>) => boolean
}

/** Asks all the judges at once, and cancels the rest as soon as the outcome is settled. */
export function askPanel<A>(
  { llm, numSamples, minSamplesForAggregation }: Required<PanelOptions>,
  { system, schema, code, task, settled }: Question<A>,
): Effect.Effect<Tally<A>, ModelError | InputError> {
  return Effect.suspend((): Effect.Effect<Tally<A>, ModelError | InputError> => {
    if (typeof code !== "string") return Effect.fail(new InputError({ message: "A criterion judges a string." }))
    const tally = { answers: [] as Array<A>, failures: [] as Array<string>, pending: numSamples }
    const messages = [...describeTask(task), user(prompt("criteria/candidate", { code: fenced(code) }))]
    // The panel is the redundancy, so a judge gets one more chance and no more.
    const retryStrategy = { numCandidates: 1, maxIterations: 1 }
    const judge = (sample: number) =>
      generate(llm, messages, { system, schema, sample, retryStrategy, purpose: "criterion" }).pipe(
        Effect.map((answer) => tally.answers.push(answer as A)),
        Effect.catch((error) =>
          error._tag === "InputError" || (error._tag !== "StructuredOutputError" && isFatal(error))
            ? Effect.fail(error)
            : Effect.succeed(tally.failures.push(error.message)),
        ),
        Effect.flatMap(() => {
          const hopeless = tally.answers.length + --tally.pending < minSamplesForAggregation
          return hopeless || tally.pending === 0 || settled(tally) ? Effect.succeed(tally) : Effect.never
        }),
      )
    return Effect.raceAllFirst(Array.from({ length: numSamples }, (_, sample) => judge(sample)))
  })
}

/** A judge sees what the task is, never the values of its input. */
function describeTask(task: unknown) {
  const parts = Predicate.isObject(task) ? [task.description, task.source] : [task]
  const text = parts.filter(Predicate.isString).join("\n\n").trim()
  return text === "" ? [] : [user(prompt("criteria/task", { task: fenced(text) }))]
}

export const tooFewAnswers = ({ answers, failures }: Tally<unknown>, expression: string): string =>
  `Too few judges gave a valid answer on "${expression}": ${answers.length} did and ${failures.length} did not. ${failures.at(-1)}`

/** Reasons as a list for the generator, each said once. */
export const listReasons = (answers: ReadonlyArray<{ readonly reason?: string }>): string =>
  [...new Set(answers.flatMap(({ reason }) => reason?.trim() || []))].map((reason) => `\n- ${reason}`).join("")
