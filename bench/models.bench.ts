// What the search loop, the journal and the model client add to a scripted model's own time, and how that grows.
import { fork } from "node:child_process"
import { once } from "node:events"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { setImmediate } from "node:timers/promises"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { scriptBeside } from "../src/base/paths.ts"
import { LLM } from "../src/llm/llm.ts"
import { ScriptedModel } from "../src/llm/scripted.ts"
import { runSearch } from "../test/llm/run-search.ts"

const [lanes, iterations, answerMs, repeats] = [64, 3, 200, 7]
const dir = mkdtempSync(join(tmpdir(), "cupel-bench-"))
const median = (values: Array<number>) => values.toSorted((a, b) => a - b)[values.length >> 1]!
setFlagsFromString("--expose-gc")
const collectGarbage = runInNewContext("gc") as () => void

const scripted = (delayMs: number, lines = 100) =>
  new ScriptedModel(({ index }) => ({ text: `\`\`\`\n${`version ${index};\n`.repeat(lines)}\`\`\``, delayMs }))

async function search(llm: LLM, numCandidates: number, maxIterations: number, onLast = () => {}) {
  const total = numCandidates * maxIterations
  let costed = 0
  const cost = (code: string) => (++costed === total && onLast(), code.length)
  const { candidates } = await runSearch(llm, { numCandidates, maxIterations, search: "refine", cost }, { dir })
  const accepted = candidates.filter(({ status }) => status === "accepted").length
  if (accepted !== total || costed !== total) throw new Error(`${accepted} of ${total} candidates were accepted`)
}

async function cpuMsOf(work: () => Promise<unknown>) {
  const before = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

async function report(label: string, work: () => Promise<unknown>) {
  const [ratios, cpuMs] = [[] as Array<number>, [] as Array<number>]
  for (let run = 0; run <= repeats; run++) {
    const began = performance.now()
    cpuMs.push((await cpuMsOf(work)) / (lanes * iterations))
    ratios.push((performance.now() - began) / (iterations * answerMs))
  }
  const [first = 0, ...later] = ratios
  const warm = `median ${median(later).toFixed(2)}x, best ${Math.min(...later).toFixed(2)}x`
  console.log(`${label.padEnd(44)} first ${first.toFixed(2)}x, then ${warm}; CPU ${median(cpuMs).toFixed(1)} ms a call`)
}

console.log(`${lanes} lanes of ${iterations} iterations, against the critical path of ${iterations * answerMs} ms`)
await report("in process", () => search(scripted(answerMs), lanes, iterations))

const { path, execArgv } = scriptBeside(import.meta.url, "models/server")
const server = fork(path, { execArgv: [...execArgv] })
const [baseURL] = (await once(server, "message")) as [string]
const llm = new LLM("openai-compatible:scripted", { baseURL })
await report("over HTTP, streamed, through the SDK", () => search(llm, lanes, iterations))
async function bareLane() {
  const body = JSON.stringify({ stream: true, messages: [] })
  for (let i = 0; i < iterations; i++)
    await (await fetch(`${baseURL}/chat/completions`, { method: "POST", body })).text()
}
await report("the same requests by bare fetch, no Cupel", () => Promise.all(Array.from({ length: lanes }, bareLane)))
server.disconnect()

async function growth(numCandidates: number, maxIterations: number) {
  const heapNow = () => (collectGarbage(), process.memoryUsage().heapUsed)
  const [times, heaps] = [[] as Array<number>, [] as Array<number>]
  for (let run = 0; run < 3; run++) {
    times.push(await cpuMsOf(() => search(scripted(0), numCandidates, maxIterations)))
    // Long candidates, so that what they hold stands out from the heap's own drift.
    await setImmediate()
    const before = heapNow()
    await search(scripted(0, 1000), numCandidates, maxIterations, () => heaps.push(heapNow() - before))
  }
  return { ms: median(times), megabytes: median(heaps) / 1e6 }
}

console.log("\nFrom 100 to 1,000 candidates, with a model that answers at once (linear is 10x)")
for (const [label, moreLanes, moreIterations] of [
  ["more lanes", 100, 10],
  ["more iterations", 10, 100],
] as const) {
  const large = await growth(moreLanes, moreIterations)
  const small = await growth(10, 10)
  const both = (key: "ms" | "megabytes") =>
    `${small[key].toFixed(1)} -> ${large[key].toFixed(1)} (${(large[key] / small[key]).toFixed(1)}x)`
  console.log(`${label.padEnd(16)} CPU in ms ${both("ms")}, live heap in MB ${both("megabytes")}`)
}
rmSync(dir, { recursive: true })
