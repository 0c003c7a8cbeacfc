import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import { attempt } from "../base/attempt.ts"
import { cancellable } from "../base/cancellable.ts"
import { checkOptions, rules, satisfying } from "../base/options.ts"
import { LLM, llmRule, modelFromEnv } from "../llm/llm.ts"
import { MessageContext } from "../runtime/context.ts"
import type { RunResult } from "../runtime/run.ts"
import { type CallOptions, callRules } from "../runtime/run-options.ts"
import { resolveStrategy, Runtime } from "../runtime/runtime.ts"
import { checkStrategy } from "../strategy/strategy.ts"
import { agentTool, encodeInput } from "./agent-tool.ts"
import { compile, type CompiledAgent } from "./aot.ts"
import type { ProgramError } from "./errors.ts"
import { type JitJob, searchAndRun, searchOnly } from "./jit.ts"
import { SandboxExecutor } from "./run/executor.ts"
import { asAgent, type Job, type SearchFailure } from "./search.ts"
import type { Setting, Skill } from "./setting.ts"
import type { ProgramStrategy } from "./task.ts"
import { type AnySchema, anySchemaRule, boundaryOf, type Decoded, type Given } from "./tools/boundary.ts"
import { LatencyBook } from "./tools/latency-book.ts"
import { anyText, Tool } from "./tools/tool.ts"
import { flatten, toolboxOf, type ToolSource } from "./tools/toolbox.ts"

export interface AgentOptions<I = undefined, O = undefined> {
  /** Default "agent". */
  readonly name?: string | undefined
  /** What the agent does, for whoever writes its program. */
  readonly description?: string | undefined
  /** By default, any JSON value. */
  readonly input?: I
  readonly output?: O
  readonly tools?: ReadonlyArray<ToolSource> | undefined
  readonly skills?: ReadonlyArray<Skill> | undefined
  /** Writes the programs. By default the model that CUPEL_MODEL names, or else the first `LLM` among the tools. */
  readonly llm?: LLM | undefined
  readonly runtime?: Runtime | undefined
  readonly strategy?: ProgramStrategy | undefined
}

export interface JitOptions extends CallOptions<ProgramStrategy> {
  /** Keep the input's values, and all that is worked out from them, out of the generator's sight. */
  readonly hideInput?: boolean | undefined
  /** A conversation, or the name of one in the runtime, that the generator sees and this call is added to. */
  readonly context?: MessageContext | string | undefined
}

export interface AotOptions extends CallOptions<ProgramStrategy> {
  /** Whether to read and write the runtime's cache. Default true. */
  readonly cache?: boolean | undefined
}

/** The candidates for one input and the best of them, which is undefined if none was accepted. */
export type ProgramSearch = Omit<RunResult, "output" | "baseline">

type Schemas = AnySchema | undefined

const agentRules = {
  name: rules.text,
  description: anyText,
  input: anySchemaRule,
  output: anySchemaRule,
  tools: rules.list,
  skills: rules.list,
  llm: llmRule,
  runtime: satisfying((value) => value instanceof Runtime, "a Runtime"),
  strategy: rules.object,
}
const skillRules = { name: rules.text, description: anyText, content: rules.text }
// An Effect is cancelled by interrupting it.
const { signal: _signal, ...effectRules } = callRules
const jitRules = {
  ...effectRules,
  hideInput: rules.boolean,
  context: satisfying(
    (value) => value instanceof MessageContext || (Predicate.isString(value) && value !== ""),
    "a name, or what runtime.context(name) gives",
  ),
}

/** A task with typed input and output, which is done by a TypeScript program that calls the agent's tools. */
export class Agent<I extends Schemas = undefined, O extends Schemas = undefined> {
  readonly name: string
  readonly description: string
  readonly runtime: Runtime
  /** @internal */
  readonly strategy: ProgramStrategy
  /** @internal */
  readonly setting: Setting

  constructor(options: AgentOptions<I, O> = {}) {
    checkOptions("Agent", options, agentRules)
    const {
      name = "agent",
      description = "",
      tools = [],
      skills = [],
      runtime = new Runtime(),
      strategy = {},
    } = options
    const owner = `Agent "${name}"`
    checkStrategy(`${owner}: strategy`, strategy)
    skills.forEach((skill, index) => checkOptions(`${owner}: skills[${index}]`, skill, skillRules, ["name", "content"]))
    this.name = name
    this.description = description
    this.runtime = runtime
    this.strategy = strategy
    this.setting = {
      name,
      description,
      skills,
      input: boundaryOf(options.input, `${owner}: input`),
      output: boundaryOf(options.output, `${owner}: output`),
      toolbox: toolboxOf(owner, tools),
      llm: options.llm ?? modelFromEnv() ?? flatten(tools).find((source) => source instanceof LLM),
      executor: new SandboxExecutor(),
      latencies: LatencyBook.in(runtime.dir),
    }
  }

