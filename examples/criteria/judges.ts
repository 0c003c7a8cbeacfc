// Criteria in plain words, called directly. In a search they go into the `verify` and `cost` slots of a strategy.
// Run: CUPEL_MODEL=openai:gpt-5-mini npx tsx --tsconfig examples/tsconfig.json examples/criteria/judges.ts
import { LLM, orderedCost, QualitativeCriteria, QuantitativeCriteria, weightedCost } from "cupel"

const llm = LLM.fromEnv()
const code = "export const mean = (xs: number[]) => xs.reduce((a, b) => a + b, 0) / xs.length"

const readable = new QualitativeCriteria({ expression: "A newcomer can read it at a glance", llm })
console.log("readable:", (await readable.verify(code)).ok)

// Five judges at once. Three votes either way settle it, and the other calls are cancelled.
const robust = new QualitativeCriteria({ expression: "It handles empty input", llm, numSamples: 5, minPass: 3 })
const { ok, reason } = await robust.verify(code)
console.log("robust:", ok, reason ?? "")

const expression = "How intricate is it? 0 is plain, 10 is a maze"
const once = new QuantitativeCriteria({ expression, llm, min: 0, max: 10 })
console.log("one score:", (await once.cost(code)).cost)

const intricacy = new QuantitativeCriteria({ expression, llm, agg: "avg", numSamples: 5, minSamplesForAggregation: 3 })
console.log("mean of five:", (await intricacy.cost(code)).cost)

const length = (text: string) => text.length
const blended = weightedCost([
  { cost: intricacy, weight: 1 },
  { cost: length, weight: 0.01 },
])
console.log("weighted:", (await blended.cost(code, {})).cost)

// Intricacy, in whole points, decides; length breaks ties.
const ranked = orderedCost([{ cost: intricacy, resolution: 1 }, { cost: length }])
console.log("ordered:", (await ranked.cost(code, {})).figures?.parts)
