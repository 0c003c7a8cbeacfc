import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { existsSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { text } from "node:stream/consumers"
import { expect, onTestFinished, test, vi } from "vitest"
import { scriptBeside } from "../../../src/base/paths.ts"
import { makePool } from "../../../src/gpu/process/pool.ts"
import { scratch } from "../../support/scratch.ts"
import type { PlainJobs } from "../support/plain-worker.ts"
import { isRunning, runWith } from "../support/services.ts"

const poolOf = (length: number, name = "plain-worker") =>
  makePool<PlainJobs>({
    script: scriptBeside(import.meta.url, `../support/${name}`),
    setups: Array.from({ length }, () => Effect.succeed({})),
  })

const eventually = <A>(check: () => A) => vi.waitFor(check, { timeout: 120_000, interval: 20 })
const whenStuck = (file: string) => eventually(() => JSON.parse(readFileSync(file, "utf8")))

function startParent(...args: Array<string>) {
  const { path, execArgv } = scriptBeside(import.meta.url, "../support/parent-process")
  const parent = spawn(process.execPath, [...execArgv, path, ...args], { stdio: ["ignore", "pipe", "inherit"] })
  onTestFinished(() => void parent.kill("SIGKILL"))
  return parent
}

test("jobs carry typed arrays, keep to the worker of their key, and see no secret", async () => {
  const env = { OPENAI_API_KEY: "dummy", SOME_TOKEN: "dummy", NODE_OPTIONS: "--bad", CUDA_VISIBLE_DEVICES: "1" }
  const replies = await runWith(
    env,
    Effect.flatMap(poolOf(2), (pool) =>
      Effect.forEach("abbaab", (affinity) => pool.run("echo", Float32Array.of(1.5), { affinity }), { concurrency: 6 }),
    ),
  )
  const [a, b] = replies.map(({ pid }) => pid)
  expect(a).not.toBe(b)
  expect(replies.map(({ pid }) => pid)).toEqual([a, b, b, a, a, b])
  expect(replies[0]!.value).toEqual(Float32Array.of(1.5))
  expect(replies[0]!.env.CUDA_VISIBLE_DEVICES).toBe("1")
  expect(JSON.stringify(replies[0]!.env)).not.toMatch(/dummy|--bad/)
  expect([a!, b!].filter(isRunning)).toEqual([])
})

test("a throw, a crash, a hang and an interruption each cost one job", () =>
  runWith(
    {},
    Effect.gen(function* () {
      const pool = yield* poolOf(1)
      const pid = Effect.map(pool.run("echo", 0), (reply) => reply.pid)
      const first = yield* pid
      expect(yield* Effect.flip(pool.run("throws", undefined))).toMatchObject({ kind: "threw", message: "no good" })
      expect(yield* Effect.flip(pool.run("uncloneable", undefined))).toMatchObject({ kind: "threw" })
      expect(yield* pid).toBe(first)

      const crash = yield* Effect.flip(pool.run("crash", undefined))
      expect([crash._tag, crash.message]).toEqual(["WorkerError", "the process died (SIGSEGV)"])
      const second = yield* pid
      expect(yield* pool.run("patient", 2200, { deadlineMs: 2000 })).toBe("done")
      const hang = yield* Effect.flip(pool.run("stuck", join(scratch(), "stuck"), { deadlineMs: 50 }))
      expect(hang).toMatchObject({ kind: "hang" })
      expect(isRunning(second)).toBe(false)

      const file = join(scratch(), "stuck")
      const running = yield* Effect.forkChild(pool.run("stuck", file))
      const waiting = yield* Effect.forkChild(pid)
      const { pids } = yield* Effect.promise(() => whenStuck(file))
      yield* Fiber.interrupt(waiting)
      expect(pids.every(isRunning)).toBe(true)
      yield* Fiber.interrupt(running)
      expect(isRunning(pids[0])).toBe(false)
      expect(yield* pid).not.toBe(pids[0])
    }),
  ))

test("a worker that cannot start is the machine's fault", async () => {
  const error = await runWith({}, Effect.flip(Effect.flatMap(poolOf(1, "absent"), (pool) => pool.run("echo", 0))))
  expect([error._tag, error.message]).toEqual(["EnvironmentError", expect.stringContaining("could not start")])
})

test("kill -9 of the parent ends a worker that is stuck in a native call, its children and its folder", async () => {
  const file = join(scratch(), "stuck")
  const parent = startParent("stuck", file)
  const { pids, folder } = await whenStuck(file)
  expect(pids.every(isRunning) && existsSync(folder)).toBe(true)
  parent.kill("SIGKILL")
  await eventually(() => expect(pids.filter(isRunning)).toEqual([]))
  expect(existsSync(folder)).toBe(false)
})

test("a script that has finished exits by itself, though it left its pool open", async () => {
  const parent = startParent("echo")
  const [output, [status]] = await Promise.all([text(parent.stdout), once(parent, "exit")])
  expect(status).toBe(0)
  expect(Number.parseInt(output)).toBeGreaterThan(0)
  await eventually(() => expect(isRunning(Number.parseInt(output))).toBe(false))
})
