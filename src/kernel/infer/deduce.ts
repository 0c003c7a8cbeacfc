// Works out a kernel's missing directives from its code, and from its launch in the host code if there is one.
import { memoryOf } from "../rewrites/analysis/accesses.ts"
import { sharedArrays } from "../rewrites/analysis/variables.ts"
import { isInteger, isPointer } from "../rewrites/analysis/types.ts"
import { mentions } from "../syntax/tree.ts"
import { deduceBuffers } from "./buffers.ts"
import type { Deduction, Evidence } from "./deduction.ts"
import type { Draft } from "./draft.ts"
import { deduceLaunch } from "./launch.ts"
import { findPitches, findPositions } from "./pitches.ts"
import { deduceScalars } from "./scalars.ts"
import { deduceShared } from "./shared.ts"

export function deduce(evidence: Evidence): Draft {
  const { code, given, constantArrays, fresh } = evidence
  const integers = code.definition.parameters
    .filter(({ type }) => !isPointer(type) && isInteger(code.resolveType(type)))
    .map(({ name }) => name)
  const deduction: Deduction = {
    ...evidence,
    integers,
    memory: memoryOf(code.body, code, new Set([...code.buffers.keys(), ...constantArrays.keys()])),
    onChip: memoryOf(code.body, code, new Set(sharedArrays(code).map(({ name }) => name))),
    limits: new Map(),
    fixed: new Map(),
    spare: integers.filter((name) => !mentions(code.body).has(name) && !given.used.has(name)),
    assumptions: [],
    gaps: [],
    conditions: [],
    unseen: new Map(),
    small: new Map(),
    assume(keyword, text, reason) {
      const isNew = !deduction.assumptions.some((each) => each.keyword === keyword && each.text === text)
      if (isNew) deduction.assumptions.push({ keyword, text, reason })
    },
    sizeFor(wanted, meaning) {
      const name = (deduction.spare.length === 1 ? deduction.spare.shift() : undefined) ?? fresh(wanted)
      deduction.unseen.set(name, meaning)
      return name
    },
  }
  const shape = deduceLaunch(deduction)
  findPositions(deduction, shape)
  findPitches(deduction, shape)
  deduceShared(deduction, shape)
  deduceScalars(deduction, shape, deduceBuffers(deduction, shape))
  return deduction
}
