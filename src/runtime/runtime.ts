import { resolve } from "node:path"
import { checkOptions, rules } from "../base/options.ts"
import { checkStrategy, mergeStrategies, type Budget, type ExtraRules, type Strategy } from "../strategy/strategy.ts"
import { MessageContext } from "./context.ts"

export interface RuntimeOptions {
  /** For every agent that uses this runtime. An agent's strategy, and then a call's, override it field by field. */
  readonly strategy?: Strategy | undefined
  /** Where runs and compiled programs are kept. Default `.cupel`. */
  readonly dir?: string | undefined
  /** Whether each run writes a journal, from which it can be resumed, replayed and reported. Default true. */
  readonly journal?: boolean | undefined
  /** A `redis://` or `rediss://` URL, whose workers then compile and run the kernels of this runtime's agents. */
  readonly queue?: string | undefined
}

/** What several agents share: a strategy and a folder. */
export class Runtime {
  /** As an absolute path. */
  readonly dir: string
  /** @internal */
  readonly strategy: Strategy
  /** @internal */
  readonly journal: boolean
  readonly #queue: string | undefined

  constructor(options: RuntimeOptions = {}) {
    checkOptions("Runtime", options, {
      strategy: rules.object,
      dir: rules.text,
      journal: rules.boolean,
      queue: rules.text,
    })
    checkStrategy("Runtime: strategy", options.strategy)
    this.strategy = options.strategy ?? {}
    this.dir = resolve(options.dir ?? ".cupel")
    this.journal = options.journal ?? true
    this.#queue = options.queue
  }

  /** @internal It may hold a password, so it is not among the fields that printing a runtime shows. */
  get queue(): string | undefined {
    return this.#queue
  }

  /** The conversation of this name, which is kept in the runtime's folder. */
  context(name: string): MessageContext {
    return new MessageContext(this.dir, name)
  }
}

interface Levels<S> {
  readonly runtime: Runtime
  readonly agent?: S | undefined
  readonly call?: S | undefined
}

/** One strategy from the levels: call, then agent, then runtime. The search fills what is left with its defaults. */
export function resolveStrategy<S extends { readonly budget?: Budget | undefined }>(
  { runtime, agent, call }: Levels<S>,
  extraRules?: ExtraRules,
): S {
  checkStrategy("strategy", agent, extraRules)
  checkStrategy("strategy", call, extraRules)
  return mergeStrategies(runtime.strategy as S, agent, call)
}
