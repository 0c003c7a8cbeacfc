import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { type InputError, messageOf } from "../../base/errors.ts"
import type { FatalError } from "../../base/fatal.ts"
import { callHook, type HookResult, toPromiseInHook } from "../../base/hook.ts"
import { checkOptions, rule, rules } from "../../base/options.ts"
import type { SchemaOf } from "../../llm/schema.ts"
import { type ProgramError, ToolError } from "../errors.ts"
import type { Signature } from "../language/declarations.ts"
import { type AnySchema, anySchemaRule, type Boundary, boundaryOf, type Decoded, type Given } from "./boundary.ts"

export interface ToolOptions<I = undefined, O = undefined> {
  readonly name: string
  readonly description?: string | undefined
  /** By default, any value. */
  readonly input?: I
  readonly output?: O
  /** It changes nothing, so its calls may be repeated, run side by side or left out. Default false. */
  readonly readOnly?: boolean | undefined
  /** How long a call usually takes. By default, what past calls took. */
  readonly latencyMs?: number | undefined
  execute(this: void, input: Decoded<I>, context: { readonly signal: AbortSignal }): HookResult<Given<O>>
}

export type ToolFailure = ToolError | ProgramError | InputError | FatalError

/** @internal How a tool is run, by the host with values or by a program with JSON. */
export interface ToolCore extends Signature {
  readonly run: (input: unknown) => Effect.Effect<unknown, ToolFailure>
  readonly call: (json: unknown) => Effect.Effect<unknown, ToolError>
  readonly isModel?: boolean
}

/** @internal */
export type ToolFacts = Pick<Tool, "name" | "description" | "input" | "output" | "readOnly" | "latencyMs">

/** A typed function that programs, models and you can call. Make one with `tool`. */
export class Tool<In = unknown, Out = unknown> {
  readonly name: string
  readonly description: string
  readonly input: SchemaOf
  readonly output: SchemaOf
  readonly readOnly: boolean
  readonly latencyMs: number | undefined
  /** @internal */
  readonly core: ToolCore

  /** @internal */
  constructor(facts: ToolFacts, core: ToolCore) {
    this.name = facts.name
    this.description = facts.description
    this.input = facts.input
    this.output = facts.output
    this.readOnly = facts.readOnly
    this.latencyMs = facts.latencyMs
    this.core = core
  }

  /** Calls it, with both the input and the result checked against their schemas. */
  async execute(input: In, options: { readonly signal?: AbortSignal | undefined } = {}): Promise<Out> {
    checkOptions(`${this.name}.execute`, options, { signal: rules.signal })
    return (await toPromiseInHook(this.core.run(input), options.signal)) as Out
  }
}

export const anyText = rule(Schema.String, "a string")

const optionRules = {
  name: rules.text,
  description: anyText,
  input: anySchemaRule,
  output: anySchemaRule,
  readOnly: rules.boolean,
  latencyMs: rules.nonNegative,
  execute: rules.function,
}

/** Declares a tool. Its `execute` may return a value, a promise or an Effect. */
export function tool<I extends AnySchema | undefined = undefined, O extends AnySchema | undefined = undefined>(
  options: ToolOptions<I, O>,
): Tool<Given<I>, Decoded<O>> {
  checkOptions("tool", options, optionRules, ["name", "execute"])
  const { name, description = "", readOnly = false, latencyMs } = options
  const input = boundaryOf(options.input, `tool "${name}": input`)
  const output = boundaryOf(options.output, `tool "${name}": output`)
  const through = (before: Boundary["decode"], after: Boundary["encode"]) => (given: unknown) =>
    Effect.mapError(before(given), misfit(name, "input")).pipe(
      Effect.flatMap((value) =>
        Effect.mapError(
          callHook((signal) => options.execute(value as Decoded<I>, { signal })),
          failure(name),
        ),
      ),
      Effect.flatMap((result) => Effect.mapError(after(result), misfit(name, "output"))),
    )
  return new Tool(
    { name, description, input: input.schema, output: output.schema, readOnly, latencyMs },
    {
      takes: input.fromProgram,
      gives: output.toProgram,
      run: through(input.check, output.check),
      call: through(input.decode, output.encode),
    },
  )
}

export const misfit = (name: string, stage: "input" | "output") => (issues: string) => {
  const subject = stage === "input" ? "arguments do" : "result does"
  return new ToolError({ tool: name, stage, message: `${name}: the ${subject} not fit the schema:\n${issues}` })
}

export const failure = (name: string) => (cause: unknown) =>
  new ToolError({ tool: name, stage: "execute", message: `${name} failed: ${messageOf(cause)}`, cause })

/** `tool.execute` as an Effect. A compiled agent fails as `jit` does, and any other tool with a ToolError. */
export const executeTool = <In, Out>(target: Tool<In, Out>, input: NoInfer<In>): Effect.Effect<Out, ToolFailure> =>
  target.core.run(input) as Effect.Effect<Out, ToolFailure>
