import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { digest } from "../../base/digest.ts"
import type { Run } from "../../runtime/run.ts"
import type { Json } from "../../strategy/candidate.ts"
import { type CallMade, ProgramError, ToolError } from "../errors.ts"

interface Entry {
  /** How many calls began before it. */
  readonly number: number
  readonly key: string
  call: CallMade
}

type Began = Pick<CallMade, "tool" | "input">
/** `null` for a call that failed and did nothing. One that may have acted has no ending. */
type Ended = Pick<CallMade, "result"> | null

/** Stands around a call of a tool that is not read-only. */
type Guard = (
  tool: string,
  input: unknown,
  perform: Effect.Effect<unknown, ToolError>,
) => Effect.Effect<unknown, ToolError>

/** The effects of all the programs that are run for one input, so that none happens twice. */
export class EffectLedger {
  private readonly entries = new Set<Entry>()
  private begun = 0
  private journal: Pick<Run, "remember"> | undefined

  get calls(): ReadonlyArray<CallMade> {
    return [...this.entries].map(({ call }) => call)
  }

  /** Takes up the calls from before a resume. From now on each call is journaled as it begins and as it ends. */
  keepIn(journal: Pick<Run, "remember">): Effect.Effect<void> {
    const recall = <A>(key: string) =>
      this.remember<A, "absent">(key, Effect.fail("absent")).pipe(Effect.orElseSucceed(() => undefined))
    return Effect.gen({ self: this }, function* () {
      this.journal = journal
      for (;;) {
        const began = yield* recall<Began>(`effect ${this.begun}`)
        if (began === undefined) return
        const entry = this.begin(began)
        const ended = yield* recall<Ended>(`effect ${entry.number} ended`)
        if (ended !== undefined) this.end(entry, ended)
      }
    })
  }

  /** How many calls had begun when a program was first seen, and so were shown to its writer. */
  noteProgram(code: string): Effect.Effect<number> {
    return this.remember(
      `effects before ${digest(code)}`,
      Effect.sync(() => this.begun),
    )
  }

  /**
   * The guard for one run. A call that an earlier run made is answered from the record, once for each time it was made.
   * A program written before that call might mean the same effect by other arguments, such as an email in other words,
   * so it may not use the tool for anything else while the record has a call that it has not asked for.
   */
  guardFor(code: string, onRefusal: (error: ToolError) => void): Effect.Effect<Guard> {
    return Effect.map(this.noteProgram(code), (known): Guard => {
      const unclaimed = new Set(this.entries)
      return (tool, input, perform) =>
        Effect.suspend(() => {
          const key = keyOf({ tool, input })
          const earlier = [...unclaimed].filter(({ call }) => call.tool === tool)
          const twin = earlier.find((entry) => entry.key === key)
          if (twin) unclaimed.delete(twin)
          if (twin?.call.outcome === "done") return Effect.succeed(twin.call.result)
          if (!twin && earlier.every(({ number }) => number < known)) return this.make({ tool, input }, perform)
          const why = twin
            ? "the same call was made before and may have had its effect, though its result was lost"
            : "an earlier run has called it with other arguments, and this program was written without knowing that"
          const refusal = new ToolError({ tool, stage: "input", message: `${tool} was not called: ${why}.` })
          onRefusal(refusal)
          return Effect.fail(refusal)
        })
    })
  }

  private make(began: Began, perform: Effect.Effect<unknown, ToolError>): Effect.Effect<unknown, ToolError> {
    const entry = this.begin(began)
    const end = (ended: Ended) =>
      Effect.map(this.remember(`effect ${entry.number} ended`, Effect.succeed(ended)), () => this.end(entry, ended))
    return Effect.uninterruptibleMask((restore) =>
      this.remember(`effect ${entry.number}`, Effect.succeed(began)).pipe(
        Effect.andThen(restore(perform)),
        Effect.tap((result) => end({ result })),
        Effect.tapError((error) => (mayHaveActed(error) ? Effect.void : end(null))),
      ),
    )
  }

  private begin(began: Began): Entry {
    const entry: Entry = { number: this.begun++, key: keyOf(began), call: { ...began, outcome: "unknown" } }
    this.entries.add(entry)
    return entry
  }

  private end(entry: Entry, ended: Ended): void {
    if (ended === null) this.entries.delete(entry)
    else entry.call = { ...entry.call, outcome: "done", result: ended.result }
  }

  /** All that a program hands over or is handed is JSON. */
  private remember<A, E = never>(key: string, value: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return this.journal?.remember(key, value as Effect.Effect<A & Json, E>) ?? value
  }
}

/** A tool that throws is taken to have done nothing, unless it is an agent that says otherwise. */
const mayHaveActed = ({ stage, cause }: ToolError): boolean =>
  stage === "output" || (cause instanceof ProgramError && cause.callsMade.length > 0)

/** The call as JSON with its keys in order. */
const keyOf = ({ tool, input }: Began): string =>
  JSON.stringify([tool, input ?? {}], (_, value: unknown) =>
    Predicate.isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
  )
