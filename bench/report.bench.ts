// How long the report of a run with 2,000 candidates takes to write, and to open in Chromium, beside one with 20.
import { mkdtempSync, rmSync, statSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { Random } from "../src/base/random.ts"
import { writeReport } from "../src/research/api.ts"
import { chromiumPath, launchChromium } from "../test/support/browser.ts"
import { runToyKernels, toyKernel } from "../test/support/toy-kernels.ts"

if (chromiumPath === undefined) {
  console.log("Skipped: no Chromium on PATH or in CUPEL_TEST_CHROMIUM.")
  process.exit(0)
}

function reply({ seed, parentMs = 100 }) {
  const random = new Random(seed)
  const timeMs = random.next() < 0.25 ? "broken" : (2 + (parentMs - 2) * (0.9 + 0.4 * random.next())).toFixed(4)
  return toyKernel(timeMs, `  // variant ${seed}`)
}

const browser = await launchChromium()
const rows = []
for (const candidates of [20, 2000]) {
  const runDir = mkdtempSync(join(tmpdir(), "cupel-bench-"))
  await runToyKernels({
    runDir,
    reply,
    strategy: { search: "evolutionary", numCandidates: 10, maxIterations: candidates / 10 },
  })
  const writing = performance.now()
  const path = await writeReport(runDir)
  const writeMs = performance.now() - writing

  const opens = []
  for (let repeat = 0; repeat < 5; repeat++) {
    const page = await browser.newPage()
    const opening = performance.now()
    await page.goto(pathToFileURL(path).href)
    await page.evaluate("new Promise((painted) => requestAnimationFrame(() => requestAnimationFrame(painted)))")
    opens.push(performance.now() - opening)
    if ((await page.locator("#list a").count()) !== candidates + 1) throw new Error("The report lacks candidates.")
    await page.close()
  }
  const openMs = opens.sort((a, b) => a - b)[2]
  rows.push({
    candidates,
    MB: +(statSync(path).size / 1e6).toFixed(1),
    writeMs: Math.round(writeMs),
    openMs: Math.round(openMs),
  })
  rmSync(runDir, { recursive: true })
}
await browser.close()
console.table(rows)
console.log(`100 times the candidates take ${(rows[1].openMs / rows[0].openMs).toFixed(1)} times as long to open.`)
