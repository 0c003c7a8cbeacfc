import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { digest } from "../base/digest.ts"
import { BudgetSpent } from "../base/fatal.ts"
import { unusableReply } from "../llm/errors.ts"
import type { Reply } from "../llm/messages.ts"
import { observeCalls, PriceRequired, type ModelCall, type Send } from "../llm/observer.ts"
import { addUsage, noUsage, type Usage } from "../llm/usage.ts"
import type { Work } from "../strategy/ledger.ts"
import type { Meter } from "../strategy/meter.ts"
import type { CallEvent, Line } from "./journal/format.ts"

export const tokensOf = (usage: Usage): number => usage.inputTokens + usage.outputTokens

/** Whose work is being done, for each of the runs that the current Effect is within: an agent may be another's tool. */
const CurrentWork = Context.Reference<ReadonlyMap<Calls, Work>>("cupel/CurrentWork", { defaultValue: () => new Map() })

interface CallsOptions {
  readonly meter: Meter
  /** The journal so far. */
  readonly lines: ReadonlyArray<Line>
  /** Send nothing. */
  readonly replay: boolean
  /** There is a budget in dollars. */
  readonly priced: boolean
  readonly onEvent: (event: CallEvent) => void
}

/** The model calls of a run: each is metered and journaled, or answered from the journal. */
export class Calls {
  total = noUsage
  private readonly byCandidate = new Map<number, Usage>()
  /** The journal's replies that have not been asked for again, by candidate. */
  private readonly recorded = new Map<number | undefined, Array<CallEvent>>()

  constructor(private readonly options: CallsOptions) {
    for (const line of options.lines) {
      if (line.type !== "call") continue
      this.charge(line)
      this.recorded.set(line.id, [...(this.recorded.get(line.id) ?? []), line])
    }
  }

  spentOn(id: number): Usage {
    return this.byCandidate.get(id) ?? noUsage
  }

  /** Makes every model call within an Effect one of this run's. */
  watch<A, E, R>(effect: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> {
    return effect.pipe(
      observeCalls((call, send) => CurrentWork.use((works) => this.answer(call, send, works.get(this)))),
      Effect.updateService(PriceRequired, (outer) => outer || this.options.priced),
    )
  }

  attribute<A, E>(work: Work, effect: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.updateService(effect, CurrentWork, (works) => new Map(works).set(this, work))
  }

  private answer(call: ModelCall, send: Send, work: Work | undefined): Send {
    const { meter, replay, onEvent } = this.options
    const key = digest(call)
    const known = this.takeRecorded(key, work)
    if (known) return Effect.succeed(known)
    // Not fatal: a vote that was cancelled in the first run is missing too, and is not needed.
    if (replay) return Effect.fail(unusableReply("bad-reply", "The journal has no reply to this request.", ""))

    let received = false
    const sending = Effect.uninterruptibleMask((restore) =>
      Effect.map(restore(send), (reply) => {
        const { model, purpose, request } = call
        const event: CallEvent = { type: "call", ...work, key, model, purpose, messages: request.messages, reply }
        received = true
        onEvent(event)
        this.charge(event)
        return reply
      }),
    )
    // The budget is the search's. Its winner may still call a model when it runs.
    if (work?.stage === "execute") return sending
    const refusal = Effect.suspend(() => new BudgetSpent({ message: `The budget in ${meter.outOfFunds} is spent.` }))
    if (meter.outOfFunds) return refusal
    const cutOff = Effect.andThen(meter.awaitOutOfFunds, () => (received ? Effect.never : refusal))
    return Effect.raceFirst(sending, cutOff)
  }

  /**
   * A generator may word its prompt differently the second time, and is then given its replies in order: what it
   * makes of them is verified anyway. A judge gets only the answer to the very same question.
   */
  private takeRecorded(key: string, work: Work | undefined): Reply | undefined {
    const calls = this.recorded.get(work?.id) ?? []
    const exact = calls.findIndex((call) => call.key === key)
    const index = exact < 0 && work?.stage === "generate" ? calls.findIndex(({ stage }) => stage === "generate") : exact
    return index < 0 ? undefined : calls.splice(index, 1)[0]?.reply
  }

  private charge({ id, reply: { usage } }: CallEvent): void {
    this.total = addUsage(this.total, usage)
    if (id !== undefined) this.byCandidate.set(id, addUsage(this.spentOn(id), usage))
    this.options.meter.spend(tokensOf(usage), usage.usd ?? 0)
  }
}
