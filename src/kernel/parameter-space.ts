import { Space } from "../strategy/parameters/space.ts"
import { type Contract, scopeAt } from "./file/contract.ts"
import { located } from "./file/directives.ts"
import { blockNames, type Launch, type Params, withBlock } from "./file/launch.ts"
import { unlessRefused } from "./tests/size-space.ts"

/** The configurations that a launch's `tune` and `require` lines allow at the target sizes. Throws if there is none. */
export function spaceOf(launch: Launch, contract: Contract): Space {
  const scalars = scopeAt(contract, contract.sizes)
  const inBlock = [...blockNames, ...launch.block.flatMap(({ names }) => names)]
  const restrictions = launch.restrictions.map(({ names, evaluate }) => {
    const usesBlock = blockNames.some(
      (name) => names.includes(name) && !launch.tunables.some((each) => each.name === name),
    )
    return {
      names: usesBlock ? [...names, ...inBlock] : names,
      holds: (values: object) => {
        const scope = { ...scalars, ...values }
        return Boolean(unlessRefused(() => evaluate(usesBlock ? withBlock(launch, scope) : scope)))
      },
    }
  })
  return located(launch.where?.block ?? "require", () => new Space({ parameters: launch.tunables, restrictions }))
}

/** The first value of each parameter or, if `require` rules that out, the first configuration that it allows. */
export function defaultParams(launch: Launch, contract: Contract): Params {
  const space = spaceOf(launch, contract)
  return space.configuration(space.first) as Params
}
