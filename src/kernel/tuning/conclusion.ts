import * as Effect from "effect/Effect"
import { withoutComments } from "../file/directives.ts"
import type { Params } from "../file/launch.ts"
import { type Macros, macrosOf } from "../file/macros.ts"
import { writeResult } from "../file/result.ts"
import type { JudgeError } from "../judge/judge.ts"
import { type Basis, describeCoverage } from "../judge/reports.ts"
import { defaultParams } from "../parameter-space.ts"
import { CandidateError } from "../program.ts"
import { proposeBlockShape } from "../rewrites/propose.ts"
import { standingsOf } from "../standings.ts"
import { deviceSource } from "../syntax/device-source.ts"
import { loadParser } from "../syntax/parser.ts"
import { isCode, tokenize } from "../syntax/tokens.ts"
import type { Session } from "./session.ts"

/** What a search comes to. */
export interface Conclusion {
  /** A kernel file that stands alone, and is itself a valid task. */
  readonly source: string
  readonly params: Params
  /** False if nothing beat the original, which is then the `source`. */
  readonly improved: boolean
  /** The id of the candidate that it came from. */
  readonly winner: number | undefined
  /** The original's time over the result's. */
  readonly speedup: number
  /** At 95% confidence, from samples that played no part in the choice. Only a measured speedup has one. */
  readonly interval: readonly [low: number, high: number] | undefined
  /** The speedup over the original code at its best block shape, where the shape is free to change. */
  readonly speedupOverTunedLaunch: number | undefined
  readonly basis: Basis
  /** The GPU that was measured, or that the estimate is for. */
  readonly gpu: string
  readonly baselineMs: number
  readonly bestMs: number
  /** What limits the result. */
  readonly analysis: string | undefined
  /** What its last check covered. */
  readonly verified: string | undefined
  /** What the user should know before relying on it. */
  readonly notes: ReadonlyArray<string>
}

/** Times the winner afresh beside the original, and writes it out. A win that does not hold up is given back. */
export const conclude = Effect.fn("conclude")(function* (
  session: Session,
): Effect.fn.Return<Conclusion, JudgeError<"check">> {
  const { task, winner, method, threshold } = session
  const { source, judge, admission } = session.options
  // The search has asked this already, unless it was resumed and took the journal's word.
  const report = winner && (yield* session.check(winner.code, "full"))
  const rivals = winner && report?.status === "accepted" ? [winner.code, ...(yield* tunedLaunch(session))] : []
  const { baseline, others } = yield* standingsOf(judge, {
    task: source,
    candidates: rivals.map((code) => session.submission(code)),
    method: session.completed(method),
    threshold,
  })
  const [won, relaunched] = others.map((each) => (each instanceof CandidateError ? undefined : each))
  // With a cost that is not a time, the user has asked for the winner whatever its speed.
  const best =
    winner && won && (won.verdict === "faster" || method === undefined) ? { ...won, code: winner.code } : undefined
  const fault = others[0] instanceof CandidateError ? others[0].message : report?.reason
  const setback = fault ? `but failed at the end: ${fault}` : "but was not when it was timed afresh."
  const { code, timeMs, analysis, notes } = best ?? { ...baseline, code: task.source }

  const { text, params, tuned } = standAlone(session, code)
  return {
    source: text,
    params,
    improved: best !== undefined,
    winner: best && winner?.id,
    analysis,
    basis: baseline.basis,
    speedup: best?.speedup ?? 1,
    interval: best?.interval,
    baselineMs: baseline.timeMs,
    bestMs: timeMs,
    speedupOverTunedLaunch: best && relaunched && Math.min(relaunched.timeMs, baseline.timeMs) / timeMs,
    gpu: baseline.basis === "measured" ? admission.device : admission.estimatesFor,
    verified: best && report && describeCoverage(report),
    notes: [
      ...new Set([...admission.warnings, ...((best && report?.notes) ?? []), ...baseline.notes, ...notes]),
      ...(winner && !best ? [`A candidate looked faster, ${setback}`] : []),
      ...headerNotes(task.headers, tuned),
      ...(best ? sourceNotes(text, task.source) : []),
    ],
  }
})

const usesStd = (source: string) => /(?<!::)\bstd::/.test(withoutComments(deviceSource(source)))

/** What a user must do before building a changed kernel with nvcc. */
function* sourceNotes(result: string, original: string): Iterable<string> {
  if (usesStd(result) && !usesStd(original))
    yield "It uses std:: in device code. nvcc may need --expt-relaxed-constexpr."
  const launch = tokenize(result).find((token) => isCode(token) && result.startsWith("<<<", token.start))
  if (launch === undefined) return
  yield `The host code at line ${launch.line} still launches the kernel the old way. Change it to match the block and grid directives.`
}

/** A header's own value of a tuned macro was set aside, but nvcc would let it replace the one that was verified. */
function* headerNotes(headers: Readonly<Record<string, string>>, tuned: Macros): Iterable<string> {
  for (const [header, text] of Object.entries(headers)) {
    const has = (directive: string, name: string) =>
      new RegExp(String.raw`^[ \t]*#[ \t]*${directive}[ \t]+${name}\b`, "m").test(withoutComments(text))
    for (const [name, value] of Object.entries(tuned)) {
      if (!has("define", name) || has("ifndef", name)) continue
      yield `${header} defines ${name}, but the result needs it to be ${value}. Put "#ifndef ${name}" around that line.`
    }
  }
}

/** The original code at its best block shape, if that is free to change, to tell how much of a gain is only that. */
const tunedLaunch = Effect.fnUntraced(function* (session: Session) {
  const { task } = session
  const proposal = proposeBlockShape(yield* loadParser, session.file, task)
  const tuned = yield* session.tuneParameters(proposal?.source ?? task.source)
  return tuned !== task.source && (yield* session.check(tuned)).status === "accepted" ? [tuned] : []
})

function standAlone(session: Session, code: string): { text: string; params: Params; tuned: Macros } {
  const { file, task } = session
  const version = session.parse(code)
  const params = defaultParams(version.launch, file.contract)
  const tuned = macrosOf(
    [code, task.kernel, ...Object.values(task.headers)].join("\n"),
    version.launch,
    file.contract,
    params,
  )
  const macros = { ...session.options.source.defines, ...tuned }
  const needsNothing = code === task.source && Object.keys({ ...macros, ...params }).length === 0
  return { text: needsNothing ? code : writeResult(file, version, params, macros), params, tuned }
}
