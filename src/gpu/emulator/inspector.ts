import type { Dim3 } from "../driver/device-info.ts"
import { DriverError } from "../driver/driver.ts"
import type { DeviceBuffer } from "../driver/kernel.ts"
import { bind, type Bound, received } from "../process/foreign.ts"
import { emulatorConstants, emulatorFunctions } from "./api.ts"

/** Each is off, or 0, at the start of a job. emulator/include/cupel_emulator.h says what they mean. */
export interface InspectorOptions {
  readonly checks?: boolean
  readonly counters?: boolean
  readonly instructionBudget?: number
  readonly sampleBudget?: number
  readonly scheduleSeed?: number
  readonly roundingSeed?: number
  readonly roundingScale?: number
  readonly threads?: number
}

export interface BufferDescription {
  readonly name: string
  /** Makes messages speak of elements rather than of bytes. */
  readonly elementBytes?: number
  readonly readOnly?: boolean
  /** Each checked launch starts with its contents uninitialised. */
  readonly undefined?: boolean
}

export interface Place {
  readonly file: string
  readonly line: number
  readonly block: Dim3
  readonly thread: Dim3
}

export interface Finding extends Place {
  readonly kind:
    | "out-of-bounds"
    | "misaligned"
    | "read-only"
    | "uninitialised"
    | "race"
    | "barrier"
    | "mask"
    | "endless"
    | "assert"
    | "trap"
    | "unsupported"
  /** Whole, with the file and line. */
  readonly message: string
  /** The earlier access of a race. */
  readonly other?: Place
}

export interface LaunchReport {
  readonly finding: Finding | null
  readonly warpInstructions: number
  readonly maxBlockInstructions: number
  readonly blocks: number
  readonly globalAtomics: boolean
  /** Of printf. */
  readonly output: string
  readonly counters?: unknown
  /** The launch was cut short by `sampleBudget`. */
  readonly truncated?: boolean
}

/** What the emulator offers beyond the driver API. */
export class Inspector {
  private readonly api: Bound<typeof emulatorFunctions>
  private readonly changed = new Set<string>()

  constructor(library: string) {
    this.api = bind(library, emulatorFunctions)
  }

  /** Changes the options that are given, for later launches. */
  set(options: InspectorOptions): void {
    for (const [name, value] of Object.entries(options) as Array<[string, number | boolean | undefined]>) {
      if (value === undefined) continue
      const whole = Math.min(Math.ceil(Number(value)), Number.MAX_SAFE_INTEGER)
      check(this.api.cupelSetOption(name, BigInt(whole)), `the option ${name} = ${value}`)
      this.changed.add(name)
    }
  }

  /** Later launches run only these blocks, by linear index; with none given, all. */
  selectBlocks(blocks: ReadonlyArray<number> = []): void {
    check(this.api.cupelSelectBlocks(BigUint64Array.from(blocks, BigInt), blocks.length), "the selection of blocks")
  }

  /** Turns every option off and selects all blocks. */
  reset(): void {
    for (const name of this.changed) this.api.cupelSetOption(name, 0n)
    this.changed.clear()
    this.selectBlocks()
  }

  describe(buffer: DeviceBuffer, description: BufferDescription): void {
    if (buffer.bytes === 0) return
    const { name, elementBytes = 0 } = description
    const flags =
      (description.readOnly ? emulatorConstants.CUPEL_BUFFER_READ_ONLY : 0) |
      (description.undefined ? emulatorConstants.CUPEL_BUFFER_UNDEFINED : 0)
    check(this.api.cupelDescribeBuffer(buffer.address, name, elementBytes, flags), `the description of ${name}`)
  }

  /** For `Device.fill`, which works on any device. */
  fill(buffer: DeviceBuffer, pattern: Uint8Array): void {
    check(this.api.cupelFillBuffer(buffer.address, pattern, pattern.length), "to fill a buffer")
  }

  /** The bytes of an allocation that the last checked launch wrote, as ascending ranges [begin, end). */
  writtenRanges(buffer: DeviceBuffer): Array<[begin: number, end: number]> {
    if (buffer.bytes === 0) return []
    const fetch = (pairs: BigUint64Array) =>
      received((out) =>
        check(this.api.cupelWrittenRanges(buffer.address, pairs, pairs.length / 2, out), "to list written ranges"),
      )
    let pairs = new BigUint64Array(256)
    const length = Number(fetch(pairs))
    if (2 * length > pairs.length) fetch((pairs = new BigUint64Array(2 * length)))
    return Array.from({ length }, (_, index) => [Number(pairs[2 * index]), Number(pairs[2 * index + 1])])
  }

  /** Of the last launch, also if it threw; or of the last module that failed to load. */
  report(): LaunchReport {
    return JSON.parse(this.api.cupelLastReport()) as LaunchReport
  }
}

function check(status: number, what: string): void {
  if (status !== 0)
    throw new DriverError("CUDA_ERROR_INVALID_VALUE", `The emulator refused ${what} (status ${status}).`)
}
