import * as Effect from "effect/Effect"
import { toPromise } from "../../src/base/promise.ts"
import { Ledger } from "../../src/strategy/ledger.ts"
import { Meter } from "../../src/strategy/meter.ts"
import { search } from "../../src/strategy/search.ts"

/** A target whose code is right if it starts with a number, which is also its cost. */
export const toyTarget = (overrides = {}) => ({
  task: "a low number",
  defaults: { generate: () => "1", cost: (code) => parseFloat(code), search: "refine" },
  verifiers: [
    { name: "number", verify: (code) => /^-?\d/.test(code) || { ok: false, reason: `${code} is no number` } },
  ],
  ...overrides,
})

/** Searches the toy target, and gives the events beside the result. */
export async function searchToy(strategy, target = {}, signal?) {
  const events = []
  const meter = new Meter(strategy.budget)
  const ledger = new Ledger({ seed: strategy.seed ?? 1, meter, onEvent: (event) => events.push(event) })
  const searching = search(toyTarget(target), strategy, ledger).pipe(Effect.withTracerEnabled(false))
  return { ...(await toPromise(searching, signal)), events }
}

/** A generator that answers each lane from its own list, and then has nothing more. */
export const byLane =
  (...lanes) =>
  ({ lane, iteration }) =>
    lanes[lane]?.[iteration] ?? null

/** Never answers, but rejects when its signal aborts. */
export const hang = (signal) =>
  new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)))

export function gate() {
  let open
  const opened = new Promise((resolve) => (open = resolve))
  return { open, opened }
}
