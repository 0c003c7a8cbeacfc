import { prompt } from "../../base/prompt.ts"
import type { Tuning } from "../tuning/tuning.ts"

/** One search by the strategy's policy, in which by default each lane repairs its failure or improves on the best. */
export class RefineStrategy {
  run(tuning: Tuning): Promise<unknown> {
    return tuning.search()
  }
}

/** Each lane asks once for the fastest kernel that the model can write, and asks again only to repair it. */
export class OnePromptStrategy {
  run(tuning: Tuning): Promise<unknown> {
    return tuning.step({ label: "one rewrite", prompt: prompt("tuning/one-prompt") })
  }
}
