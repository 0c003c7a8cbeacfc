import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { InputError } from "../../base/errors.ts"
import { computeCapabilities } from "../../gpu/estimate/multiprocessor.ts"
import type { JobKind } from "../../runtime/jobs/format.ts"
import { handle, type Handler } from "../../runtime/jobs/handler.ts"
import { CandidateError } from "../program.ts"
import { type Judge, type JudgeError, operations, type Operations, type RequestOf } from "./judge.ts"

const Positive = Schema.Finite.check(Schema.isGreaterThan(0))

/** The options of a judge that travel with each job. A profile goes as data: a worker opens no path that it is sent. */
export const Settings = Schema.Struct({
  gpu: Schema.optional(
    Schema.Struct({
      name: Schema.NonEmptyString,
      computeCapability: Schema.Literals(computeCapabilities),
      multiprocessors: Positive,
      clockMHz: Positive,
      bandwidthGBs: Positive,
      l2MiB: Positive,
    }),
  ),
  timePerTest: Schema.optional(Positive),
})
export type Settings = typeof Settings.Type

/** A worker with a GPU serves the route of its model's name, as the driver gives it. One without serves this. */
export const emulatorRoute = "emulator"

export type JobName = keyof Operations
type ResponseOf<Name extends JobName> = Operations[Name]["response"]["Type"]

const jobNames = Object.keys(operations) as Array<JobName>

const failure = Schema.toCodecJson(Schema.Union([InputError, CandidateError]))

/** An operation of the judge, as a job. */
export function jobKind<Name extends JobName>(name: Name) {
  const { request, response } = operations[name as JobName]
  return {
    name,
    request: Schema.toCodecJson(Schema.Struct({ settings: Settings, request })),
    response: Schema.toCodecJson(response),
    failure,
  } as JobKind<{ settings: Settings; request: RequestOf<Name> }, ResponseOf<Name>, InputError | CandidateError>
}

/** Every operation of a judge, as a job. */
export const handlersOf = (judgeFor: (settings: Settings) => Effect.Effect<Judge["Service"]>): Array<Handler> =>
  jobNames.map(<Name extends JobName>(name: Name) =>
    handle(jobKind(name), ({ settings, request }) =>
      Effect.flatMap(judgeFor(settings), (judge) =>
        (judge[name] as (request: RequestOf<Name>) => Effect.Effect<ResponseOf<Name>, JudgeError>)(request),
      ),
    ),
  )
