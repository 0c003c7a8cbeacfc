import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Semaphore from "effect/Semaphore"

/** What all requests to one address share: a limit on how many are in flight, and any pause that the server asked for. */
class Gate {
  private readonly slots: Semaphore.Semaphore
  private opensAt = 0

  constructor(private limit: number) {
    this.slots = Semaphore.makeUnsafe(limit)
  }

  resize(limit: number): void {
    if (limit !== this.limit) Effect.runSync(Semaphore.resize(this.slots, limit))
    this.limit = limit
  }

  pause(durationMs: number): Effect.Effect<void> {
    return Effect.map(Clock.currentTimeMillis, (now) => {
      this.opensAt = Math.max(this.opensAt, now + durationMs)
    })
  }

  pass<A, E>(request: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Semaphore.withPermit(this.slots, Effect.andThen(this.open, request))
  }

  /** Those who waited are spread out a little, so that they do not all strike the server at once. */
  private readonly open: Effect.Effect<void> = Effect.flatMap(Clock.currentTimeMillis, (now) =>
    now >= this.opensAt
      ? Effect.void
      : Effect.andThen(Effect.sleep((this.opensAt - now) * (1 + Math.random() / 10)), this.open),
  )
}

const gates = new Map<string, Gate>()

/** The gate of an address. The limit is the last one that a user chose, or else the provider's usual one. */
export function gateOf(address: string, usual: number, chosen: number | undefined): Gate {
  const gate = gates.get(address) ?? new Gate(usual)
  gates.set(address, gate)
  if (chosen !== undefined) gate.resize(chosen)
  return gate
}
