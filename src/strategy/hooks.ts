import type { HookResult } from "../base/hook.ts"
import type { Accepted, Candidate, Draft, Figures, Verdict } from "./candidate.ts"
import type { Model, Move } from "./policy.ts"

export interface GenerateRequest<Task = unknown> {
  readonly task: Task
  readonly lane: number
  readonly iteration: number
  /** This lane's earlier candidates, oldest first, with their verdicts and costs. */
  readonly pastAttempts: ReadonlyArray<Candidate>
  /** The incumbent, which may be the baseline. */
  readonly best: Accepted | undefined
  /** What the policy asks for: `fresh` has no parent, `repair` and `improve` have one, `crossover` has two. */
  readonly action: Move["action"]
  readonly parents: ReadonlyArray<Candidate>
  /** The policy's own words for the model. */
  readonly instruction: string | undefined
  /** The model that the policy chose, to be used in place of the generator's own. */
  readonly llm: Model | undefined
  /** Every lane's finished candidates, including those from before a resume. */
  readonly candidates: ReadonlyArray<Candidate>
  /** Follows from the strategy's seed, and differs for each request. */
  readonly seed: number
  readonly signal: AbortSignal
}

/** What verifiers, costs and compactors get beside the code. `Extra` is the target's own, such as a syntax tree. */
export type HookContext<Task = unknown, Extra = unknown> = Extra & {
  readonly task: Task
  readonly signal: AbortSignal
}

type AnyHook = (...args: never) => unknown

/** As a method, so that a part made for one target also fits a Runtime, which serves any. */
type Method<Hook extends AnyHook> = { method(...args: Parameters<Hook>): ReturnType<Hook> }["method"]

/** A function, or an object with that function as its method `Name`. */
export type Slot<Name extends string, Hook extends AnyHook> =
  Hook | ({ readonly name?: string } & { readonly [K in Name]: Method<Hook> })

/**
 * `from` is the code that it was made from, for a generator that does not always start from the parent that it was
 * given. `null` says that there is nothing more to try, and ends the lane.
 */
export type Generated = string | (Omit<Draft, "parent"> & { readonly from?: string | undefined }) | null

export type VerifyResult = boolean | { readonly ok: boolean; readonly reason?: string | undefined } | Verdict

export interface Costing {
  readonly cost: number
  readonly figures?: Figures | undefined
  /** Shown to the model that improves on this candidate. */
  readonly feedback?: string | undefined
}

type CodeHook<Context, A> = (code: string, context: Context) => HookResult<A>

export type Generate<Task = unknown> = Slot<"generate", (request: GenerateRequest<Task>) => HookResult<Generated>>
export type Verify<Context = HookContext> = Slot<"verify", CodeHook<Context, VerifyResult>>
export type Cost<Context = HookContext> = Slot<"cost", CodeHook<Context, number | Costing>>
export type Compact<Context = HookContext> = Slot<"compact", CodeHook<Context, string>>

/** The function in a slot, bound to its object if it has one. */
export function hookOf<Filled extends object>(slot: Filled, method: string): Extract<Filled, AnyHook> {
  const hook = typeof slot === "function" ? slot : (Reflect.get(slot, method) as AnyHook).bind(slot)
  return hook as Extract<Filled, AnyHook>
}

/** A slot's name for people: its own, its class's, or else the slot's. */
export function nameOf(slot: object, fallback: string): string {
  if ("name" in slot && typeof slot.name === "string" && slot.name !== "") return slot.name
  const className = (slot.constructor as { name: string } | undefined)?.name ?? ""
  return typeof slot === "function" || ["", "Object"].includes(className) ? fallback : className
}
