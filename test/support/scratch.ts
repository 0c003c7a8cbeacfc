import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { onTestFinished } from "vitest"

/** An empty folder that is removed when the running test ends. */
export function scratch() {
  const dir = mkdtempSync(join(tmpdir(), "cupel-test-"))
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }))
  return dir
}
