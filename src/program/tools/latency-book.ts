import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { writeAtomically } from "../../base/atomic-file.ts"
import { digest } from "../../base/digest.ts"
import type { Tool } from "./tool.ts"

const Entry = Schema.Struct({ meanMs: Schema.Finite.check(Schema.isGreaterThanOrEqualTo(0)), calls: Schema.Int })
const Stored = Schema.Struct({ version: Schema.Literal(1), tools: Schema.Record(Schema.String, Entry) })
const decode = Schema.decodeUnknownOption(Schema.fromJsonString(Stored))

/** Guesses for a tool that declares no latency and has never been called. */
const guessMs = { model: 10_000, other: 1000 }
/** The mean is over about this many of the latest calls. */
const window = 20
/** Less than this is the noise of measuring, which should not decide between programs. */
const leastMs = 1
const saveEveryMs = 5000

const books = new Map<string, LatencyBook>()

/** What tools took in past runs, kept in a runtime's folder. It only steers costs, so its loss is never an error. */
export class LatencyBook {
  private entries: Map<string, typeof Entry.Type> | undefined
  private isChanged = false
  private saveAfter = 0

  private constructor(private readonly path: string) {}

  static in(dir: string): LatencyBook {
    const book = books.get(dir) ?? new LatencyBook(join(dir, "latencies.json"))
    books.set(dir, book)
    return book
  }

  latencyMsOf(tool: Tool): number {
    return (
      tool.latencyMs ?? this.known().get(keyOf(tool))?.meanMs ?? (tool.core.isModel ? guessMs.model : guessMs.other)
    )
  }

  record(tool: Tool, timeMs: number): void {
    if (tool.latencyMs !== undefined) return
    const { meanMs, calls } = this.known().get(keyOf(tool)) ?? { meanMs: 0, calls: 0 }
    this.known().set(keyOf(tool), {
      meanMs: meanMs + (Math.max(leastMs, timeMs) - meanMs) / Math.min(calls + 1, window),
      calls: calls + 1,
    })
    this.isChanged = true
    if (calls === 0) this.saveAfter = 0
  }

  /** Writes at once for a tool's first call, and otherwise seldom. */
  readonly save: Effect.Effect<void> = Effect.suspend(() => {
    if (!this.isChanged || performance.now() < this.saveAfter) return Effect.void
    this.isChanged = false
    this.saveAfter = performance.now() + saveEveryMs
    const tools = { ...this.read(), ...Object.fromEntries(this.known()) }
    return Effect.ignore(writeAtomically(this.path, JSON.stringify({ version: 1, tools }, null, 2)))
  })

  private known(): Map<string, typeof Entry.Type> {
    return (this.entries ??= new Map(Object.entries(this.read())))
  }

  private read(): (typeof Stored.Type)["tools"] {
    const text = Result.getOrUndefined(Result.try(() => readFileSync(this.path, "utf8")))
    return Option.getOrUndefined(decode(text))?.tools ?? {}
  }
}

/** Unrelated agents share a folder, and may each have a tool named `search`. */
const keyOf = ({ name, description }: Tool): string => `${name} ${digest(description).slice(0, 8)}`
