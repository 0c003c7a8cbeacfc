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

export interface Roofline {
  /** The least time that the kernel's arithmetic, and moving the data that it touches once, allow. */
  readonly timeMs: number
  /** That time over the estimate. */
  readonly share: number
  readonly bound: "memory" | "compute"
  readonly flops: number
  /** The modelled traffic, with what is fetched more than once. */
  readonly dramBytes: number
  /** A second, for this kernel's mix of precisions. */
  readonly peakFlops: number
  readonly peakBytesPerSecond: number
}

/** A modelled time for one launch on a named GPU. Plain data. */
export interface Estimate {
  readonly gpu: string
  readonly timeMs: number
  /** How far sampling may have moved `timeMs`, as a fraction, at about 95%. It is 0 when like blocks do like work. */
  readonly samplingError: number
  /** A block ran for too long to follow to its end: the kernel takes at least `timeMs`. */
  readonly lowerBound: boolean
  readonly limiter: Limiter
  readonly roofline: Roofline
  readonly occupancy: Occupancy
  readonly registers: number
  /** The most costly first. */
  readonly advice: ReadonlyArray<Advice>
}

/** Whether `candidate` beats `incumbent` by the fraction `threshold`, and by more than sampling could explain. */
export function isEstimatedFaster(candidate: Estimate, incumbent: Estimate, threshold: number): boolean {
  const noise = Math.hypot(candidate.samplingError, incumbent.samplingError)
  return !candidate.lowerBound && incumbent.timeMs > candidate.timeMs * (1 + threshold + noise)
}
