// A worker with no device, for the tests of the pool itself.
import { spawn } from "node:child_process"
import { writeFileSync } from "node:fs"
import { bind } from "../../../src/gpu/process/foreign.ts"
import { renewDeadline, serve } from "../../../src/gpu/process/serve.ts"

const libc = bind(null, { sleep: { parameters: ["uint"] }, usleep: { parameters: ["uint"] } } as const)

const jobs = {
  echo: (value: unknown) => ({ value, pid: process.pid, env: { ...process.env } }),
  crash: () => process.kill(process.pid, "SIGSEGV"),
  uncloneable: () => () => {},
  throws: () => Promise.reject(new Error("no good")),
  /** Outlasts its first deadline, having renewed it. */
  patient(ms: number) {
    renewDeadline(120_000)
    libc.usleep(1000 * ms)
    return "done"
  },
  /** Starts a child, tells of both and of its folder, and then never returns from a native call. */
  stuck(file: string) {
    writeFileSync(file, JSON.stringify({ pids: [process.pid, spawn("sleep", ["600"]).pid], folder: process.cwd() }))
    for (;;) libc.sleep(600)
  },
}

export type PlainJobs = typeof jobs

serve(() => ({ run: ({ name, request }) => jobs[name as keyof PlainJobs](request as never) }))
