import type { TSESTree } from "@typescript-eslint/typescript-estree"
import * as Predicate from "effect/Predicate"
import { InputError } from "../base/errors.ts"
import type { LLM } from "../llm/llm.ts"
import type { Message } from "../llm/messages.ts"
import type { GenerateRequest, HookContext } from "../strategy/hooks.ts"
import type { Strategy } from "../strategy/strategy.ts"
import type { Routine } from "./analysis/flow.ts"
import type { CallMade } from "./errors.ts"
import type { Syntax } from "./language/syntax.ts"
import type { Executor } from "./run/executor.ts"
import type { Setting, Skill } from "./setting.ts"

/** What a generator is told. */
export interface ProgramTask {
  readonly name: string
  readonly description: string
  /** `jit` asks for a program for one input, and `aot` for one that serves them all. */
  readonly mode: "jit" | "aot"
  /** The input as JSON. There is none for `aot`, or with `hideInput`. */
  readonly input: unknown
  /** TypeScript declarations of `Input`, `Output` and the tools. */
  readonly declarations: string
  readonly skills: ReadonlyArray<Skill>
  /** What the built-in verifiers will ask of the program, in words. */
  readonly requirements: ReadonlyArray<string>
  /** The messages of the call's named context. */
  readonly history: ReadonlyArray<Message>
  /** The effects of programs that failed midway. With `hideInput` they come without their values. */
  readonly callsMade: ReadonlyArray<CallMade>
  /** The agent's model, if it has one. */
  readonly llm: LLM | undefined
}

export interface ProgramFacts {
  /** The program's typescript-estree tree, with locations, comments and tokens. */
  readonly ast: TSESTree.Program
  /** @internal */
  readonly inspection: Inspection
}

/** @internal What the built-in verifiers, costs and compactor work from. */
export class Inspection {
  private traced: Routine | undefined

  constructor(
    readonly setting: Setting,
    readonly syntax: Syntax,
    private readonly trace: () => Routine,
  ) {}

  get flow(): Routine {
    return (this.traced ??= this.trace())
  }
}

export type ProgramRequest = GenerateRequest<ProgramTask>
export type ProgramContext = HookContext<ProgramTask, ProgramFacts>
export type ProgramStrategy = Strategy<ProgramTask, ProgramFacts, Executor>

/** @internal A runtime's strategy serves kernels too, so a built-in part cannot take its context on trust. */
export function inspectionOf(owner: string, context: HookContext): Inspection {
  if (Predicate.hasProperty(context, "inspection") && context.inspection instanceof Inspection)
    return context.inspection
  throw new InputError({
    message: `${owner} works only on the programs of an Agent, with the context that a hook is given.`,
  })
}
