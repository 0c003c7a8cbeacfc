import type { Device } from "../../gpu/driver/device.ts"
import { DriverError } from "../../gpu/driver/driver.ts"
import type { DeviceBuffer, Kernel, Launch, Loadable } from "../../gpu/driver/kernel.ts"
import type { Finding, InspectorOptions } from "../../gpu/emulator/inspector.ts"
import { bytesIn, type Call, type CallBuffer } from "../call.ts"
import type { Geometry } from "../file/launch.ts"
import { recent } from "../recent.ts"
import { encodeScalars } from "../signature/scalars.ts"
import type { Outputs, Window } from "./expectation.ts"
import { gather, type Range, sizeOf } from "./ranges.ts"

/** A compiled kernel with its launch at one call's sizes. */
export interface Runnable {
  /** The same for the same code. */
  readonly key: string
  readonly compiled: Loadable
  readonly geometry: Geometry
  /** The symbol of each buffer that is a `__constant__` array. */
  readonly constants: Readonly<Record<string, string>>
  /** The `__device__` variables that it may write. With `isOwn` the task does not, so no launch may change it. */
  readonly variables: ReadonlyArray<{ readonly name: string; readonly symbol: string; readonly isOwn: boolean }>
}

/** For each buffer of a call, the bytes that it repeats. */
export type Contents = ReadonlyArray<Uint8Array>

export interface Fault {
  readonly kind: Finding["kind"] | "driver" | "state"
  readonly message: string
}

export interface RunOptions extends InspectorOptions {
  /** Only these blocks. Like the other options, it needs a device that inspects. */
  readonly blocks?: ReadonlyArray<number> | undefined
  /** Contents for launches of the same module that come first, to bring out what it remembers. */
  readonly earlier?: ReadonlyArray<Contents> | undefined
}

export interface RunReport {
  readonly fault: Fault | undefined
  /** Warp instructions; 0 where they are not counted. */
  readonly work: number
  readonly usesAtomics: boolean
}

/** Where bounds cannot be checked, each buffer lies between two of these. They read as NaN, or -1. */
const guard = new Uint8Array(4096).fill(0xff)

const modules = recent<{ kernel: Kernel; device: Device }>({
  max: 32,
  dispose: ({ kernel, device }) => device.free(kernel),
})

/** A call's buffers on a device, on which any version of the kernel can be run. */
export class Rig {
  private readonly allocations = new Map<string, { readonly whole: DeviceBuffer; readonly data: DeviceBuffer }>()
  /** The pattern that each input is known to hold. */
  private readonly loaded = new Map<string, Uint8Array>()

  constructor(
    readonly device: Device,
    readonly call: Call,
    private readonly deadlineMs?: number,
  ) {
    const margin = device.inspector ? 0 : guard.length
    for (const buffer of call.buffers.filter(({ name }) => call.parameters.includes(name))) {
      const bytes = bytesIn(buffer)
      const whole = device.allocate(bytes + 2 * margin)
      const data = margin === 0 ? whole : { address: whole.address + BigInt(margin), bytes }
      this.allocations.set(buffer.name, { whole, data })
      for (const offset of margin === 0 ? [] : [0, margin + bytes]) device.write(whole, guard, offset)
      const { name, role, element } = buffer
      const description = { name, elementBytes: element.bytes, readOnly: role === "in", undefined: role === "out" }
      device.inspector?.describe(data, description)
    }
  }

  launchOf(runnable: Runnable, kernel = this.kernelOf(runnable)): Launch {
    const { scalars, parameters } = this.call
    const values = new Map(scalars.map(({ name, type, value }) => [name, encodeScalars([value], type)]))
    return {
      kernel,
      ...runnable.geometry,
      parameters: parameters.map((name) => values.get(name) ?? this.memoryOf(name)),
    }
  }

  /** A module with variables is loaded afresh, so that one test cannot affect the next. */
  private kernelOf({ key, compiled, variables }: Runnable): Kernel {
    const { device } = this
    if (variables.length > 0) return device.load(compiled)
    return modules(key, () => ({ kernel: device.keep(device.load(compiled)), device })).kernel
  }

  load({ constants }: Runnable, { kernel }: Launch, contents: Contents): void {
    for (const [i, buffer] of this.call.buffers.entries()) {
      const [pattern, symbol] = [contents[i] as Uint8Array, constants[buffer.name]]
      if (symbol !== undefined) {
        this.device.write(kernel.variable(symbol), gather(pattern, [[0, buffer.length]], buffer.element.bytes))
      } else if (this.allocations.has(buffer.name) && this.loaded.get(buffer.name) !== pattern) {
        this.device.fill(this.memoryOf(buffer.name), pattern)
        if (buffer.role === "in") this.loaded.set(buffer.name, pattern)
      }
    }
  }

