import type { Dim3, LaunchLimits } from "./device-info.ts"

export interface LaunchShape {
  readonly grid: Dim3
  readonly block: Dim3
  /** Dynamic shared memory. */
  readonly sharedBytes: number
}

/** A block may use this much shared memory without opting in. */
export const defaultSharedBytes = 48 * 1024

/** Why a device with these limits cannot make this launch, if it cannot. */
export function launchProblem(limits: LaunchLimits, shape: LaunchShape, staticSharedBytes = 0): string | undefined {
  for (const part of ["block", "grid"] as const) {
    for (const axis of [0, 1, 2] as const) {
      const [size, limit] = [shape[part][axis], limits[part][axis]]
      if (!Number.isInteger(size) || size < 1 || size > limit) {
        return `the ${part}'s ${"xyz"[axis]} dimension is ${size}; it must be a whole number from 1 to ${limit}`
      }
    }
  }
  const threads = shape.block[0] * shape.block[1] * shape.block[2]
  if (threads > limits.threadsPerBlock) {
    return `a block of ${shape.block.join(" x ")} has ${threads} threads; the limit is ${limits.threadsPerBlock}`
  }
  if (!Number.isInteger(shape.sharedBytes) || shape.sharedBytes < 0) {
    return `dynamic shared memory is ${shape.sharedBytes} bytes; it must be a whole number of 0 or more`
  }
  if (staticSharedBytes > defaultSharedBytes) {
    return `a block has ${staticSharedBytes} bytes of static shared memory; above ${defaultSharedBytes} it must be dynamic`
  }
  if (staticSharedBytes + shape.sharedBytes > limits.sharedBytesPerBlock) {
    return `a block needs ${staticSharedBytes} bytes of static and ${shape.sharedBytes} of dynamic shared memory; the limit for both together is ${limits.sharedBytesPerBlock}`
  }
  return undefined
}
