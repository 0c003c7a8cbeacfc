import * as Effect from "effect/Effect"
import { withoutComments } from "../file/directives.ts"
import type { Params } from "../file/launch.ts"
import { macrosOf } from "../file/macros.ts"
import { writeResult } from "../file/result.ts"
import type { JudgeError } from "../judge/judge.ts"
import { type Basis, describeCoverage, type Standing } from "../judge/reports.ts"
import { defaultParams } from "../parameter-space.ts"
import { proposeBlockShape } from "../rewrites/propose.ts"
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
export const conclude = Effect.fn("conclude")(function* (session: Session): Effect.fn.Return<Conclusion, JudgeError> {
  const { task, winner, method, threshold } = session
  const { source, judge, admission } = session.options
  const compare = (...codes: ReadonlyArray<string>) =>
    judge.compare({
      task: source,
      candidates: codes.map((code) => session.submission(code)),
      method: method ?? {},
      threshold,
    })

  const launchOnly = winner && (yield* tunedLaunch(session))
  const versions = [task.source, ...[winner?.code, launchOnly].filter((code) => code !== undefined)]
  const standings = yield* compare(...versions)
  const [baseline, won, relaunched] = standings as readonly [Standing, Standing?, Standing?]
  // With a cost that is not a time, the user has asked for the winner whatever its speed.
  const best =
    winner && won && (won.verdict === "faster" || method === undefined) ? { ...won, code: winner.code } : undefined
  const report = best && (yield* session.check(best.code, "full"))
  const { code, timeMs, analysis, notes } = best ?? { ...baseline, code: task.source }

  const { text, params } = standAlone(session, code)
  const hostLaunch = best && tokenize(text).find((token) => isCode(token) && text.startsWith("<<<", token.start))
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
    verified: report && describeCoverage(report),
    notes: [
      ...new Set([...admission.warnings, ...(report?.notes ?? []), ...baseline.notes, ...notes]),
      ...(winner && !best ? ["A candidate looked faster, but was not when it was timed afresh."] : []),
      ...(best && usesStd(text) && !usesStd(task.source)
        ? ["It uses std:: in device code. nvcc may need --expt-relaxed-constexpr."]
        : []),
      ...(hostLaunch
        ? [
            `The host code at line ${hostLaunch.line} still launches the kernel the old way. Change it to match the block and grid directives.`,
          ]
        : []),
    ],
  }
})

const usesStd = (source: string) => /(?<!::)\bstd::/.test(withoutComments(deviceSource(source)))

/** The original code at its best block shape, to tell how much of a gain is only that. */
const tunedLaunch = Effect.fnUntraced(
  function* (session: Session) {
    const { task } = session
    const proposal = proposeBlockShape(yield* loadParser, session.file)
    const tuned = yield* session.tuneParameters(proposal?.source ?? task.source)
    return tuned !== task.source && (yield* session.check(tuned)).status === "accepted" ? tuned : undefined
  },
  Effect.catchTag("CandidateError", () => Effect.undefined),
)

function standAlone(session: Session, code: string): { readonly text: string; readonly params: Params } {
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
  return { text: needsNothing ? code : writeResult(file, version, params, macros), params }
}
