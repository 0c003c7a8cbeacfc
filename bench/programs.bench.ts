// Programs: a judged search beside a1-compiler's, the time to verify and cost a candidate, and what a compiled call adds.
import assert from "node:assert/strict"
import { execFile } from "node:child_process"
import { mkdtempSync, rmSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { promisify } from "node:util"
import { z } from "zod"
import { scriptBeside } from "../src/base/paths.ts"
import { Agent, Runtime, tool } from "../src/index.ts"
import { startModelServer } from "../test/support/model-server.ts"

const answerMs = 1000
const python = process.env.CUPEL_TEST_PYTHON ?? "python3"
const dir = mkdtempSync(join(tmpdir(), "cupel-bench-"))
const runtime = new Runtime({ dir })
const quantile = (values: Array<number>, share: number) =>
  values.toSorted((a, b) => a - b)[Math.floor(values.length * share)]!

/** Times `count` runs after `warmUps` others. The CPU time is of every thread, the collector's and compiler's too. */
async function timeEach(warmUps: number, count: number, work: (index: number) => Promise<unknown>) {
  for (let index = 0; index < warmUps; index++) await work(index)
  const before = process.cpuUsage()
  const times = []
  for (let index = warmUps; index < warmUps + count; index++) {
    const began = performance.now()
    await work(index)
    times.push(performance.now() - began)
  }
  const { user, system } = process.cpuUsage(before)
  const [median, slow, cpu] = [quantile(times, 0.5), quantile(times, 0.9), (user + system) / 1000 / count].map((ms) =>
    ms.toFixed(1),
  )
  return `median ${median} ms, 90th percentile ${slow} ms, mean CPU time ${cpu} ms`
}

const Order = z.object({ id: z.string(), lines: z.array(z.object({ sku: z.string(), count: z.int() })) })
const tools = [
  tool({ name: "orders", input: z.string(), output: z.array(Order), readOnly: true, execute: () => [] }),
  tool({ name: "price", input: z.object({ sku: z.string() }), output: z.number(), readOnly: true, execute: () => 1 }),
  tool({
    name: "notify",
    input: z.object({ to: z.string(), text: z.string() }),
    output: z.boolean(),
    execute: () => true,
  }),
]
const billing = { input: z.object({ customer: z.string() }), output: z.object({ total: z.number() }), tools, runtime }

const thirtyLines = (variant: number) => `interface Line { sku: string; count: number }

async function costOf(line: Line, known: Map<string, number>): Promise<number> {
  const each = known.get(line.sku) ?? (await price({ sku: line.sku }))
  known.set(line.sku, each)
  return each * line.count
}

export default async function (input: Input): Promise<Output> {
  const known = new Map<string, number>()
  const all = await orders(input.customer)
  const large: string[] = []
  let total = 0
  for (const order of all.filter(({ lines }) => lines.length > 0)) {
    const costs = await Promise.all(order.lines.map((line) => costOf(line, known)))
    const sum = costs.reduce((a, b) => a + b, 0)
    if (sum > ${variant}) large.push(order.id)
    total += sum
  }
  const text = \`\${large.length} large orders: \${large.sort().join(", ")}\`
  for (let attempt = 0; attempt < 3; attempt++) {
    try {
      if (await notify({ to: input.customer, text })) break
    } catch (error) {
      console.warn(String(error))
    }
  }
  const rounded = Math.round(total * 100) / 100
  return { total: rounded }
}`

async function verifying() {
  const agent = new Agent(billing)
  const times = await timeEach(30, 100, async (index) => {
    const { best } = await agent.search(
      { customer: "c" },
      { strategy: { numCandidates: 1, generate: () => thirtyLines(index) } },
    )
    assert.ok(best && best.cost > 0)
  })
  console.log(`A search of one new 30-line program (syntax, types, cost, journal): ${times}`)
}

async function compiledCalls() {
  const compiled = await new Agent({ ...billing, strategy: { generate: () => thirtyLines(1) } }).aot()
  const times = await timeEach(20, 500, async () =>
    assert.deepEqual(await compiled.execute({ customer: "c" }), { total: 0 }),
  )
  console.log(`A compiled call of it, back to back, with two calls of instant tools: ${times}`)
}

/** Every program differs, so none is spared its three votes. */
function scriptedReply({ prompt, index }: { prompt: string; index: number }) {
  if (prompt.includes('Return ONLY "true"')) return "true"
  if (prompt.includes("It is right")) return JSON.stringify({ reason: "It adds.", pass: true })
  return prompt.includes("# Declarations")
    ? `\`\`\`ts\nexport default async function (input) {\n  const sum${index} = await add(input)\n  return { total: sum${index} }\n}\n\`\`\``
    : `\`\`\`python\nsum${index} = await add(a=a, b=b)\noutput = Answer(total=sum${index})\n\`\`\``
}

async function judgedSearch(command: string, args: ReadonlyArray<string>) {
  const server = await startModelServer((request) => ({ text: scriptedReply(request), delayMs: answerMs }))
  const env = { PATH: process.env.PATH, ...server.env, OPENAI_BASE_URL: server.baseURL, OPENAI_API_KEY: "dummy" }
  try {
    const { stdout } = await promisify(execFile)(command, args, { cwd: dir, env })
    const { name, times } = JSON.parse(stdout.trim().split("\n").at(-1)!) as { name: string; times: Array<number> }
    assert.equal(server.requests.length, times.length * 8 * 4, `${name} must make 8 + 24 model calls a search`)
    const [cold, warm] = [times[0]!, quantile(times.slice(1), 0.5)]
    console.log(
      `  ${name}: first call ${cold.toFixed(0)} ms, later calls ${warm.toFixed(0)} ms, ${server.load.peak} requests at once`,
    )
    return { cold, warm }
  } finally {
    await server.close()
  }
}

async function besideThePeer() {
  console.log(`jit with 8 candidates and a 3-vote judge, on a scripted model that answers in ${answerMs} ms:`)
  const { path, execArgv } = scriptBeside(import.meta.url, "programs/cupel-jit")
  const ours = await judgedSearch(process.execPath, [...execArgv, path])
  const findPeer = ["-c", "from importlib.metadata import version; version('a1-compiler')"]
  if (
    await promisify(execFile)(python, findPeer).then(
      () => false,
      () => true,
    )
  ) {
    return console.log(`  a1-compiler: skipped. Install it, and name its Python in CUPEL_TEST_PYTHON.`)
  }
  const theirs = await judgedSearch(python, [join(import.meta.dirname, "programs/a1_jit.py")])
  console.log(
    `  Cupel is ${(theirs.cold / ours.cold).toFixed(1)}x sooner at first, ${(theirs.warm / ours.warm).toFixed(1)}x later`,
  )
}

try {
  await verifying()
  await compiledCalls()
  await besideThePeer()
} finally {
  rmSync(dir, { recursive: true, force: true })
}
