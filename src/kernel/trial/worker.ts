// The process in which kernels run. It knows nothing of files or directives: each job brings all it needs as data.
import { serveJobs } from "../../gpu/serve-jobs.ts"
import { examine } from "./examination.ts"
import { execute } from "./execution.ts"
import { profile } from "./profile.ts"
import { timedJobs } from "./timed.ts"
import { runTrial } from "./trial.ts"

const jobs = { trial: runTrial, examine, profile, execute, ...timedJobs }

export type Jobs = typeof jobs

serveJobs(jobs)
