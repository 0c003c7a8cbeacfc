import { bandit } from "./bandit.ts"
import { bestOfN, refine, repair } from "./basic.ts"
import { beam } from "./beam.ts"
import { evolutionary } from "./evolutionary.ts"
import { stopNearRoofline, stopOnPlateau } from "./stopping.ts"
import { tree } from "./tree.ts"

/** The built-in policies, the functions that make one from options, and those that wrap another. */
export const policies = {
  bestOfN,
  repair,
  refine,
  tree,
  beam,
  evolutionary,
  bandit,
  stopOnPlateau,
  stopNearRoofline,
} as const
