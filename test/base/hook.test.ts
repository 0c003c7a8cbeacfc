import * as Effect from "effect/Effect"
import { expect, test } from "vitest"
import { callHook } from "../../src/base/hook.ts"
import { toPromise } from "../../src/base/promise.ts"

test("a hook may be sync, async or an Effect", async () => {
  const hooks = [() => 1, async () => 2, () => Effect.succeed(3)]
  expect(await toPromise(Effect.forEach(hooks, callHook))).toEqual([1, 2, 3])
})

test("however a hook fails, its error comes out unchanged", async () => {
  const error = new TypeError("no")
  const throwing = () => {
    throw error
  }
  for (const hook of [throwing, () => Promise.reject(error), () => Effect.fail(error), () => Effect.die(error)]) {
    expect(await toPromise(Effect.flip(callHook(hook)))).toBe(error)
  }
})

test("aborting reaches the hook and rejects with the reason", async () => {
  const controller = new AbortController()
  let seen
  const running = toPromise(
    callHook((signal) => new Promise(() => (seen = signal))),
    controller.signal,
  )
  controller.abort(new Error("enough"))
  await expect(running).rejects.toThrow("enough")
  expect(seen.aborted).toBe(true)
})
