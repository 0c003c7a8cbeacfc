import * as Effect from "effect/Effect"
import { InputError } from "../base/errors.ts"
import type { Ran } from "./run/run-program.ts"
import type { Setting } from "./setting.ts"
import { failure, misfit, type ToolCore, type ToolFacts, type ToolFailure } from "./tools/tool.ts"
import { isReadOnly } from "./tools/toolbox.ts"

/** The caller's input as the JSON that a program gets. */
export const encodeInput = ({ name, input }: Setting, value: unknown): Effect.Effect<unknown, InputError> =>
  Effect.mapError(
    input.encode(value),
    (issues) => new InputError({ message: `Agent "${name}": the input does not fit the schema:\n${issues}` }),
  )

/** What makes a tool of an agent, given a way to answer an input. It has effects if any of its own tools has. */
export function agentTool(
  setting: Setting,
  answer: (json: unknown) => Effect.Effect<Ran, ToolFailure>,
): [ToolFacts, ToolCore] {
  const { name, description, input, output, toolbox } = setting
  const readOnly = isReadOnly(toolbox)
  const run = (value: unknown) =>
    Effect.flatMap(encodeInput(setting, value), answer).pipe(Effect.map((ran) => ran.value))
  const call = (json: unknown) =>
    Effect.mapError(input.forward(json), misfit(name, "input")).pipe(
      Effect.flatMap((given) => Effect.mapError(answer(given), failure(name))),
      Effect.map((ran) => ran.json),
    )
  return [
    { name, description, input: input.schema, output: output.schema, readOnly, latencyMs: undefined },
    { takes: input.fromProgram, gives: output.fromProgram, run, call },
  ]
}
