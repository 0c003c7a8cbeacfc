// Works out a kernel's missing directives from its code, and from its launch in the host code if there is one.
import { memoryOf } from "../rewrites/analysis/accesses.ts"
import { isInteger, isPointer } from "../rewrites/analysis/types.ts"
import { mentions } from "../syntax/tree.ts"
import { deduceBuffers } from "./buffers.ts"
import type { Deduction, Evidence } from "./deduction.ts"
import type { Draft } from "./draft.ts"
import { deduceLaunch } from "./launch.ts"
import { deduceScalars } from "./scalars.ts"

export function deduce(evidence: Evidence): Draft {
  const { code, given, constantArrays, fresh } = evidence
  const integers = code.definition.parameters
    .filter(({ type }) => !isPointer(type) && isInteger(code.resolveType(type)))
    .map(({ name }) => name)
  const deduction: Deduction = {
    ...evidence,
    integers,
    memory: memoryOf(code.body, code, new Set([...code.buffers.keys(), ...constantArrays.keys()])),
    spare: integers.filter((name) => !mentions(code.body).has(name) && !given.used.has(name)),
    assumptions: [],
    gaps: [],
    conditions: [],
    unseen: new Map(),
    small: new Map(),
    assume: (keyword, text, reason) => void deduction.assumptions.push({ keyword, text, reason }),
    sizeFor(wanted, meaning) {
      const name = (deduction.spare.length === 1 ? deduction.spare.shift() : undefined) ?? fresh(wanted)
      deduction.unseen.set(name, meaning)
      return name
    },
  }
  const shape = deduceLaunch(deduction)
  deduceScalars(deduction, shape, deduceBuffers(deduction, shape))
  return deduction
}
