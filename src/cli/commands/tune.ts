import * as Flag from "effect/cli/Flag"
import * as Command from "effect/cli/Command"
import {
  amount,
  compileFlags,
  count,
  deviceFlags,
  hotCache,
  json,
  lazily,
  modelFlags,
  optional,
  out,
  quiet,
  seed,
  taskArgument,
  testsFlag,
  threshold,
  toggle,
} from "../flags.ts"

const flags = {
  task: taskArgument,
  out: out("Where the result goes (default TASK.tuned.cu)"),
  ...modelFlags,
  candidates: optional(count("candidates"), "N", "Lanes that search side by side (default 3)"),
  iterations: optional(count("iterations"), "N", "The most candidates that one lane makes (default 3)"),
  strategy: optional(Flag.String("strategy"), "NAME", "A tuning strategy or a search policy (default refine)"),
  evaluations: optional(count("evaluations"), "N", "Configurations tried for each candidate with tune lines"),
  noRewrites: toggle("no-rewrites", "Do not open a model's search with the built-in rewrites"),
  maxSeconds: optional(amount("max-seconds"), "SECONDS", "Stop after this long, with the best so far"),
  maxTokens: optional(count("max-tokens"), "N", "Stop after this many tokens"),
  maxUsd: optional(amount("max-usd"), "DOLLARS", "Stop after this much is spent"),
  runDir: optional(Flag.String("run-dir"), "DIR", "The folder for the run's journal (default: a new one in .cupel)"),
  tests: testsFlag,
  threshold,
  hotCache,
  seed,
  ...compileFlags,
  ...deviceFlags,
  quiet,
  json,
}

export const tune = Command.make(
  "tune",
  flags,
  lazily(() => import("../actions/tune.ts")),
).pipe(Command.withDescription("Turn a kernel into a verified, faster one"))
