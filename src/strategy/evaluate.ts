import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { inspect } from "node:util"
import { messageOf } from "../base/errors.ts"
import { recover, type FatalError } from "../base/fatal.ts"
import { callHook, type HookResult } from "../base/hook.ts"
import { Status, type Outcome, type Verdict } from "./candidate.ts"
import { hookOf, nameOf, type Costing, type HookContext, type Verify, type VerifyResult } from "./hooks.ts"
import type { Strategy } from "./strategy.ts"
import type { Target } from "./target.ts"

/** Wraps each stage of a candidate's work. */
export type Staged = <A, E>(stage: string, effect: Effect.Effect<A, E>) => Effect.Effect<A, E>

export const show = (value: unknown): string => inspect(value, { depth: 1, maxStringLength: 80, breakLength: Infinity })

const accepted: Verdict = { status: "accepted" }

/** Reads a verifier's answer. Only a plain yes accepts: a forgotten `return` does not. */
function verdictOf(result: VerifyResult, stage: string): Verdict {
  const answer: Partial<Verdict> & { readonly ok?: unknown } = Predicate.isObject(result) ? result : { ok: result }
  const plain = answer.ok === true ? "accepted" : answer.ok === false ? "rejected" : undefined
  const status = answer.status === "accepted" && plain ? plain : (answer.status ?? plain)
  if (status === "accepted") return accepted
  if (status === undefined || !Status.literals.includes(status)) {
    return { status: "rejected", stage, reason: `${stage} returned ${show(result)}, not a boolean or { ok, reason }.` }
  }
  return { status, stage: String(answer.stage ?? stage), reason: String(answer.reason ?? `It did not pass ${stage}.`) }
}

/** The verdict of one check. A check that throws rejects. */
export const judge = (stage: string, check: Effect.Effect<VerifyResult, unknown>): Effect.Effect<Verdict, FatalError> =>
  recover(
    Effect.map(check, (result) => verdictOf(result, stage)),
    (error) => rejection(stage, error),
  )

export const rejection = (stage: string, error: unknown): Verdict => ({
  status: "rejected",
  stage,
  reason: messageOf(error),
})

function costingOf(result: number | Costing): Costing {
  const { cost, figures, feedback } = (Predicate.isObject(result) ? result : { cost: result }) as Costing
  if (!Number.isFinite(cost)) throw new Error(`The cost is ${show(cost)}, not a finite number.`)
  // Through JSON, so that the figures are the same before and after a resume.
  return {
    cost,
    ...(Predicate.isObject(figures) && { figures: JSON.parse(JSON.stringify(figures)) as Costing["figures"] }),
    ...(typeof feedback === "string" && { feedback }),
  }
}

/** Takes one piece of code from verifying to its cost. */
export class Evaluation<Task, Extra> {
  private readonly extras = new Map<string, Extra>()

  constructor(
    private readonly target: Target<Task, Extra, unknown>,
    private readonly strategy: Strategy<Task, Extra>,
    private readonly staged: Staged = (_, effect) => effect,
  ) {}

  outcome(draft: string): Effect.Effect<Outcome, FatalError> {
    return Effect.flatMap(this.verify(draft), (verdict) =>
      verdict.status === "accepted"
        ? Effect.flatMap(this.polish(draft), (code) => this.costed(code))
        : Effect.succeed({ code: draft, ...verdict }),
    )
  }

  /** The target's verifiers and then the strategy's, up to the first that does not accept. */
  verify(code: string): Effect.Effect<Verdict, FatalError> {
    const { task, verifiers } = this.target
    const checks = [
      ...verifiers.map((slot) => ({
        slot,
        check: callHook((signal) => hookOf(slot, "verify")(code, { task, signal })),
      })),
      ...([this.strategy.verify ?? []].flat() as Array<Verify<HookContext<Task, Extra>>>).map((slot) => ({
        slot,
        check: this.call(hookOf(slot, "verify"), code),
      })),
    ]
    return Effect.gen({ self: this }, function* () {
      for (const { slot, check } of checks) {
        const stage = nameOf(slot, "verify")
        const verdict = yield* judge(stage, this.staged(stage, Effect.withSpan(check, `verify ${stage}`)))
        if (verdict.status !== "accepted") return verdict
      }
      return accepted
    })
  }

  cost(code: string): Effect.Effect<Costing, unknown> {
    const cost = this.call(hookOf(this.strategy.cost ?? this.target.defaults.cost, "cost"), code)
    return this.staged(
      "cost",
      cost.pipe(Effect.map(costingOf), Effect.catchDefect(Effect.fail), Effect.withSpan("cost")),
    )
  }

  private polish(code: string): Effect.Effect<string, FatalError> {
    const { specialize } = this.target
    const { compact } = this.strategy
    const compactor = compact && ((text: string) => this.call(hookOf(compact, "compact"), text))
    return Effect.flatMap(this.rewrite("specialize", code, specialize), (text) =>
      this.rewrite("compact", text, compactor),
    )
  }

  private costed(code: string): Effect.Effect<Outcome, FatalError> {
    const costed = Effect.map(this.cost(code), (costing) => ({ code, ...accepted, ...costing }))
    return recover(costed, (error) => ({ code, ...rejection("cost", error) }))
  }

  /** The rewritten code if it passes the verifiers too, or else the code as it was. */
  private rewrite(
    stage: string,
    code: string,
    rewriter: Target<Task>["specialize"],
  ): Effect.Effect<string, FatalError> {
    if (rewriter === undefined) return Effect.succeed(code)
    return Effect.gen({ self: this }, function* () {
      const rewriting = Effect.suspend(() => rewriter(code))
      const rewritten = yield* recover(this.staged(stage, rewriting), () => code)
      if (typeof rewritten !== "string" || rewritten === code) return code
      return (yield* this.verify(rewritten)).status === "accepted" ? rewritten : code
    })
  }

  private call<A>(hook: (code: string, context: HookContext<Task, Extra>) => HookResult<A>, code: string) {
    const { task, context } = this.target
    const { extras } = this
    return Effect.gen(function* () {
      if (context && !extras.has(code)) extras.set(code, yield* context(code))
      return yield* callHook((signal) => hook(code, { ...(extras.get(code) as Extra), task, signal }))
    })
  }
}
