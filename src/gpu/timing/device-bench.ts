import { defaultDeadlineMs, type Device } from "../driver/device.ts"
import type { DeviceBuffer, Launch } from "../driver/kernel.ts"
import type { Bench } from "./procedures.ts"
import { median, resolutionMs } from "./statistics.ts"
import { Stopwatch } from "./stopwatch.ts"

/** A launch to time. The hooks run around every launch of it, warm-up too, and are not timed. */
export interface Subject {
  readonly launch: Launch
  /** May change the inputs, or give another launch for this once. `run` counts this subject's launches from 0. */
  before?(run: number): Launch | undefined | void
  /** May check the outputs. Throwing ends the timing. */
  after?(run: number): void
  /** The bytes that any right kernel must read and write, by which an impossible time is noticed. */
  readonly minimumBytes?: number
}

export interface BenchOptions {
  /** `cold`, the default, clears the L2 cache before each sample. */
  readonly cache?: "cold" | "hot"
  /** Of each launch. */
  readonly deadlineMs?: number
}

export interface TimingWarning {
  readonly kind: "throttled" | "unblocked" | "below-bus-limit"
  readonly message: string
}

/** Under what conditions the samples were taken. */
export interface Conditions {
  /** The median, where NVML tells it. */
  readonly clockMHz?: number
  /** Samples that were taken again because the clock was low. */
  readonly discarded: number
  readonly warnings: ReadonlyArray<TimingWarning>
}

/** nvbench's bound, as a share of the nominal clock. */
const throttledBelow = 0.75
/** After this many throttled samples in a row, or five times as many in all, throttling is taken to be the norm. */
const maxRetakes = 8
/** A GPU that has been idle takes some tens of milliseconds to raise its clock. */
const warmUp = { ms: 50, launches: 100 }

/** Samples from a device. The caller has it to itself, and closes it. */
export class DeviceBench implements Bench {
  private readonly device: Device
  private readonly subjects: ReadonlyArray<Subject>
  private readonly deadlineMs: number
  private readonly stopwatch: Stopwatch
  private readonly flush: DeviceBuffer
  private readonly runs = new Map<Subject, number>()
  private readonly clocksMHz: Array<number> = []
  private readonly warnings = new Map<TimingWarning["kind"], string>()
  private discarded = 0
  private startMs = 0

  constructor(device: Device, subjects: ReadonlyArray<Subject>, options: BenchOptions) {
    this.device = device
    this.subjects = subjects
    this.deadlineMs = options.deadlineMs ?? defaultDeadlineMs
    this.stopwatch = Stopwatch.of(device)
    // Twice the cache's size, because its replacement is not strictly by age.
    this.flush = device.allocate(options.cache === "hot" ? 0 : 2 * device.info.l2Bytes)
  }

  /** Without the blocker: a first launch loads the kernel, which waits for the device, which would wait for us. */
  warmUp(): void {
    const untilMs = performance.now() + (this.device.info.timesTruly ? warmUp.ms : 0)
    let launches = 0
    do for (const subject of this.subjects) this.run(subject, false)
    while (++launches < warmUp.launches && performance.now() < untilMs)
    this.startMs = performance.now()
  }

  spentMs(): number {
    return performance.now() - this.startMs
  }

  sample(index: number): number {
    const subject = this.subjects[index]
    if (subject === undefined) throw new RangeError(`There is no subject ${index}.`)
    const nominalMHz = this.device.info.clockMHz
    for (let retakes = 0; ; retakes++) {
      const { timeMs, clock } = this.run(subject, !this.warnings.has("unblocked"))
      if (timeMs === undefined) {
        this.warnings.set(
          "unblocked",
          "The launch could not be queued behind a blocking kernel, so its delay is timed.",
        )
        continue
      }
      if (clock && clock.clockMHz < throttledBelow * nominalMHz && !this.warnings.has("throttled")) {
        if (retakes < maxRetakes && this.discarded < 5 * maxRetakes) {
          this.discarded++
          continue
        }
        const cause = clock.reasons.length > 0 ? `, because of ${clock.reasons.join(" and ")}` : ""
        this.warnings.set(
          "throttled",
          `The GPU stays throttled, at ${clock.clockMHz} of ${nominalMHz} MHz${cause}. These times are at that clock.`,
        )
      }
      if (clock) this.clocksMHz.push(clock.clockMHz)
      return Math.max(timeMs, resolutionMs)
    }
  }

  /** `timesMs` has each subject's time. */
  conditions(timesMs: ReadonlyArray<number>): Conditions {
    const warnings = [...this.warnings].map(([kind, message]) => ({ kind, message }))
    const { timesTruly, l2Bytes, memoryBytesPerSecond } = this.device.info
    for (const [index, timeMs] of timesMs.entries()) {
      // As much as the cache holds need not cross the bus before the kernel ends.
      const bytes = (this.subjects[index]?.minimumBytes ?? 0) - l2Bytes
      const floorMs = (1000 * bytes) / memoryBytesPerSecond
      if (!timesTruly || memoryBytesPerSecond <= 0 || timeMs >= floorMs) continue
      warnings.push({
        kind: "below-bus-limit",
        message: `${timeMs.toPrecision(3)} ms is less than the ${floorMs.toPrecision(3)} ms that the memory bus needs for the kernel's buffers: either it skips part of them, or the time is wrong.`,
      })
    }
    const clock = this.clocksMHz.length > 0 && { clockMHz: median(this.clocksMHz) }
    return { ...clock, discarded: this.discarded, warnings }
  }

  close(): void {
    this.device.free(this.flush)
  }

  private run(subject: Subject, blocked: boolean) {
    const { device, flush } = this
    const run = this.runs.get(subject) ?? 0
    this.runs.set(subject, run + 1)
    const launch = subject.before?.(run) ?? subject.launch
    const enqueue = launch.kernel.prepare(launch)
    device.renewDeadline(this.deadlineMs)
    if (flush.bytes > 0) device.driver.cuMemsetD8Async(flush.address, run % 256, flush.bytes, null)
    const timeMs = this.stopwatch.time(enqueue, blocked)
    const clock = this.stopwatch.readClock?.()
    device.renewDeadline(Math.max(this.deadlineMs, defaultDeadlineMs))
    subject.after?.(run)
    return { timeMs, clock }
  }
}
