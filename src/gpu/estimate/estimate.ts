/** What bounds a launch's time. */
export type Limiter =
  | "dram"
  | "l2"
  | "l1"
  | "shared"
  | "constant"
  | "atomics"
  | "issue"
  | "fp32"
  | "integer"
  | "fp16"
  | "fp64"
  | "special"
  | "tensor"
  | "latency"
  | "blocks"
  | "launch"

/** One thing that costs time, with the source line responsible where there is one. */
export interface Advice {
  readonly line?: number
  readonly message: string
}

export interface Occupancy {
  readonly blocksPerSm: number
  readonly warpsPerSm: number
  /** Resident warps over the most that a multiprocessor holds. */
  readonly share: number
  readonly limitedBy: "warps" | "blocks" | "registers" | "shared memory"
}

/** A modelled time for one launch on a named GPU. Plain data. */
export interface Estimate {
  readonly gpu: string
  readonly timeMs: number
  /** How far sampling may have moved `timeMs`, as a fraction, at about 95%. It is 0 when like blocks do like work. */
  readonly samplingError: number
  readonly limiter: Limiter
  /** The least time that this kernel's arithmetic and the data it touches allow, and that time over `timeMs`. */
  readonly roofline: { readonly timeMs: number; readonly share: number; readonly bound: "memory" | "compute" }
  readonly occupancy: Occupancy
  readonly registers: number
  /** The most costly first. */
  readonly advice: ReadonlyArray<Advice>
}

/** Whether `candidate` beats `incumbent` by the fraction `threshold`, and by more than sampling could explain. */
export function isEstimatedFaster(candidate: Estimate, incumbent: Estimate, threshold: number): boolean {
  const noise = Math.hypot(candidate.samplingError, incumbent.samplingError)
  return incumbent.timeMs > candidate.timeMs * (1 + threshold + noise)
}
