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
      Effect.andThen(sameRun(resume, header)(found), sameGpu(resume, found.header, header)),
    )
    append({
      type: "resumed",
      ms: journal.lines.at(-1)?.ms ?? 0,
      at: header.startedAt,
      environment: header.environment,
    })
    return { ...journal, dir, append } satisfies OpenJournal
  }
  const dir = runDir === undefined ? (runtime.journal ? freshRunDir(runtime.dir, header) : undefined) : resolve(runDir)
  const append = dir === undefined ? discard : yield* createJournal(dir, header)
  return { dir, header, lines: [], append } satisfies OpenJournal
})

function freshRunDir(root: string, { name, startedAt }: Header): string {
  const stamp = startedAt.slice(0, 19).replaceAll(/[-:]/g, "").replace("T", "-")
  const slug = name.replaceAll(/[^\w.-]+/g, "-").slice(0, 40)
  return join(root, "runs", `${stamp}-${slug}-${randomBytes(3).toString("hex")}`)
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

/** A resumed search compares new times with those in its journal. */
function sameGpu(
  dir: string,
  { environment: before }: Header,
  { environment: now }: Header,
): Effect.Effect<void, InputError> {
  if (before.gpu === now.gpu && before.device === now.device) return Effect.void
  const source = ({ device, gpu }: Header["environment"]) =>
    device === gpu ? `measured on ${gpu}` : `estimated for ${gpu}`
  const message = `${dir}: this run's times were ${source(before)}, and would now be ${source(now)}. Resume it where it began, or replay it here.`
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
    hooks: fields.filter(([, value]) => !isData(value)).map(([name]) => name),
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
