/** What in PTX shows a type narrower than float at work: in any instruction, in arithmetic, or in a tensor core's sums. */
const narrowUses = [
  /\.b?f16(x2)?\b/,
  /\b(add|sub|mul|fma|atom|red|ex2|tanh)\.[\w.]*\bb?f16/,
  /mma\.[\w.]*\.(col|row|m\d+n\d+k\d+)\.f16\.f16\b(?!\.f32)/,
  /\.tf32\b/,
  /\.e[2-5]m[1-3](x2)?\b/,
]

const doubleArithmetic = /\b(add|sub|mul|fma|div|atom|red)\.[\w.]*\bf64/

const rounding = /\b(add|sub|mul|fma|div|rcp|r?sqrt|ex2|lg2|sin|cos|tanh|cvt|w?mma)\.[\w.]*\bb?f(16|32|64)/

/**
 * Whether a candidate computes in a narrower type than the task does, or rounds where the task is exact. It may, but
 * its rounding then excuses nothing.
 */
export const isNarrower = (candidatePtx: string, taskPtx: string): boolean =>
  [...narrowUses, rounding].some((use) => use.test(candidatePtx) && !use.test(taskPtx)) ||
  (doubleArithmetic.test(taskPtx) && !doubleArithmetic.test(candidatePtx))
