import type { Advice, Estimate, Limiter } from "./estimate.ts"

const limiters: Readonly<Record<Limiter, string>> = {
  dram: "DRAM bandwidth",
  l2: "L2 bandwidth",
  l1: "L1 throughput",
  shared: "shared-memory throughput",
  constant: "the constant cache",
  atomics: "contended atomics",
  issue: "instruction issue",
  fp32: "single-precision throughput",
  integer: "integer and comparison throughput",
  fp16: "half-precision throughput",
  fp64: "double-precision throughput",
  special: "special functions and conversions",
  tensor: "tensor-core throughput",
  latency: "latency",
  blocks: "the rate at which blocks start",
  launch: "launch overhead",
}

const describeAdvice = ({ line, message }: Advice): string =>
  line === undefined ? message : `line ${line}: ${message}`

const percent = (share: number) => `${share < 0.1 ? Number((100 * share).toPrecision(2)) : Math.round(100 * share)}%`
const milliseconds = (timeMs: number) => `${Number(timeMs.toPrecision(3))} ms`

/** A few lines for a person or a model. */
export function describeEstimate(estimate: Estimate): string {
  const { roofline, occupancy, samplingError } = estimate
  const time = `${estimate.lowerBound ? "at least " : ""}${milliseconds(estimate.timeMs)}`
  const error = samplingError >= 0.01 ? ` (±${percent(samplingError)} from sampling)` : ""
  return [
    `Estimated for the ${estimate.gpu}: ${time}${error}, limited by ${limiters[estimate.limiter]}.`,
    `It reaches ${percent(roofline.share)} of its ${roofline.bound} roofline of ${milliseconds(roofline.timeMs)}.`,
    `Occupancy is ${percent(occupancy.share)}, limited by ${occupancy.limitedBy}, with ${estimate.registers} registers a thread.`,
    ...estimate.advice.map((advice) => `- ${describeAdvice(advice)}`),
  ].join("\n")
}
