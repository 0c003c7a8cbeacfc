import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import { InputError } from "../base/errors.ts"
import type { Message } from "../llm/messages.ts"
import type { Generate, VerifyResult } from "../strategy/hooks.ts"
import type { Target } from "../strategy/target.ts"
import { traceProgram } from "./analysis/trace.ts"
import { ExpectedLatency } from "./checks/costs.ts"
import { IsLoop } from "./checks/is-loop.ts"
import { hasRequirement, requirement } from "./checks/requirement.ts"
import { agentLoop } from "./generate/agent-loop.ts"
import { noModel, ProgramGenerator } from "./generate/generator.ts"
import { findFormProblem } from "./language/module-rules.ts"
import { parseProgram, type Syntax } from "./language/syntax.ts"
import { transpile } from "./language/transpile.ts"
import { findTypeErrors } from "./language/type-check.ts"
import { EffectLedger } from "./run/effect-ledger.ts"
import { declarationsFor, type Setting } from "./setting.ts"
import { Inspection, type ProgramFacts, type ProgramStrategy, type ProgramTask } from "./task.ts"

/** What one search is for. */
interface Goal {
  readonly mode: ProgramTask["mode"]
  /** The input as JSON. */
  readonly input?: unknown
  readonly hideInput?: boolean | undefined
  readonly history?: ReadonlyArray<Message>
}

/** A search that is ready to start. */
export interface Plan {
  readonly setting: Setting
  readonly strategy: ProgramStrategy
  readonly target: Target<ProgramTask, ProgramFacts>
  readonly ledger: EffectLedger
}

/** The compiler runs on the caller's thread, in time that grows with the program. */
const maxProgramLength = 200_000

/** Programs as a target of the search. Whatever is wrong with the agent or its strategy shows here, before any cost. */
export const planSearch = Effect.fnUntraced(function* (
  base: Setting,
  strategy: ProgramStrategy,
  { mode, input, hideInput = false, history = [] }: Goal,
): Effect.fn.Return<Plan, InputError> {
  const verifiers: ReadonlyArray<unknown> = [strategy.verify ?? []].flat()
  const isLoop = verifiers.find((verifier) => verifier instanceof IsLoop)
  const loop = isLoop && base.llm && agentLoop(base, base.llm, isLoop.maxTurns, history)
  const setting = loop?.setting ?? base
  const policyHasModels = typeof strategy.search === "object" && strategy.search.models !== undefined
  if (!strategy.generate && !setting.llm && !policyHasModels) {
    return yield* new InputError({ message: `Agent "${setting.name}": ${noModel}` })
  }
  const parts = [...verifiers, strategy.cost].filter(hasRequirement)
  const requirements = yield* Effect.forEach(parts, (part) => part[requirement](setting))

  const ledger = new EffectLedger()
  const { name, description, skills, llm } = setting
  const task: ProgramTask = {
    name,
    description,
    mode,
    skills,
    requirements: requirements.filter((text) => text !== undefined),
    history,
    llm,
    input: hideInput ? undefined : input,
    declarations: declarationsFor(setting),
    get callsMade() {
      return hideInput ? ledger.calls.map(({ tool, outcome }) => ({ tool, outcome, input: undefined })) : ledger.calls
    },
  }
  const generator = new ProgramGenerator()
  const generate: Generate<ProgramTask> = (request) =>
    loop && request.iteration === 0 ? loop.code : generator.generate(request)
  const defaults = { generate, cost: new ExpectedLatency(), search: "repair" } as const
  return { setting, strategy, ledger, target: { task, defaults, ...checksFor(setting, task.declarations, ledger) } }
})

function checksFor(setting: Setting, declarations: string, ledger: EffectLedger) {
  const parsed = new Map<string, Result.Result<Syntax, string>>()
  const parse = (code: string) => {
    const tooLong = `The program is longer than the limit of ${maxProgramLength} characters.`
    const result = parsed.get(code) ?? (code.length > maxProgramLength ? Result.fail(tooLong) : parseProgram(code))
    parsed.set(code, result)
    return result
  }
  const check = (name: string, findProblem: (syntax: Syntax) => string | undefined) => ({
    name,
    verify: (code: string): Effect.Effect<VerifyResult> => {
      const reason = Result.match(parse(code), { onSuccess: findProblem, onFailure: (problem) => problem })
      return Effect.as(ledger.noteProgram(code), reason ? { ok: false, reason } : true)
    },
  })
  const context = (code: string) =>
    Effect.map(Effect.fromResult(parse(code)), (syntax): ProgramFacts => {
      const trace = () => traceProgram(syntax, new Set(setting.toolbox.keys()))
      return { ast: syntax.ast, inspection: new Inspection(setting, syntax, trace) }
    })
  const verifiers = [
    check("syntax", findFormProblem),
    check("types", (syntax) => findTypeErrors(syntax, declarations).join("\n")),
  ]
  return { verifiers, context }
}

let isWarm = false
/** Long enough for the first requests to have left, since loading the compiler holds up the thread. */
const warmAfterMs = 400

/** Loads the compiler while the model is thinking. */
export const warmUp: Effect.Effect<void> = Effect.sync(() => {
  if (isWarm) return
  isWarm = true
  const sample = "export default async function (input) { return [input].map((item) => item) }"
  Result.map(parseProgram(sample), (syntax) => findTypeErrors(syntax, "type Input = any; type Output = any"))
  transpile(sample)
}).pipe(Effect.delay(warmAfterMs))
