import { runExperiment, writeReport } from "cupel"
import { readFileSync, symlinkSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { pathToFileURL } from "node:url"
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest"
import { chromiumPath, launchChromium } from "../support/browser.ts"
import { scratch } from "../support/scratch.ts"
import { always, toyTask } from "../support/toy-experiment.ts"
import { runToyKernels, toyKernel } from "../support/toy-kernels.ts"
import { runToy } from "../support/toy-run.ts"

const hostile = `</script><img src=x onerror="window.hacked=1"><script>window.hacked=1</script><!--<script>'"&amp;`
const summary = {
  speedup: 4.9,
  interval: [4.7, 5.1],
  basis: "measured",
  device: "Toy GPU",
  baselineMs: 100,
  bestMs: 20.4,
}
const replies = [
  [toyKernel(50, "  // tiled"), "oops", toyKernel(20, "  // unrolled")],
  [toyKernel(70, `  // ${hostile} \x1b[31m`), toyKernel(100), `${hostile}\n${hostile}\n`],
]

async function sampleRun(options = {}) {
  const runDir = scratch()
  const reply = ({ lane, iteration }) => replies[lane][iteration]
  await runToyKernels({ runDir, reply, summary, strategy: { numCandidates: 2 }, name: hostile, ...options })
  return runDir
}

describe("the headline", () => {
  const headlineOf = async (dir) =>
    readFileSync(await writeReport(dir), "utf8")
      .match(/<section id="headline".*?<\/section>/s)[0]
      .replaceAll(/(<[^>]*>|\s)+/g, " ")

  test("claims no speedup for a run that did not finish", async () => {
    const dir = await sampleRun()
    const path = join(dir, "journal.jsonl")
    writeFileSync(path, readFileSync(path, "utf8").replace(/\{"type":"finished".*/s, '{"type":"fini'))
    const headline = await headlineOf(dir)
    expect(headline).toMatch(/20 ms the best cost so far, not confirmed.*has not finished/)
    expect(headline).not.toContain("×")
  })

  test("says so when nothing was gained, or nothing accepted", async () => {
    const same = { speedup: 1, basis: "estimated", device: "L40S", bestMs: NaN }
    expect(await headlineOf(await sampleRun({ summary: same }))).toMatch(
      /No gain the original stands estimated for L40S/,
    )
    const { runDir } = await runToy({ runDir: scratch(), strategy: always("no") })
    expect(await headlineOf(runDir)).toMatch(/No winner no candidate was accepted/)
  })

  test.each(["0", "-5", "1e300"])("and the charts bear a cost of %s", async (code) => {
    const { runDir } = await runToy({ runDir: scratch(), strategy: always(code) })
    expect(
      readFileSync(await writeReport(runDir), "utf8")
        .split("<main>")[1]
        .split("</main>")[0],
    ).not.toMatch(/NaN|Infinity|undefined/)
  })
})

test("a report never overwrites a journal, and needs a run", async () => {
  const dir = await sampleRun()
  await expect(writeReport(dir, { out: join(dir, "journal.jsonl") })).rejects.toThrow(/never overwrites/)
  symlinkSync(join(dir, "journal.jsonl"), join(dir, "link.html"))
  await expect(writeReport(dir, { out: join(dir, "link.html") })).rejects.toThrow(/never overwrites/)
  await expect(writeReport(dir, { out: dir })).rejects.toThrow(/is a folder/)
  await expect(writeReport(scratch())).rejects.toThrow(/is not the folder of a run/)
})

if (chromiumPath === undefined)
  console.warn("The report's browser tests are skipped: no Chromium on PATH or in CUPEL_TEST_CHROMIUM.")

describe.skipIf(chromiumPath === undefined)("in Chromium", () => {
  let browser
  beforeAll(async () => void (browser = await launchChromium()))
  afterAll(() => browser.close())

  /** Opens a report offline. The test fails if the page logs an error or asks for anything. */
  async function open(dir, options = {}) {
    const url = pathToFileURL(await writeReport(dir)).href
    const page = await browser.newPage({ offline: true, ...options })
    const problems = []
    page.on("pageerror", (error) => problems.push(error.message))
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()))
    page.on("request", (request) => request.url() !== url && problems.push(request.url()))
    onTestFinished(async () => {
      await page.close()
      expect(problems).toEqual([])
    })
    await page.goto(url)
    return page
  }

  const choose = async (page, link) => {
    const id = (await link.getAttribute("href")).slice(2)
    await link.click()
    await page.locator("#panel h3 .quiet").getByText(`#${id}`, { exact: true }).waitFor()
  }

  test("a run shows its claim, charts, funnel and spend, and each candidate's diff and conversation", async () => {
    const page = await open(await sampleRun())
    const text = async (selector) => (await page.innerText(selector)).replaceAll(/\s+/g, " ")
    expect(await text("#headline")).toMatch(
      /4\.90× .*measured on Toy GPU 100 ms → 20.4 ms · 95% interval 4.70× to 5.10×/,
    )
    expect(await text("#funnel .bars")).toBe("all candidates 6 repeat −1 number −2 not the cheapest −2 winner 1")
    expect(await text("#spend")).toMatch(/scripted:model generate \$0\.0\d+ 6 /)
    expect(await text("#roofline .bars")).toBe("original 1%, limited by l1 winner 5%, limited by l1")
    const counts = ["#progress a", "#roofline a", "#family a", "#family path"].map((part) => page.locator(part).count())
    expect(await Promise.all(counts)).toEqual([7, 4, 7, 6])
    expect(await text("#panel header")).toMatch(/unrolled winner 20 ms/)

    await choose(page, page.locator("#family a", { hasText: "tiled" }))
    expect(await page.locator("#panel del").allTextContents()).toEqual(["100", "  // as it was"])
    expect(await page.locator("#panel ins").allTextContents()).toEqual(["50", "  // tiled"])
    expect(await page.textContent("#panel ins .hljs-comment")).toBe("// tiled")
    expect(await text("#panel .listing summary")).toBe("35 unchanged lines")
    await page.click("#panel .turn summary")
    expect(await text("#panel .turn pre")).toMatch(/^Make this kernel faster/)

    await page.fill("#filter", "rejected")
    await page.locator("#list a:visible").first().press("ArrowDown")
    await page.locator("#panel .reason").waitFor()
    expect(await page.locator("#list a:visible").count()).toBe(2)
  })

  test("markup and escapes in names, code and replies stay text", async () => {
    const page = await open(await sampleRun(), { bypassCSP: true })
    let seen = ""
    for (const link of await page.locator("#list a").all()) {
      await choose(page, link)
      seen += await page.textContent("#panel")
      expect(await page.locator("img, #panel script").count()).toBe(0)
    }
    expect(await page.evaluate("window.hacked")).toBeUndefined()
    expect(await page.textContent("h1")).toBe(hostile)
    expect(seen).toContain(`${hostile} ␛[31m`)
    expect(seen).toContain(`${hostile}\n${hostile}`)
  })

  test("both reports fit a phone, and follow the colour scheme", async () => {
    const strategies = { half: always("50"), [hostile]: always("25") }
    const experiment = { tasks: [toyTask("a"), toyTask("b")], strategies, budget: { evaluations: 2 } }
    const { dir } = await runExperiment(experiment, { dir: scratch() })
    for (const folder of [await sampleRun(), dir]) {
      const page = await open(folder, { viewport: { width: 360, height: 740 } })
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360)
      const red = async () =>
        Number((await page.evaluate("getComputedStyle(document.body).backgroundColor")).match(/\d+/))
      expect(await red()).toBeGreaterThan(200)
      await page.emulateMedia({ colorScheme: "dark" })
      expect(await red()).toBeLessThan(40)
      if (folder === dir) expect(await page.innerText("#headline")).toContain(`mean speedup with ${hostile}`)
    }
  })
})
