import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import { freshSeed } from "../../base/random.ts"
import { benchCandidates, checkCandidates } from "../../kernel/assess.ts"
import type { Judge } from "../../kernel/judge/judge.ts"
import { describeCoverage } from "../../kernel/judge/reports.ts"
import { milliseconds, narrate } from "../../kernel/narration.ts"
import { openTask } from "../../kernel/open-task.ts"
import { taskSearcher } from "../../kernel/recorded/searcher.ts"
import { tune } from "../../kernel/tune.ts"
import type { LLM } from "../../llm/llm.ts"
import { Runtime } from "../../runtime/runtime.ts"
import { optimizerNames } from "../../strategy/parameters/search.ts"
import { benchmarkJson, tunedJson } from "../display/json.ts"
import { cacheFrom } from "../inputs.ts"
import type { Folders } from "./folders.ts"
import { Candidates, candidatesIn, Count, optional, shared, taskIn, testsIn } from "./inputs.ts"

export interface ToolContext {
  readonly folders: Folders
  /** The model that the server was started with. A client cannot name one. */
  readonly llm: LLM | undefined
  readonly progress: (message: string) => void
}

export interface Tool {
  readonly input: Schema.Codec<unknown>
  run(input: never, context: ToolContext): Effect.Effect<object, { readonly message: string }, Judge>
}

const tool = <Input>(
  input: Schema.Codec<Input>,
  run: (input: Input, context: ToolContext) => ReturnType<Tool["run"]>,
): Tool => ({ input, run })

const { task, tests, seed, hotCache } = shared

const check = tool(
  Schema.Struct({ task, candidates: Candidates.check(Schema.isMinLength(1)), tests, seed }),
  (input, { folders, progress }) =>
    Effect.gen(function* () {
      const [source, candidates] = [yield* taskIn(folders, input.task), yield* candidatesIn(folders, input.candidates)]
      const opened = yield* openTask(source, yield* testsIn(folders, input.tests))
      progress(`${source.name} is a valid task.`)
      const results = yield* checkCandidates(opened, candidates, input.seed ?? freshSeed()).pipe(
        Stream.tap(({ file, status }) => Effect.sync(() => progress(`${file}: ${status}`))),
        Stream.map((report) => ({
          ...report,
          verified: report.status === "accepted" ? describeCoverage(report) : undefined,
        })),
        Stream.runCollect,
      )
      return { results, warnings: opened.warnings }
    }),
)

const bench = tool(
  Schema.Struct({ task, candidates: Schema.optionalKey(Candidates), hotCache, seed }),
  (input, { folders, progress }) =>
    Effect.gen(function* () {
      const source = yield* taskIn(folders, input.task)
      const candidates = yield* candidatesIn(folders, input.candidates ?? [])
      const opened = yield* openTask(source)
      progress(`${source.name} is a valid task. Checking, then timing.`)
      const timed = yield* benchCandidates(opened, candidates, { seed: input.seed, cache: cacheFrom(input) })
      const { basis, device, estimatesFor } = opened.admission
      return {
        results: timed.map(benchmarkJson),
        gpu: basis === "measured" ? device : estimatesFor,
        warnings: opened.warnings,
      }
    }),
)

const autotune = tool(
  Schema.Struct({
    task,
    tests,
    hotCache,
    seed,
    evaluations: optional(Count, "How many configurations to try. Default 30"),
    optimizer: optional(Schema.Literals(optimizerNames), "How to choose them"),
  }),
  (input, { folders, progress }) =>
    Effect.gen(function* () {
      const { optimizer, evaluations = 30, seed = freshSeed() } = input
      const warnings: Array<string> = []
      const searcher = yield* taskSearcher(yield* taskIn(folders, input.task), {
        tests: yield* testsIn(folders, input.tests),
        method: { cache: cacheFrom(input) },
        onTrial: (trial, timeMs) => progress(`${trial}: ${timeMs === undefined ? "failed" : milliseconds(timeMs)}`),
        onWarning: (warning) => warnings.push(warning),
      })
      const { best, timings, problems } = yield* searcher.search({ optimizer, evaluations, seed })
      return {
        params: best?.configuration ?? null,
        ms: best?.timeMs ?? null,
        source: best?.source ?? null,
        basis: searcher.about.basis,
        evaluations: timings.length,
        seed,
        problems,
        warnings,
      }
    }),
)

const tuneTool = tool(
  Schema.Struct({
    task,
    tests,
    hotCache,
    seed,
    lanes: optional(Count, "Lanes that search side by side. Default 3"),
    iterations: optional(Count, "The most candidates that one lane makes. Default 3"),
    maxSeconds: optional(Schema.Finite.check(Schema.isGreaterThan(0)), "Stop after this long, with the best so far"),
  }),
  (input, { folders, llm, progress }) =>
    Effect.gen(function* () {
      const { lanes: numCandidates, iterations: maxIterations, maxSeconds: seconds, seed } = input
      const kernel = yield* tune(yield* taskIn(folders, input.task), {
        llm,
        runtime: new Runtime({ journal: false }),
        tests: yield* testsIn(folders, input.tests),
        strategy: { numCandidates, maxIterations, seed, cache: cacheFrom(input), budget: { seconds } },
        onEvent: (event) => {
          const line = narrate(event)
          if (line !== undefined) progress(line)
        },
      })
      return { ...tunedJson(kernel), source: kernel.source, analysis: kernel.analysis }
    }),
)

export const tools: Readonly<Record<string, Tool>> = { check, bench, autotune, tune: tuneTool }
