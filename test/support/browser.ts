import { existsSync } from "node:fs"
import { delimiter, join } from "node:path"

const names = ["chromium", "chromium-browser", "google-chrome"]

/** CUPEL_TEST_CHROMIUM, or else a browser on the PATH. */
export const chromiumPath =
  process.env.CUPEL_TEST_CHROMIUM ||
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((dir) => names.map((name) => join(dir, name)))
    .find((path) => existsSync(path))

export async function launchChromium() {
  const { chromium } = await import("playwright-core")
  const quiet = ["--disable-gpu", "--disable-quic", "--no-first-run"]
  const offline = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
  return chromium.launch({ executablePath: chromiumPath, args: [...quiet, ...offline] })
}
