import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { randomBytes } from "node:crypto"
import { availableParallelism } from "node:os"
import { join, resolve } from "node:path"
import { digest } from "../../base/digest.ts"
import { InputError } from "../../base/errors.ts"
import { freshSeed } from "../../base/random.ts"
import { version } from "../../base/version.ts"
import type { Json } from "../../strategy/candidate.ts"
import type { RunOptions } from "../run-options.ts"
import { slug } from "../slug.ts"
import { journalFormat, journalVersion, type Header, type Journal, type Line } from "./format.ts"
import { readJournal, runDirOf } from "./read.ts"
import { createJournal, reopenJournal, type Append } from "./write.ts"

export interface OpenJournal {
  readonly dir: string | undefined
  readonly header: Header
  /** What was written before this process opened it. */
  readonly lines: ReadonlyArray<Line>
  readonly append: Append
}

const discard: Append = () => undefined

/** The journal that a run's options ask for: a new one, one to go on with, one to replay, or none. */
export const openJournal = Effect.fnUntraced(function* (options: RunOptions) {
  const { runtime, runDir, resume, replay } = options
  const header = headerFor(options)
  if (replay !== undefined) {
    const journal = yield* Effect.tap(readJournal(replay), sameRun(replay, header))
    return { ...journal, dir: undefined, append: discard } satisfies OpenJournal
  }
  if (resume !== undefined) {
    const dir = resolve(runDirOf(resume))
    const { journal, append } = yield* reopenJournal(dir, (found) =>
      Effect.andThen(sameRun(resume, header)(found), noNewJudges(resume, found.header, header)),
    )
    // Written with the first new line, so that a resume which is refused leaves the journal as it was.
    let isAnnounced = false
    const announcing: Append = (line) => {
      const { startedAt: at, environment } = header
      if (!isAnnounced) append({ type: "resumed", ms: journal.lines.at(-1)?.ms ?? 0, at, environment })
      isAnnounced = true
      return append(line)
    }
    return { ...journal, dir, append: announcing } satisfies OpenJournal
  }
  const dir = runDir === undefined ? (runtime.journal ? freshRunDir(runtime.dir, header) : undefined) : resolve(runDir)
  const append = dir === undefined ? discard : yield* createJournal(dir, header)
  return { dir, header, lines: [], append } satisfies OpenJournal
})

function freshRunDir(root: string, { name, startedAt }: Header): string {
  const stamp = startedAt.slice(0, 19).replaceAll(/[-:]/g, "").replace("T", "-")
  return join(root, "runs", `${stamp}-${slug(name)}-${randomBytes(3).toString("hex")}`)
}

const sameRun =
  (dir: string, now: Header) =>
  ({ header }: Journal): Effect.Effect<void, InputError> => {
    const refuse = (problem: string) => Effect.fail(new InputError({ message: `${dir}: ${problem}` }))
    if (header.target !== now.target || header.identity !== now.identity) {
      return refuse(`this run is of another task, the ${header.target} "${header.name}" as it was when the run began.`)
    }
    const lost = header.hooks.filter((hook) => !now.hooks.includes(hook)).join(", ")
    if (lost === "") return Effect.void
    return refuse(
      `this run's strategy had code of its own (${lost}), which a journal cannot hold. ` +
        `Repeat the call that started it, with the option "resume" or "replay".`,
    )
  }

/** The verdicts and costs in a journal stand, so a hook that came later would never see the candidates that have them. */
function noNewJudges(dir: string, before: Header, now: Header): Effect.Effect<void, InputError> {
  const added = now.hooks.filter((hook) => /^(verify|cost)\b/.test(hook) && !before.hooks.includes(hook)).join(", ")
  if (added === "") return Effect.void
  const message = `${dir}: this run's candidates were judged without the strategy's ${added}. To judge them again, use the option "replay".`
  return Effect.fail(new InputError({ message }))
}

function isData(value: unknown): value is Json {
  if (Array.isArray(value)) return value.every(isData)
  if (!Predicate.isObject(value)) return !Predicate.isFunction(value)
  return Object.getPrototypeOf(value) === Object.prototype && Object.values(value).every(isData)
}

function headerFor(options: RunOptions): Header {
  const fields = Object.entries<unknown>(options.strategy).filter(([, value]) => value !== undefined)
  return {
    format: journalFormat,
    version: journalVersion,
    target: options.target,
    name: options.name,
    startedAt: new Date().toISOString(),
    seed: options.strategy.seed ?? freshSeed(),
    identity: digest(options.identity),
    strategy: Object.fromEntries(fields.filter((field): field is [string, Json] => isData(field[1]))),
    hooks: fields
      .filter(([, value]) => !isData(value))
      .flatMap(([name, value]) => [value].flat().map((_, i) => (i === 0 ? name : `${name}[${i}]`))),
    environment: {
      cupel: version,
      node: process.versions.node,
      platform: `${process.platform} ${process.arch}`,
      cores: String(availableParallelism()),
      ...options.environment,
    },
    inputs: options.inputs ?? null,
  }
}
