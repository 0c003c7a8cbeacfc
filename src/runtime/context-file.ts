import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { appendFileSync, mkdirSync, readFileSync, rmSync } from "node:fs"
import { dirname, join } from "node:path"
import { digest } from "../base/digest.ts"
import { codeOf, EnvironmentError, InputError, messageOf } from "../base/errors.ts"
import { Message } from "../llm/messages.ts"
import { slug } from "./slug.ts"

const version = Schema.Literal(1)
const Added = Schema.Struct({ version, messages: Schema.Array(Message) })
/** `head` stands in place of the first `skipped` messages that were ever added. */
const Compacted = Schema.Struct({ version, head: Schema.Array(Message), skipped: Schema.Int })
const isLine = Schema.is(Schema.Union([Added, Compacted]))

export interface Conversation extends Omit<typeof Compacted.Type, "version"> {
  readonly tail: ReadonlyArray<Message>
}

/** A context on disk, as JSON Lines that are only ever appended, so that writers need no lock and lose nothing. */
export class ContextFile {
  private readonly path: string

  constructor(dir: string, name: string) {
    // The digest keeps apart names that differ only in case or in characters that a file's name cannot have.
    this.path = join(dir, "contexts", `${slug(name)}-${digest(name).slice(0, 12)}.jsonl`)
  }

  get read(): Effect.Effect<Conversation, InputError | EnvironmentError> {
    return Effect.gen({ self: this }, function* () {
      const text = yield* this.access("read", () => readIfPresent(this.path))
      const all: Array<Message> = []
      let compacted: Omit<Conversation, "tail"> = { head: [], skipped: 0 }
      for (const [index, lineText] of text.split("\n").entries()) {
        // What is not JSON is a write that was cut short, and was never acknowledged.
        const line = Result.getOrUndefined(Result.try((): unknown => JSON.parse(lineText.replace(/^\uFEFF/, ""))))
        if (line === undefined) continue
        if (!isLine(line)) {
          const message = `${this.path}:${index + 1}: not a line of a context in format 1. Repair it, or upgrade Cupel.`
          return yield* new InputError({ message })
        }
        if ("messages" in line) all.push(...line.messages)
        else compacted = line
      }
      return { head: compacted.head, skipped: compacted.skipped, tail: all.slice(compacted.skipped) }
    })
  }

  add(line: Omit<typeof Added.Type, "version"> | Omit<Conversation, "tail">): Effect.Effect<void, EnvironmentError> {
    return this.access("write", () => {
      mkdirSync(dirname(this.path), { recursive: true })
      // The line break comes first, so that it ends a line that was cut short.
      appendFileSync(this.path, `\n${JSON.stringify({ version: 1, ...line })}`)
    })
  }

  get remove(): Effect.Effect<void, EnvironmentError> {
    return this.access("delete", () => rmSync(this.path, { force: true }))
  }

  private access<A>(verb: string, body: () => A): Effect.Effect<A, EnvironmentError> {
    return Effect.try({
      try: body,
      catch: (thrown) => new EnvironmentError({ message: `Cannot ${verb} ${this.path}: ${messageOf(thrown)}` }),
    })
  }
}

function readIfPresent(path: string): string {
  try {
    return readFileSync(path, "utf8")
  } catch (thrown) {
    if (codeOf(thrown) === "ENOENT") return ""
    throw thrown
  }
}
