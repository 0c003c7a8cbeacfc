import { spawn } from "node:child_process"
import { once } from "node:events"
import { text } from "node:stream/consumers"
import { scriptBeside } from "../../src/base/paths.ts"

const main = scriptBeside(new URL("../../src/cli/main.ts", import.meta.url).href, "main")

/** Runs the CLI as a process of its own. */
export async function cupel(args: Array<string>, { cwd, env }: { cwd: string; env?: Record<string, string> }) {
  const child = spawn(process.execPath, [...main.execArgv, main.path, ...args], {
    cwd,
    env: { ...process.env, ...env },
  })
  const [stdout, stderr, [status]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")])
  const lines = () =>
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
  return { status, stdout, stderr, lines }
}
