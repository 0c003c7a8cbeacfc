import type { Keyword } from "../file/directives.ts"
import type { Memory } from "../rewrites/analysis/accesses.ts"
import type { Code } from "../rewrites/analysis/code.ts"
import type { Polynomial } from "../rewrites/analysis/polynomial.ts"
import type { Assumption, Gap } from "./draft.ts"
import type { Given } from "./given.ts"
import type { HostLaunch } from "./host-launch.ts"

export interface Evidence {
  readonly code: Code
  readonly given: Given
  readonly host: HostLaunch | undefined
  /** The parameters that count bytes in an address, each with the size of the elements there. */
  readonly byteCounts: ReadonlyMap<string, number>
  /** The declared length of each `__constant__` array that the kernel uses and the host must fill. */
  readonly constantArrays: ReadonlyMap<string, string>
  /** From `__launch_bounds__`. */
  readonly mostThreads: number | undefined
  readonly fresh: (wanted: string) => string
}

/** What the steps of one deduction share, and add to. */
export interface Deduction extends Evidence {
  readonly memory: Memory
  /** The accesses to shared arrays. */
  readonly onChip: Memory
  /** The integer parameters. */
  readonly integers: ReadonlyArray<string>
  /** Those that the kernel never uses, and which may therefore be sizes that it does not show. */
  readonly spare: Array<string>
  /** Sizes that the code does not show, each with what it is taken to count. */
  readonly unseen: Map<string, string>
  /** Sizes that are best kept small, with their values. */
  readonly small: Map<string, number>
  /** For a buffer of indices, what its values stay below. */
  readonly limits: Map<string, Polynomial>
  /** The parameters whose value follows from how they index, such as the length of a row. */
  readonly fixed: Map<string, { readonly value: Polynomial; readonly reason: string }>
  readonly assumptions: Array<Assumption>
  readonly gaps: Array<Gap>
  readonly conditions: Array<string>
  readonly assume: (keyword: Keyword, text: string, reason: string) => void
  /** A name for an unseen size: the one spare parameter, if there is just one, or else a new name. */
  readonly sizeFor: (wanted: string, meaning: string) => string
}

export const fromHost = ({ host }: Evidence): string => `the launch at line ${host?.line}`
