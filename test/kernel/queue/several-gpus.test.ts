import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import { expect, test } from "vitest"
import { toPromise } from "../../../src/base/promise.ts"
import { HostEnvironment } from "../../../src/gpu/environment.ts"
import { autotune } from "../../../src/kernel/autotune.ts"
import { Judge } from "../../../src/kernel/judge/judge.ts"
import { judgeLayer } from "../../../src/kernel/judge/layer.ts"
import { posing } from "../../gpu/support/devices.ts"
import { scale, scales } from "../../support/scale.ts"
import { anyTask, sleepingJudge } from "../../support/sleeping-judge.ts"

test("while one local GPU is held by a kernel, another runs the next", async () => {
  const env = { ...process.env, ...posing({ DEVICES: 2 }) }
  const task = { ...anyTask, text: scale }
  const endless = scale.replace("if (i < N)", "while (*(volatile const float*)x > 0) {}\n  if (i < N)")
  const given = { x: new Uint8Array(Float32Array.of(4).buffer), y: new Uint8Array(4) }
  const request = (text: string) => ({
    task,
    candidate: { name: "c.cu", text },
    arguments: { name: "run", sizes: { N: 1 }, scope: { N: 1 }, given },
  })
  const both = Judge.use((judge) =>
    Effect.gen(function* () {
      yield* judge.compile(request(endless))
      const held = yield* Effect.forkChild(judge.run(request(endless)))
      // The endless kernel has its GPU by the time that the first of these is over.
      yield* judge.run(request(scales.faster))
      const { y } = yield* judge.run(request(scales.faster))
      const state = held.pollUnsafe()
      yield* Fiber.interrupt(held)
      return [Buffer.from(y!).readFloatLE(), state]
    }),
  )
  const judged = both.pipe(
    Effect.provide(judgeLayer({ timePerTest: 1e5 })),
    Effect.provideService(HostEnvironment, env),
  )
  expect(await toPromise(judged)).toEqual([8, undefined])
})

test("autotune keeps several GPUs busy, and times all but its first trial beside a known one", async () => {
  const sleeper = sleepingJudge("GPU")
  const incumbents: Array<unknown> = []
  const load = { now: 0, peak: 0 }
  const judge: Judge["Service"] = {
    ...sleeper,
    admit: (request) => Effect.map(sleeper.admit(request), (admission) => ({ ...admission, slots: 4 })),
    time: (request) =>
      Effect.gen(function* () {
        if (request.method.basis !== "estimated") {
          incumbents.push(request.incumbent)
          load.peak = Math.max(load.peak, ++load.now)
          yield* Effect.sleep(20)
          load.now--
        }
        return yield* sleeper.time(request)
      }),
  }
  const text = scale.replace("block 8", "tune block_size_x = 1, 2, 4, 8, 16, 32, 64, 128, 256, 512")
  await toPromise(
    Effect.provideService(autotune({ task: { ...anyTask, text }, evaluations: 10, seed: 0 }), Judge, judge),
  )
  expect(load.peak).toBe(4)
  expect(incumbents.map(Boolean)).toEqual([false, ...Array(9).fill(true)])
})
