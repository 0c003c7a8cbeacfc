import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { type CallMade, ProgramError, ToolError } from "../errors.ts"

interface Entry {
  readonly key: string
  call: CallMade
}

/** Stands around a call of a tool that is not read-only. */
export type Guard = (
  tool: string,
  input: unknown,
  perform: (key: string) => Effect.Effect<unknown, ToolError>,
) => Effect.Effect<unknown, ToolError>

/** The effects of all the programs that are run for one input, so that none happens twice. */
export class EffectLedger {
  private entries: Array<Entry> = []
  private readonly writtenAfter = new Map<string, ReadonlySet<Entry>>()

  get calls(): ReadonlyArray<CallMade> {
    return this.entries.map(({ call }) => call)
  }

  /** Notes which calls the writer of a program could have known of. */
  noteProgram(code: string): void {
    if (!this.writtenAfter.has(code)) this.writtenAfter.set(code, new Set(this.entries))
  }

  /**
   * The guard for one run. A call that an earlier run made is answered from the record, once for each time it was made.
   * A program written before that call might mean the same effect by other arguments, such as an email in other words,
   * so it may not use the tool for anything else while the record has a call that it has not asked for.
   */
  guardFor(code: string, onRefusal: (error: ToolError) => void): Guard {
    const unclaimed = new Set(this.entries)
    const known = this.writtenAfter.get(code) ?? new Set()
    return (tool, input, perform) =>
      Effect.suspend(() => {
        const key = canonical([tool, input ?? {}])
        const earlier = [...unclaimed].filter(({ call }) => call.tool === tool)
        const twin = earlier.find((entry) => entry.key === key)
        if (twin) unclaimed.delete(twin)
        if (twin?.call.outcome === "done") return Effect.succeed(twin.call.result)
        if (!twin && earlier.every((entry) => known.has(entry)))
          return this.make({ key, call: { tool, input, outcome: "unknown" } }, perform)
        const why = twin
          ? "the same call was made before and may have had its effect, though its result was lost"
          : "an earlier program has called it with other arguments, and this one was written without knowing that"
        const refusal = new ToolError({ tool, stage: "input", message: `${tool} was not called: ${why}.` })
        onRefusal(refusal)
        return Effect.fail(refusal)
      })
  }

  private make(entry: Entry, perform: Parameters<Guard>[2]): Effect.Effect<unknown, ToolError> {
    const repeats = this.entries.filter(({ key }) => key === entry.key).length
    this.entries.push(entry)
    return perform(`${entry.key} ${repeats}`).pipe(
      Effect.tap((result) => Effect.sync(() => (entry.call = { ...entry.call, outcome: "done", result }))),
      Effect.tapError((error) =>
        Effect.sync(() => {
          if (!mayHaveActed(error)) this.entries = this.entries.filter((other) => other !== entry)
        }),
      ),
    )
  }
}

/** A tool that throws is taken to have done nothing, unless it is an agent that says otherwise. */
const mayHaveActed = ({ stage, cause }: ToolError): boolean =>
  stage === "output" || (cause instanceof ProgramError && cause.callsMade.length > 0)

/** JSON with its keys in order. */
const canonical = (json: unknown): string =>
  JSON.stringify(json, (_, value: unknown) =>
    Predicate.isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
  )