  run(runnable: Runnable, contents: Contents, { blocks, earlier = [], ...options }: RunOptions = {}): RunReport {
    const { device } = this
    const { inspector } = device
    inspector?.reset()
    // With one thread a seed repeats a test exactly. The other cores run other tests.
    inspector?.set({ threads: 1, ...options })
    inspector?.selectBlocks(blocks)
    let fault: Fault | undefined
    let isLaunched = true
    try {
      const launch = this.launchOf(runnable)
      const own = runnable.variables.filter(({ isOwn }) => isOwn)
      const state = () => own.map(({ symbol }) => device.read(launch.kernel.variable(symbol)))
      const before = state()
      for (const each of [...earlier, contents]) {
        this.load(runnable, launch, each)
        device.launch(launch, this.deadlineMs)
      }
      const changed = own[state().findIndex((bytes, i) => Buffer.compare(bytes, before[i] as Uint8Array) !== 0)]
      if (changed)
        fault = { kind: "state", message: `it carries state from one launch to the next, in ${changed.name}.` }
      if (runnable.variables.length > 0) device.free(launch.kernel)
    } catch (thrown) {
      if (!(thrown instanceof DriverError)) throw thrown
      fault = { kind: "driver", message: thrown.message }
      // A launch that was refused leaves the report of the one before it.
      isLaunched = !/INVALID_VALUE|OUT_OF/.test(thrown.status)
    }
    const report = isLaunched ? inspector?.report() : undefined
    return {
      fault: report?.finding ?? fault,
      work: report?.warpInstructions ?? 0,
      usesAtomics: report?.globalAtomics ?? false,
    }
  }

  /** Stores outside the outputs, for a device that does not catch them as they happen. */
  strayStores(contents: Contents): Fault | undefined {
    if (this.device.inspector) return undefined
    for (const [i, buffer] of this.call.buffers.entries()) {
      const { whole, data } = this.allocations.get(buffer.name) ?? {}
      if (whole === undefined || data === undefined) continue
      for (const offset of [0, guard.length + data.bytes]) {
        if (Buffer.compare(this.device.read(whole, offset, guard.length), guard) === 0) continue
        const message = `it writes out of bounds, ${offset === 0 ? "before the start" : "past the end"} of ${buffer.name}.`
        return { kind: "out-of-bounds", message }
      }
      const pattern = contents[i] as Uint8Array
      for (let offset = 0; buffer.role === "in" && offset < data.bytes; offset += pattern.length) {
        const held = this.device.read(data, offset, Math.min(pattern.length, data.bytes - offset))
        if (Buffer.compare(held, pattern.subarray(0, held.length)) === 0) continue
        return { kind: "read-only", message: `it changes ${buffer.name}, which is an input.` }
      }
    }
    return undefined
  }

  read(windows: ReadonlyArray<Window>): Outputs {
    return windows.map(({ buffer: { name, element }, ranges }) => {
      const piece = ([begin, end]: Range) =>
        this.device.read(this.memoryOf(name), begin * element.bytes, (end - begin) * element.bytes)
      if (ranges.length === 1) return piece(ranges[0] as Range)
      const bytes = new Uint8Array(sizeOf(ranges) * element.bytes)
      ranges.reduce((filled, range) => {
        const part = piece(range)
        bytes.set(part, filled)
        return filled + part.length
      }, 0)
      return bytes
    })
  }

  /** What the windows hold before a launch. */
  initial(windows: ReadonlyArray<Window>, contents: Contents): Outputs {
    return windows.map(({ buffer, ranges }) => {
      const pattern = contents[this.call.buffers.findIndex(({ name }) => name === buffer.name)] as Uint8Array
      return gather(pattern, ranges, buffer.element.bytes)
    })
  }

  /** The elements that the last checked launch wrote whole. */
  written({ name, element }: CallBuffer): Array<Range> {
    return (this.device.inspector?.writtenRanges(this.memoryOf(name)) ?? [])
      .map(([begin, end]): Range => [Math.ceil(begin / element.bytes), Math.floor(end / element.bytes)])
      .filter(([begin, end]) => begin < end)
  }

  private memoryOf(name: string): DeviceBuffer {
    const allocation = this.allocations.get(name)
    if (allocation === undefined) throw new Error(`The call has no buffer ${name}.`)
    return allocation.data
  }
}
