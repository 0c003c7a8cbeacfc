import { InputError } from "../../base/errors.ts"
import { type Contract, scopeAt } from "./contract.ts"
import { withoutComments } from "./directives.ts"
import { blockNames, type Launch, type Params, withBlock } from "./launch.ts"

export type Macros = Readonly<Record<string, string>>

/** Those of the tuned parameters and block dimensions that `code` mentions, as it must be compiled with them. */
export function macrosOf(code: string, launch: Launch, contract: Contract, params: Params): Macros {
  const mentioned = new Set(withoutComments(code).match(/\w+/g))
  const scalars = scopeAt(contract, contract.sizes)
  for (const [axis, name] of blockNames.entries()) {
    const size = launch.block[axis]?.names.find((used) => used in scalars)
    if (size === undefined || !mentioned.has(name)) continue
    throw new InputError({
      message: `${launch.where?.block}: the block depends on ${size}, so the code must use blockDim instead of the macro ${name}.`,
    })
  }
  const values = Object.entries(withBlock(launch, { ...scalars, ...params }))
  return Object.fromEntries(
    values.filter(([name]) => mentioned.has(name) && !(name in scalars)).map(([name, value]) => [name, String(value)]),
  )
}

/**
 * Makes `source` obey the macros: its own definitions of them go, and Kernel Tuner's `loop_unroll_factor*` are put
 * into their pragmas, where 0 removes the pragma. `erase` gives what is left in place of removed text.
 */
export function obeyMacros(source: string, macros: Macros, erase: (text: string) => string): string {
  const names = Object.keys(macros).join("|")
  if (names === "") return source
  const hash = String.raw`^[ \t]*#[ \t]*`
  const definition = (name: string) => String.raw`${hash}define[ \t]+${name}(?![\w(])(?:.*\\\n)*.*\n?`
  const guarded = String.raw`${hash}ifndef[ \t]+(${names})[ \t]*\n${definition(String.raw`\1`)}${hash}endif.*\n?`
  return source
    .replaceAll(new RegExp(`${guarded}|${definition(`(?:${names})`)}`, "gm"), erase)
    .replaceAll(
      /^([ \t]*#[ \t]*pragma[ \t]+unroll)[ \t(]+(loop_unroll_factor\w*).*\n/gm,
      (line, pragma: string, name: string) => {
        const factor = macros[name]
        return factor === undefined ? line : factor === "0" ? erase(line) : `${pragma} ${factor}\n`
      },
    )
}
