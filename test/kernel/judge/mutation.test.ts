import { expect, test } from "vitest"
import { tryMutants } from "../../../bench/mutation/trial.ts"
import { agent } from "../../support/verdicts.ts"

// `npm run bench -- mutation` goes on from these to several hundred.
test("a sample of one-token mutants is rejected, but for those known to be right", async () => {
  const fates = []
  for await (const fate of tryMutants(agent, 2, 1)) fates.push(fate)
  expect(fates).toHaveLength(36)
  expect(fates.filter(({ fate }) => fate === "unexplained" || fate === "wolf")).toEqual([])
})
