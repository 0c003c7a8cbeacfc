import * as Schema from "effect/Schema"
import { InputError } from "../base/errors.ts"
import { rule } from "../base/options.ts"
import { showDirective } from "./file/directives.ts"
import { parseExpression, type Value } from "./file/expression.ts"
import { type KernelFile, parseCandidate, withLaunch } from "./file/kernel-file.ts"
import { blockNames, type Launch } from "./file/launch.ts"

/** The values to try for each macro, the first being its default. */
export type TunedParameters = Readonly<Record<string, ReadonlyArray<Value>>>

export const parametersRule = rule(
  Schema.Record(Schema.String, Schema.NonEmptyArray(Schema.Union([Schema.Finite, Schema.String]))),
  "a list of values for each name",
)

export const tuneLines = (parameters: TunedParameters): string =>
  Object.entries(parameters)
    .map(([name, values]) => showDirective("tune", `${name} = ${values.join(", ")}`))
    .join("\n")

/** The file's source with these `tune` lines in place of its own for those names, and these `require` lines too. */
export function withParameters(
  file: KernelFile,
  parameters: TunedParameters,
  restrictions: ReadonlyArray<string> = [],
): string {
  const { launch } = file
  if (launch === undefined) throw new InputError({ message: `${file.name}: the launch is not given.` })
  const axes = Math.max(launch.block.length, ...blockNames.map((name, axis) => (name in parameters ? axis + 1 : 0)))
  const extentOf = (name: string, axis: number) =>
    name in parameters ? parseExpression(name) : (launch.block[axis] ?? parseExpression("1"))
  const changed: Launch = {
    ...launch,
    tunables: [
      ...launch.tunables.filter(({ name }) => !(name in parameters)),
      ...Object.entries(parameters).map(([name, values]) => ({ name, values })),
    ],
    block: launch.block.length === 0 ? [] : blockNames.slice(0, axes).map(extentOf),
    restrictions: [...launch.restrictions, ...restrictions.map(parseExpression)],
  }
  const source = withLaunch(file.source, changed)
  parseCandidate(source, file.name, file)
  return source
}
