import * as Effect from "effect/Effect"
import { accessSync, constants, statSync } from "node:fs"
import { delimiter, resolve } from "node:path"
import { createInterface } from "node:readline"
import { EnvironmentError, messageOf } from "../../base/errors.ts"
import type { Environment } from "../environment.ts"
import { spawnSupervised } from "./supervised.ts"

export interface ToolResult {
  readonly ok: boolean
  /** The end of its standard output and error. */
  readonly output: string
}

/** Runs a program, such as a compiler or pip, to its end. Interruption kills it and all that it started. */
export const runTool = (
  command: ReadonlyArray<string>,
  env: Environment,
  onLine?: (line: string) => void,
): Effect.Effect<ToolResult, EnvironmentError> =>
  Effect.acquireUseRelease(
    Effect.try({
      try: () => spawnSupervised(command, { env }),
      catch: (thrown) => new EnvironmentError({ message: `Cannot start ${command[0]}: ${messageOf(thrown)}` }),
    }),
    (tool) =>
      Effect.promise(async () => {
        if (onLine && tool.child.stdout) createInterface(tool.child.stdout).on("line", onLine)
        const { code, how } = await tool.ended
        return { ok: code === 0, output: tool.output().trim() || (code === 0 ? "" : how) }
      }),
    (tool) => Effect.promise(() => (tool.kill(), tool.ended)),
  )

/** The path of a program that is named by its path or is on the PATH. */
export function findProgram(name: string, env: Environment): string | undefined {
  const file = process.platform === "win32" && !name.endsWith(".exe") ? `${name}.exe` : name
  const folders = /[/\\]/.test(name) ? ["."] : (env.PATH ?? env.Path ?? "").split(delimiter).filter(Boolean)
  return folders.map((folder) => resolve(folder, file)).find(isProgram)
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return statSync(path).isFile()
  } catch {
    return false
  }
}
