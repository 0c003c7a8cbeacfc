import { driverConstants } from "../driver/api.ts"
import type { Device } from "../driver/device.ts"
import type { Driver } from "../driver/driver.ts"
import { koffi, received } from "../process/foreign.ts"
import { openClock, type ReadClock } from "./clocks.ts"

/** How long the blocking kernel waits for a host that needs microseconds, unless it is stuck. */
const patienceNs = 5_000_000_000n

const stopwatches = new WeakMap<Device, Stopwatch>()

/** Times one launch with events. There is one a device, which lives as long as the worker. */
export class Stopwatch {
  readonly readClock: ReadClock | undefined
  private readonly driver: Driver
  private readonly start: bigint
  private readonly stop: bigint
  /** Shared with the blocking kernel: whether it is released, and whether it gave up. */
  private readonly flags: Int32Array
  private readonly block: () => void

  private constructor(device: Device) {
    const driver = (this.driver = device.driver)
    const event = () => received((out) => driver.cuEventCreate(out, driverConstants.CU_EVENT_DEFAULT))
    this.start = event()
    this.stop = event()
    const host = received((out) => driver.cuMemHostAlloc(out, 8, driverConstants.CU_MEMHOSTALLOC_DEVICEMAP))
    this.flags = new Int32Array(koffi().view(host, 8))
    const address = received((out) => driver.cuMemHostGetDevicePointer(out, host, 0))
    const parameters = [{ address, bytes: 8 }, BigUint64Array.of(patienceNs)]
    const blocker = device.keep(device.load(device.blocker))
    this.block = blocker.prepare({ grid: [1, 1, 1], block: [1, 1, 1], sharedBytes: 0, parameters })
    this.readClock = openClock(device.info)
  }

  static of(device: Device): Stopwatch {
    const stopwatch = stopwatches.get(device) ?? new Stopwatch(device)
    stopwatches.set(device, stopwatch)
    return stopwatch
  }

  /**
   * With `blocked`, the device is held until both events and the launch are queued, so that the host's delays are not
   * timed. Gives nothing if that hold had to be given up.
   */
  time(enqueue: () => void, blocked: boolean): number | undefined {
    const { driver, flags } = this
    driver.cuCtxSynchronize()
    flags.fill(0)
    try {
      if (blocked) this.block()
      driver.cuEventRecord(this.start, null)
      enqueue()
      driver.cuEventRecord(this.stop, null)
    } finally {
      Atomics.store(flags, 0, 1)
    }
    driver.cuEventSynchronize(this.stop)
    driver.cuCtxSynchronize()
    const elapsedMs = new Float32Array(1)
    driver.cuEventElapsedTime(elapsedMs, this.start, this.stop)
    return Atomics.load(flags, 1) === 0 ? elapsedMs[0] : undefined
  }
}
