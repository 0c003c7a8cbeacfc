import { randomUUID } from "node:crypto"
import { join } from "node:path"
import { format } from "node:util"
import { onTestFinished, vi } from "vitest"
import { modelServer, type Script } from "./model-server.ts"

/**
 * Runs a file of examples/ against a scripted loopback model, and gives what it logged and the requests that it made.
 * It runs in this process, which spares a start of Node and of the compiler, so examples must await their work at the
 * top level, and tests that use this cannot be concurrent.
 */
export async function runExample(file: string, script: Script = [{ status: 400 }], env: Record<string, string> = {}) {
  const server = await modelServer(script)
  for (const [name, value] of Object.entries({ ...server.env, ...env })) vi.stubEnv(name, value)
  onTestFinished(() => void vi.unstubAllEnvs())
  const lines: Array<string> = []
  const log = vi.spyOn(console, "log").mockImplementation((...values) => void lines.push(format(...values)))
  try {
    const path = join(import.meta.dirname, "../../examples", file)
    await import(/* @vite-ignore */ `${path}?run=${randomUUID()}`)
  } finally {
    log.mockRestore()
  }
  return { output: lines.join("\n"), requests: server.requests }
}
