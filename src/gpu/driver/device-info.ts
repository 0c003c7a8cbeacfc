export type Dim3 = readonly [x: number, y: number, z: number]

export interface LaunchLimits {
  readonly threadsPerBlock: number
  readonly block: Dim3
  readonly grid: Dim3
  /** Static and dynamic shared memory together, after opting in. */
  readonly sharedBytesPerBlock: number
}

/** A device and what it can do, as plain data. */
export interface DeviceInfo {
  /** What `--device` calls it: `emulator` or `cuda:N`. */
  readonly id: string
  /** The shared library that has its driver API. */
  readonly library: string
  readonly ordinal: number
  readonly name: string
  /** The same in every process, whatever CUDA_VISIBLE_DEVICES says. */
  readonly uuid: string
  /** Such as `sm_89`. */
  readonly arch: string
  /** As the driver gives it: 12040 is CUDA 12.4. */
  readonly driverVersion: number
  /** Its events tell how long a GPU takes. */
  readonly timesTruly: boolean
  /** It has an `Inspector`. */
  readonly inspects: boolean
  /** Compile with `cubin: true` for it. */
  readonly needsCubin: boolean
  readonly memoryBytes: number
  readonly multiprocessors: number
  readonly l2Bytes: number
  readonly clockMHz: number
  /** The peak of the memory bus. */
  readonly memoryBytesPerSecond: number
  readonly limits: LaunchLimits
}
