import * as Command from "effect/cli/Command"
import { autotune } from "./commands/autotune.ts"
import { bench } from "./commands/bench.ts"
import { cache } from "./commands/cache.ts"
import { calibrate } from "./commands/calibrate.ts"
import { check } from "./commands/check.ts"
import { doctor } from "./commands/doctor.ts"
import { experiment } from "./commands/experiment.ts"
import { init } from "./commands/init.ts"
import { mcp } from "./commands/mcp.ts"
import { report } from "./commands/report.ts"
import { resume } from "./commands/resume.ts"
import { setup } from "./commands/setup.ts"
import { tune } from "./commands/tune.ts"
import { worker } from "./commands/worker.ts"

/** A file in commands/ has only a command's flags, and loads its action when it runs, so that `--help` is quick. */
export const cupel = Command.make("cupel").pipe(
  Command.withDescription("Turns a CUDA kernel into a verified, faster one."),
  Command.withSubcommands([
    tune,
    check,
    bench,
    autotune,
    init,
    resume,
    report,
    experiment,
    calibrate,
    worker,
    mcp,
    setup,
    doctor,
    cache,
  ]),
)
