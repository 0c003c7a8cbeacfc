import { spawn } from "node:child_process"
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, onTestFinished, test } from "vitest"
import { KernelAgent, LLM, Runtime } from "../../../src/index.ts"
import { cupel } from "../../support/cli.ts"
import { modelServer } from "../../support/model-server.ts"
import { hasRedis, startRedis } from "../../support/redis.ts"
import { scale, scales } from "../../support/scale.ts"
import { scratch } from "../../support/scratch.ts"
import { cupelWorker } from "../../support/workers.ts"

const replies = [scales.broken, scales.wrong, scales.overruns, scales.faster].map((code) => `\`\`\`cuda\n${code}\`\`\``)
const verdicts = (candidates: ReadonlyArray<any>) =>
  candidates.map(({ id, status, reason }) => ({ id, status, reason }))

describe.skipIf(!hasRedis)("cupel worker", () => {
  test("a search from a bare client outlasts a killed worker and a restart of Redis, and ends as a local one", async () => {
    const [password, apiKey] = ["queue-password", "model-key"]
    const redis = await startRedis({ password })
    onTestFinished(redis.close)
    const workers = [0, 1].map(() => cupelWorker(redis.url, { args: ["--device", "emulator", "--concurrency", "1"] }))
    for (const worker of workers) onTestFinished(worker.kill)

    const strategy = { numCandidates: 1, maxIterations: 4, seed: 7, rewrites: false }
    const llm = new LLM("openai-compatible:scripted", { baseURL: (await modelServer(replies)).baseURL })
    const agent = new KernelAgent({ llm, strategy, device: "emulator", runtime: new Runtime({ journal: false }) })
    const local = await agent.jit({ source: scale, name: "scale.cu" })
    expect(local.candidates.map(({ status }) => status)).toEqual(["rejected", "rejected", "rejected", "accepted"])

    await Promise.all(workers.map((worker) => worker.ready()))
    const monitor = spawn("redis-cli", ["-h", "127.0.0.1", "-p", `${redis.port}`, "monitor"], {
      env: { ...process.env, REDISCLI_AUTH: password },
    })
    let traffic = ""
    monitor.stdout.on("data", (text) => (traffic += text))
    onTestFinished(() => void monitor.kill())

    // The worker that starts the second check is killed, and Redis is restarted during the check after it.
    let checks = 0
    // In place of a wait of ten seconds. That leases lapse by themselves is tested with the faults.
    const endLeases = () => redis.cli("del", ...redis.cli("keys", "cupel:*:lock").split("\n"))
    let restart: Promise<void> | undefined
    for (const worker of workers) {
      worker.onEvent(({ type, job }) => {
        if (type !== "started" || job !== "check") return
        if (++checks === 2) void worker.kill().then(endLeases)
        if (checks === 4) restart = redis.stop().then(redis.start)
      })
    }

    const cwd = scratch()
    writeFileSync(join(cwd, "scale.cu"), scale)
    const server = await modelServer(replies)
    const bare = { PATH: "", CXX: "", CUPEL_NO_FETCH: "1", CUPEL_CACHE_DIR: join(cwd, "cache") }
    const flags = ["--candidates", "1", "--iterations", "4", "--seed", "7", "--no-rewrites", "--json"]
    const run = await cupel(["tune", "scale.cu", "--queue", redis.url, ...flags], {
      cwd,
      env: { ...bare, ...server.env, CUPEL_API_KEY: apiKey },
    })
    expect(run.status, run.stderr).toBe(0)
    const [result] = run.lines()
    expect(verdicts(result.candidates)).toEqual(verdicts(local.candidates))
    expect([result.speedup, readFileSync(result.out, "utf8")]).toEqual([local.speedup, local.source])
    expect(server.requests).toHaveLength(4)
    expect(existsSync(bare.CUPEL_CACHE_DIR)).toBe(false)

    await restart
    const [survivor, ...others] = workers.filter((worker) => worker.isAlive())
    expect(others).toEqual([])
    expect(survivor!.events).toContainEqual(expect.objectContaining({ message: "The queue is back." }))

    const files = readdirSync(result.runDir).map((file) => readFileSync(join(result.runDir, file), "utf8"))
    expect(files.join().match(/"type":"evaluated"/g)).toHaveLength(4)
    expect(files.join()).toContain(`127.0.0.1:${redis.port}`)
    const commandLine = process.platform === "linux" ? readFileSync(`/proc/${survivor!.child.pid}/cmdline`, "utf8") : ""
    const said = [...files, run.stdout, run.stderr, commandLine, survivor!.stderr(), JSON.stringify(survivor!.events)]
    expect(said.join()).not.toContain(password)
    expect(server.requests[0]!.headers.authorization).toContain(apiKey)
    expect(traffic).toContain("__global__")
    expect(traffic).not.toContain(apiKey)

    // SIGTERM lets the job in hand finish.
    const remote = new KernelAgent({ runtime: new Runtime({ queue: redis.url }) })
    survivor!.onEvent(({ type, job }) => type === "started" && job === "check" && survivor!.child.kill("SIGTERM"))
    const report = await remote.check({ source: scale, name: "scale.cu" }, { source: scales.faster })
    expect([report.status, await survivor!.ended]).toEqual(["accepted", 0])
    expect(survivor!.count("draining")).toBe(1)
  })
})

test("without BullMQ, a queue says what to install", async () => {
  const cwd = scratch()
  const hide = `export const resolve = (name, context, next) => next(name === "bullmq" ? "not-installed" : name, context)`
  writeFileSync(join(cwd, "hide.mjs"), hide)
  writeFileSync(
    join(cwd, "hook.mjs"),
    `import { register } from "node:module"\nregister("./hide.mjs", import.meta.url)`,
  )
  const { port } = new URL((await modelServer([])).baseURL)
  const run = await cupel(["doctor", "--queue", `redis://127.0.0.1:${port}`], {
    cwd,
    env: { NODE_OPTIONS: "--import ./hook.mjs" },
  })
  expect(run).toMatchObject({ status: 3, stderr: expect.stringContaining('Run "npm install bullmq ioredis"') })
})
