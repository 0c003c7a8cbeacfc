import { spawn } from "node:child_process"
import { once } from "node:events"
import { createInterface } from "node:readline"
import { setTimeout as sleep } from "node:timers/promises"
import { scriptBeside } from "../../src/base/paths.ts"

export async function until(holds: () => unknown) {
  while (!(await holds())) await sleep(20)
}

function launch([file, ...args]: Array<string>, env = {}) {
  const child = spawn(file!, args, { env: { ...process.env, ...env } })
  const events: Array<any> = []
  let stderr = ""
  const lines = createInterface(child.stdout)
  const onEvent = (listener: (event: any) => unknown) => void lines.on("line", (line) => listener(JSON.parse(line)))
  onEvent((event) => events.push(event))
  child.stderr.on("data", (text) => (stderr += text))
  const ended = once(child, "close").then(([status, signal]) => status ?? signal)
  const isAlive = () => child.exitCode === null && child.signalCode === null
  const count = (type: string) => events.filter((event) => event.type === type).length
  return {
    child,
    events,
    onEvent,
    ended,
    isAlive,
    count,
    stderr: () => stderr,
    async ready() {
      await until(() => count("ready") > 0 || !isAlive())
      if (count("ready") === 0) throw new Error(`The worker ended with ${await ended}:\n${stderr}`)
    },
    kill: async () => {
      child.kill("SIGKILL")
      await ended
    },
  }
}

const node = (name: string) => {
  const { execArgv, path } = scriptBeside(import.meta.url, name)
  return [process.execPath, ...execArgv, path]
}

/** `cupel worker`, as a process of its own, and on one core if `core` is given. */
export const cupelWorker = (url: string, { args = [] as Array<string>, env = {}, core = -1 } = {}) =>
  launch(
    [
      ...(core < 0 ? [] : ["taskset", "-c", `${core}`]),
      ...node("../../src/cli/main"),
      "worker",
      "--queue",
      url,
      "--json",
      ...args,
    ],
    env,
  )

export const sleepingWorker = (url: string, leaseMs: number, slots = 1) =>
  launch([...node("sleeping-worker"), url, `${leaseMs}`, `${slots}`])
