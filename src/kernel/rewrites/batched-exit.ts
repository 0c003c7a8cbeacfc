import { braced, print, show, showAfter } from "../syntax/print.ts"
import {
  type Block,
  chain,
  declarationsIn,
  expressionsIn,
  type Loop,
  mapBlocks,
  namesIn,
  statementsIn,
  verbatim,
  withoutComments,
} from "../syntax/tree.ts"
import { hasEffects } from "./analysis/accesses.ts"
import type { Code } from "./analysis/code.ts"
import { asLessThan, countedLoop, incrementOf, jumpsOut } from "./analysis/loops.ts"
import { isInteger } from "./analysis/types.ts"
import { assignedIn, localArrays } from "./analysis/variables.ts"
import { unrolled } from "./emit/phrases.ts"
import type { Rewrite } from "./rewrite.ts"

/** Arithmetic on variables alone: running it a few times too often can fault nowhere. */
function isHarmless(loop: Loop, code: Code): boolean {
  const isPlain = statementsIn(loop.body).every(({ kind }) => kind !== "loop")
  const staysInRegisters = expressionsIn([loop]).every(
    ({ kind, text }) =>
      kind !== "index" && !(kind === "call" && code.cooperates(text)) && !(kind === "prefix" && text === "*"),
  )
  return isPlain && staysInRegisters && !jumpsOut(loop.body) && !hasEffects([loop], code, new Set())
}

/**
 * Runs an iteration whose end depends on its own results, such as an escape time or Newton's method, several steps at a
 * time with one branch. The batch in which it would have ended is undone, and the original loop finishes. Applies when
 * the loop only computes on variables.
 */
export const batchedExit: Rewrite = ({ code, launch, fresh }) => {
  if (!code) return undefined
  const [factor, goesOn] = [fresh("STEPS_PER_TEST"), fresh("goes_on")]
  const types = new Map(
    [...code.definition.parameters, ...declarationsIn(code.body)].map(({ name, type }) => [
      name,
      code.resolveType(type),
    ]),
  )
  let isBatched = false
  const visit = (block: Block): Block =>
    block.flatMap((loop): Block => {
      if (
        loop.kind !== "loop" ||
        loop.keyword === "do" ||
        !loop.condition ||
        countedLoop(loop, code) ||
        !isHarmless(loop, code)
      )
        return [mapBlocks(loop, visit)]
      const steps: Block = [...loop.body, ...(loop.step ? [{ kind: "evaluate" as const, value: loop.step }] : [])]
      const own = declarationsIn(loop.body).map(({ name }) => name)
      const state = [...assignedIn(steps, code)].filter((variable) => !own.includes(variable))
      if (
        state.some((variable) => localArrays(code.body).has(variable)) ||
        assignedIn([{ kind: "evaluate", value: loop.condition }], code).size > 0
      )
        return [loop]

      // A count of steps can be checked for the whole batch at once.
      const tests = chain(loop.condition, "&&").map((test) => {
        const { low, high } = asLessThan(test) ?? {}
        const updates = steps.filter((each) => assignedIn([each], code).has(low?.text ?? ""))
        const [update] = updates
        const counts =
          updates.length === 1 &&
          update?.kind === "evaluate" &&
          incrementOf(update.value, low?.text ?? "")?.text === "1"
        const isFixed = high && namesIn(high).every((used) => !state.includes(used))
        return counts && isFixed && isInteger(types.get(low?.text ?? "") ?? "")
          ? { ahead: `${low?.text} + (${factor} - 1) < ${showAfter("<", high)}` }
          : { test }
      })
      const each = tests.flatMap(({ test }) =>
        test ? [`${goesOn} &= ${/^[<>!=]/.test(test.text) ? show(test) : `bool(${show(test)})`};`] : [],
      )
      if (each.length === 0) return [loop]
      isBatched = true
      const saved = (variable: string): string => fresh(`saved_${variable}`)
      const batches = braced(
        `while (${tests.flatMap(({ ahead }) => ahead ?? []).join(" && ") || "true"})`,
        state.map((variable) => `const auto ${saved(variable)} = ${variable};`),
        `bool ${goesOn} = true;`,
        unrolled(fresh("nth"), factor, each, print(withoutComments(steps))),
        braced(
          `if (!${goesOn})`,
          state.map((variable) => `${variable} = ${saved(variable)};`),
          "break;",
        ),
      )
      const note =
        "// Several steps for one branch. The batch in which the loop ends is undone, and done again step by step."
      const parts = [...loop.start, verbatim([note, ...batches]), { ...loop, start: [] }]
      return loop.start.length > 0 ? [{ kind: "block", body: parts }] : parts
    })
  const body = print(visit(code.body))
  const tunables = [...launch.tunables, { name: factor, values: [8, 4, 16] }]
  return isBatched ? { label: "several steps for each exit test", body, launch: { ...launch, tunables } } : undefined
}
