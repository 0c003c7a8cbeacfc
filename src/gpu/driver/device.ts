import { accessSync, constants } from "node:fs"
import { tmpdir } from "node:os"
import { dirname, join } from "node:path"
import { Inspector } from "../emulator/inspector.ts"
import { tryLock } from "../process/file-lock.ts"
import { received, receivedInt } from "../process/foreign.ts"
import { renewDeadline } from "../process/serve.ts"
import type { DeviceInfo } from "./device-info.ts"
import { type Driver, DriverError, openDriver } from "./driver.ts"
import { type DeviceBuffer, Kernel, type Launch, type Loadable, viewBytes } from "./kernel.ts"

export interface DeviceSetup {
  readonly info: DeviceInfo
  /** The kernel that holds the device back while a timed launch is queued. */
  readonly blocker: Loadable
}

type Resource = Kernel | DeviceBuffer

/** The deadline of a launch that is given none, and of the work between launches. */
export const defaultDeadlineMs = 60_000
/** How long a job waits for another process to finish with the device. */
const turnDeadlineMs = 3_600_000

/** Where every process of the machine looks, whatever its TMPDIR; failing that, the parent's temporary folder. */
function lockFolder(): string {
  try {
    accessSync("/tmp", constants.W_OK)
    if (process.platform !== "win32") return "/tmp"
  } catch {
    // A container's root may be read-only.
  }
  return dirname(tmpdir())
}

/** A device with its context, for use in a worker. What a job loads or allocates is freed when it ends, unless kept. */
export class Device {
  readonly info: DeviceInfo
  readonly blocker: Loadable
  readonly driver: Driver
  /** Only the emulator has one. */
  readonly inspector: Inspector | undefined
  private readonly live = new Set<Resource>()
  private readonly kept = new WeakSet<Resource>()
  private endTurn: (() => void) | undefined

  constructor({ info, blocker }: DeviceSetup) {
    this.info = info
    this.blocker = blocker
    const driver = (this.driver = openDriver(info.library))
    driver.cuInit(0)
    const device = receivedInt((out) => driver.cuDeviceGet(out, info.ordinal))
    driver.cuCtxSetCurrent(received((out) => driver.cuDevicePrimaryCtxRetain(out, device)))
    this.inspector = info.inspects ? new Inspector(info.library) : undefined
  }

  load(compiled: Loadable): Kernel {
    const kernel = new Kernel(this.driver, this.info, compiled)
    this.live.add(kernel)
    return kernel
  }

  /** Its contents are undefined. An empty buffer is a null pointer, as from `cudaMalloc`. */
  allocate(bytes: number): DeviceBuffer {
    if (!Number.isSafeInteger(bytes) || bytes < 0) throw new RangeError(`Cannot allocate ${bytes} bytes.`)
    if (bytes === 0) return { address: 0n, bytes }
    try {
      const buffer = { address: received((out) => this.driver.cuMemAlloc(out, bytes)), bytes }
      this.live.add(buffer)
      return buffer
    } catch (thrown) {
      if (!(thrown instanceof DriverError) || thrown.status !== "CUDA_ERROR_OUT_OF_MEMORY") throw thrown
      const amounts = `${bytes} bytes are wanted, and ${this.freeBytes()} of ${this.info.memoryBytes} are free`
      throw new DriverError(thrown.status, `${this.info.name} is out of memory: ${amounts}.`)
    }
  }

  freeBytes(): number {
    return Number(received((out) => this.driver.cuMemGetInfo(out, new BigUint64Array(1))))
  }

  write(buffer: DeviceBuffer, data: ArrayBufferView, offset = 0): void {
    const address = addressWithin(buffer, offset, data.byteLength)
    if (data.byteLength > 0) this.driver.cuMemcpyHtoD(address, viewBytes(data), data.byteLength)
  }

  /** The result has an ArrayBuffer to itself, so any typed array can be laid over it. */
  read(buffer: DeviceBuffer, offset = 0, bytes = buffer.bytes - offset): Uint8Array<ArrayBuffer> {
    const address = addressWithin(buffer, offset, bytes)
    const data = new Uint8Array(bytes)
    if (bytes > 0) this.driver.cuMemcpyDtoH(data, address, bytes)
    return data
  }

  /** Repeats a pattern over the whole buffer. The emulator does so lazily, for a whole allocation. */
  fill(buffer: DeviceBuffer, pattern: ArrayBufferView): void {
    if (buffer.bytes === 0) return
    if (pattern.byteLength === 0) throw new RangeError("Cannot fill a buffer with an empty pattern.")
    const first = viewBytes(pattern).subarray(0, buffer.bytes)
    if (this.inspector && this.live.has(buffer)) return this.inspector.fill(buffer, first)
    this.write(buffer, first)
    for (let filled = first.length; filled < buffer.bytes; filled *= 2) {
      this.driver.cuMemcpyDtoD(buffer.address + BigInt(filled), buffer.address, Math.min(filled, buffer.bytes - filled))
    }
  }

  /** Runs a kernel to its end, and throws a DriverError if it is refused or faults. Past the deadline the worker dies. */
  launch(launch: Launch, deadlineMs = defaultDeadlineMs): void {
    const enqueue = launch.kernel.prepare(launch)
    renewDeadline(deadlineMs)
    try {
      enqueue()
      this.driver.cuCtxSynchronize()
    } finally {
      renewDeadline(Math.max(deadlineMs, defaultDeadlineMs))
    }
  }

  /** From now the job has `ms` before its worker is killed. */
  renewDeadline(ms: number): void {
    renewDeadline(ms)
  }

  /** Saves something from being freed when the job ends. */
  keep<A extends Resource>(resource: A): A {
    this.kept.add(resource)
    return resource
  }

  free(resource: Resource): void {
    if (!this.live.delete(resource)) return
    if (resource instanceof Kernel) resource.unload()
    else this.driver.cuMemFree(resource.address)
  }

  /** Waits until no other process of Cupel's is using this device, and keeps them out until the job ends. */
  takeTurn(): void {
    if (this.endTurn !== undefined) return
    const path = join(lockFolder(), `cupel-device-${this.info.uuid}.lock`)
    this.endTurn = tryLock(path)
    if (this.endTurn === undefined) {
      renewDeadline(turnDeadlineMs)
      while (!(this.endTurn = tryLock(path, true))) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
      renewDeadline(defaultDeadlineMs)
    }
  }

  /** Frees what the job did not keep. False if the context is poisoned, which only a new process cures. */
  endJob(): boolean {
    try {
      this.driver.cuCtxSynchronize()
      for (const resource of this.live) if (!this.kept.has(resource)) this.free(resource)
      this.inspector?.reset()
      return true
    } catch {
      return false
    } finally {
      this.endTurn?.()
      this.endTurn = undefined
    }
  }
}

function addressWithin(buffer: DeviceBuffer, offset: number, bytes: number): bigint {
  if (!(offset >= 0 && bytes >= 0 && offset + bytes <= buffer.bytes)) {
    throw new RangeError(`${bytes} bytes at offset ${offset} do not fit in a buffer of ${buffer.bytes}.`)
  }
  return buffer.address + BigInt(offset)
}