  /** Writes programs for this input, and runs the cheapest that passes. */
  jit(input: Given<I>, options: JitOptions = {}): Promise<Decoded<O>> {
    return cancellable("Agent.jit", options, (rest) => jit(this, input, rest))
  }

  /** Writes one program for every input, or takes it from the cache. */
  aot(options: AotOptions = {}): Promise<CompiledAgent<Given<I>, Decoded<O>>> {
    return cancellable("Agent.aot", options, (rest) => aot(this, rest))
  }

  /** Writes, verifies and costs programs as `jit` does, and runs none. */
  search(input: Given<I>, options: JitOptions = {}): Promise<ProgramSearch> {
    return cancellable("Agent.search", options, (rest) => search(this, input, rest))
  }

  /** The agent as a tool, each call of which is a `jit`. */
  asTool(): Tool<Given<I>, Decoded<O>> {
    const answer = (json: unknown) =>
      Effect.flatMap(jobFor(this, {}), (job) =>
        searchAndRun({ ...job, input: json, hideInput: false, context: undefined }),
      )
    return new Tool(...agentTool(this.setting, (json) => asAgent("invoke_agent", this.setting)(answer(json))))
  }
}

type Configured = Pick<Agent, "setting" | "runtime" | "strategy">

const jobFor = (agent: Configured, { strategy: call, onEvent, runDir, resume, replay }: CallOptions<ProgramStrategy>) =>
  attempt((): Job => {
    const { runtime } = agent
    const strategy = resolveStrategy({ runtime, agent: agent.strategy, call })
    const setting = { ...agent.setting, executor: strategy.executor ?? agent.setting.executor }
    return { runtime, setting, strategy, onEvent, runDir, resume, replay }
  })

const jitJobFor = Effect.fnUntraced(function* (
  owner: string,
  agent: Configured,
  input: unknown,
  options: Omit<JitOptions, "signal">,
) {
  yield* attempt(() => checkOptions(owner, options, jitRules))
  const { hideInput = false, context } = options
  return {
    ...(yield* jobFor(agent, options)),
    input: yield* encodeInput(agent.setting, input),
    hideInput,
    context: typeof context === "string" ? agent.runtime.context(context) : context,
  } satisfies JitJob
})

/** `agent.jit` as an Effect. */
export const jit = <I extends Schemas, O extends Schemas>(
  agent: Agent<I, O>,
  input: Given<I>,
  options: Omit<JitOptions, "signal"> = {},
): Effect.Effect<Decoded<O>, SearchFailure | ProgramError> =>
  jitJobFor("Agent.jit", agent, input, options).pipe(
    Effect.flatMap(searchAndRun),
    Effect.map(({ value }) => value as Decoded<O>),
    asAgent("invoke_agent", agent.setting),
  )

/** `agent.search` as an Effect. */
export const search = <I extends Schemas, O extends Schemas>(
  agent: Agent<I, O>,
  input: Given<I>,
  options: Omit<JitOptions, "signal"> = {},
): Effect.Effect<ProgramSearch, SearchFailure> =>
  jitJobFor("Agent.search", agent, input, options).pipe(
    Effect.flatMap(searchOnly),
    Effect.map(({ output: _output, baseline: _baseline, ...found }) => found),
  )

/** `agent.aot` as an Effect. */
export const aot = <I extends Schemas, O extends Schemas>(
  agent: Agent<I, O>,
  options: Omit<AotOptions, "signal"> = {},
): Effect.Effect<CompiledAgent<Given<I>, Decoded<O>>, SearchFailure | ProgramError> =>
  attempt(() => checkOptions("Agent.aot", options, { ...effectRules, cache: rules.boolean })).pipe(
    Effect.andThen(() => jobFor(agent, options)),
    Effect.flatMap((job) => compile<Given<I>, Decoded<O>>(job, options.cache ?? true)),
    asAgent("create_agent", agent.setting),
  )
