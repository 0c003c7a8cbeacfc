import { type ChildProcess, spawn } from "node:child_process"
import { mkdtempSync } from "node:fs"
import { rm } from "node:fs/promises"
import { Socket } from "node:net"
import { tmpdir } from "node:os"
import { join } from "node:path"
import type { Environment } from "../environment.ts"

export interface SpawnOptions {
  readonly env: Environment
  /** Caps the writable memory of the process and of each that it starts. Not on Windows. */
  readonly memoryBytes?: number
  /** Opens a channel for structured-clone messages. */
  readonly ipc?: boolean
}

export interface Supervised {
  readonly child: ChildProcess
  /** Says how the process ended, once it and all that it started are gone and its folder is removed. */
  readonly ended: Promise<{ readonly code: number | null; readonly how: string }>
  /** The end of what it printed. */
  output(): string
  kill(): void
  /** Whether this process stays alive for its sake. */
  hold(held: boolean): void
}

/**
 * A shell that becomes the command, leaving a guard behind in the same process group. The guard reads from a pipe that
 * only the parent holds, so the read returns however the parent dies, and whatever the command is stuck in.
 * Windows needs none of this: Node puts children in a job object that dies with it.
 */
const guarded = `
(exec >/dev/null 2>&1 4>&-; read -r _ <&3; command -p rm -rf "$TMPDIR"; kill -s KILL 0) &
ulimit -c 0
[ -z "$1" ] || ulimit -d "$1" 2>/dev/null
shift
exec "$@" 3<&-`

const keptOutput = 16_384

/** Starts a process that cannot outlive this one, in a folder of its own that is also its TMPDIR. */
export function spawnSupervised(command: ReadonlyArray<string>, options: SpawnOptions): Supervised {
  const folder = mkdtempSync(join(tmpdir(), "cupel-"))
  const posix = process.platform !== "win32"
  const kibibytes = options.memoryBytes === undefined ? "" : String(Math.ceil(options.memoryBytes / 1024))
  const [file = "", ...args] = posix ? ["/bin/sh", "-c", guarded, "cupel", kibibytes, ...command] : command
  const child = spawn(file, args, {
    cwd: folder,
    env: { ...options.env, TMPDIR: folder, TEMP: folder, TMP: folder },
    stdio: ["ignore", "pipe", "pipe", posix ? "pipe" : "ignore", options.ipc ? "ipc" : "ignore"],
    serialization: "advanced",
    detached: posix,
    windowsHide: true,
  })

  let output = ""
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding("utf8").on("data", (text: string) => (output = (output + text).slice(-keptOutput)))
  }

  let killed = false
  const kill = () => {
    if (killed || child.pid === undefined) return
    killed = true
    try {
      process.kill(posix ? -child.pid : child.pid, "SIGKILL")
    } catch {
      // It had ended already.
    }
  }
  child.once("exit", kill)

  const ended = new Promise<Awaited<Supervised["ended"]>>((resolve) => {
    child.on("error", (error) => resolve({ code: null, how: error.message }))
    child.once("close", (code, signal) => resolve({ code, how: signal ?? `exit status ${code}` }))
  }).finally(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch(() => {}))

  const hold = (held: boolean) => {
    const sockets = child.stdio.filter((stream) => stream instanceof Socket)
    for (const handle of [child, child.channel, ...sockets]) handle?.[held ? "ref" : "unref"]()
  }
  return { child, ended, output: () => output, kill, hold }
}
