// Runs seeded searches against the server named in the arguments, prints how each ended, and must then exit by itself.
import * as Effect from "effect/Effect"
import { QualitativeCriteria } from "../../src/criteria/qualitative.ts"
import { LLM } from "../../src/llm/llm.ts"
import { runSearch } from "./run-search.ts"

const [baseURL, count] = process.argv.slice(2)
const providers = ["openai", "openai-compatible", "anthropic"]

function outcomeOf(seed: number) {
  // Few retries, so that some calls fail for good.
  const options = { baseURL, maxRetries: seed % 4, backoffMs: 1, timeoutMs: 2000, concurrency: 256 }
  const llm = new LLM(`${providers[seed % 3]}:scripted`, options)
  const judge = new QualitativeCriteria({ expression: "It is right", llm, numSamples: 2 })
  const strategy = { seed, numCandidates: 2, maxIterations: 2, verify: seed % 5 === 0 ? judge : [] }
  return runSearch(llm, strategy, { task: `Search ${seed}.` }).then(
    ({ best, candidates }) => ({ code: best?.code, stages: candidates.map(({ stage }) => stage) }),
    (error) => ({ error: error._tag ?? String(error) }),
  )
}

const seeds = Array.from({ length: Number(count) }, (_, seed) => seed)
const outcomes = Effect.forEach(seeds, (seed) => Effect.promise(() => outcomeOf(seed)), { concurrency: 50 })
console.log(JSON.stringify(await Effect.runPromise(outcomes)))
