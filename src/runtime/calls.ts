import type * as Effect from "effect/Effect"
import type { Work } from "../strategy/ledger.ts"
import type { Meter } from "../strategy/meter.ts"
import type { CallEvent, Line } from "./journal/format.ts"
import { addSpend, noSpend, tokensOf, type Spend } from "./usage.ts"

export interface CallsOptions {
  readonly meter: Meter
  readonly lines: ReadonlyArray<Line>
  readonly replay: boolean
  readonly priced: boolean
  readonly onEvent: (event: CallEvent) => void
}

/** The model calls of a run. */
export class Calls {
  total = noSpend
  private readonly byCandidate = new Map<number, Spend>()

  constructor(private readonly options: CallsOptions) {
    for (const line of options.lines) if (line.type === "call") this.charge(line)
  }

  spentOn(id: number): Spend {
    return this.byCandidate.get(id) ?? noSpend
  }

  watch<A, E, R>(effect: Effect.Effect<A, E, R>, _work?: Work): Effect.Effect<A, E, R> {
    return effect
  }

  private charge({ id, usage }: CallEvent): void {
    this.total = addSpend(this.total, usage)
    if (id !== undefined) this.byCandidate.set(id, addSpend(this.spentOn(id), usage))
    this.options.meter.spend(tokensOf(usage), usage.usd ?? 0)
  }
}
