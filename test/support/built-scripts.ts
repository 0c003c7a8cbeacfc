// Child processes and threads run from dist/, which prepare.ts has just made. They start several times sooner than
// through tsx, and they are what users get.
import { join, relative } from "node:path"
import { vi } from "vitest"

vi.mock("../../src/base/paths.ts", async (original) => {
  const paths = await original<typeof import("../../src/base/paths.ts")>()
  const scriptBeside = (moduleUrl: string, name: string) => {
    const script = paths.scriptBeside(moduleUrl, name)
    const inSrc = relative(paths.packagePath("src"), script.path)
    if (inSrc.startsWith("..")) return script
    return { path: join(paths.packagePath("dist"), inSrc.replace(/\.ts$/, ".js")), execArgv: [] }
  }
  return { ...paths, scriptBeside }
})
