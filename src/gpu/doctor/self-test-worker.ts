import assert from "node:assert/strict"
import type { Dim3 } from "../driver/device-info.ts"
import type { Device } from "../driver/device.ts"
import type { Kernel, Launch, Loadable } from "../driver/kernel.ts"
import { serveJobs } from "../serve-jobs.ts"
import { compare } from "../timing/measure.ts"

const one: Dim3 = [1, 1, 1]

const launchOf = (kernel: Kernel, parameters: Launch["parameters"], shape: Partial<Launch> = {}): Launch => ({
  kernel,
  parameters,
  grid: one,
  block: one,
  sharedBytes: 0,
  ...shape,
})

/** Each throws if the device misbehaves, and otherwise says what it saw. */
const jobs = {
  copies(_: Loadable, device: Device) {
    const buffer = device.allocate(1000)
    const expected = Uint8Array.from({ length: 1000 }, (_, index) => index % 7)
    device.fill(buffer, expected.subarray(0, 7))
    device.write(buffer, Uint8Array.of(200, 201), 501)
    expected.set([200, 201], 501)
    assert.deepEqual(device.read(buffer, 3), expected.slice(3), "other bytes came back than were written")
    return "fill, and copies at odd offsets"
  },

  parameters(code: Loadable, device: Device) {
    const out = device.allocate(7 * 8)
    const pair = new DataView(new ArrayBuffer(16))
    pair.setInt32(0, -4, true)
    pair.setFloat64(8, 5.5, true)
    const before = [Int8Array.of(1), Int16Array.of(-2), Float64Array.of(3.25)]
    const after = [Float32Array.of(6.5), BigInt64Array.of(2n ** 40n)]
    device.launch(launchOf(device.load(code), [out, ...before, pair, ...after]))
    assert.deepEqual([...new Float64Array(device.read(out).buffer)], [1, -2, 3.25, -4, 5.5, 6.5, 2 ** 40])
    return "seven types, a struct among them"
  },

  indices(code: Loadable, device: Device) {
    const length = 2 * 3 * 4 * 7 * 5 * 3
    const out = device.allocate(4 * length)
    device.fill(out, Uint8Array.of(255))
    device.launch(launchOf(device.load(code), [out], { grid: [2, 3, 4], block: [7, 5, 3] }))
    const wrong = new Uint32Array(device.read(out).buffer).findIndex((value, index) => value !== index)
    assert.equal(wrong, -1, `thread ${wrong} did not write its index`)
    return `${length} threads in three dimensions`
  },

  variables(code: Loadable, device: Device) {
    const kernel = device.load(code)
    device.write(kernel.variable("factors"), Int32Array.of(6, 7))
    device.launch(launchOf(kernel, []))
    assert.deepEqual([...new Int32Array(device.read(kernel.variable("product")).buffer)], [42])
    return "__constant__ written, __device__ read"
  },

  sum(code: Loadable, device: Device) {
    const sharedBytes = device.info.limits.sharedBytesPerBlock
    const words = sharedBytes / 4
    const total = device.allocate(4)
    device.fill(total, Uint8Array.of(0))
    device.launch(launchOf(device.load(code), [total, Uint32Array.of(words)], { block: [256, 1, 1], sharedBytes }))
    assert.deepEqual([...new Uint32Array(device.read(total).buffer)], [((words * (words - 1)) / 2) % 2 ** 32])
    return `${sharedBytes} bytes, with a barrier, shuffles and atomics`
  },

  exhaustion(code: Loadable, device: Device) {
    assert.throws(() => device.allocate(16 * device.info.memoryBytes), { status: "CUDA_ERROR_OUT_OF_MEMORY" })
    jobs.copies(code, device)
    return "refused, and the context lives on"
  },

  timing(code: Loadable, device: Device) {
    const [kernel, out] = [device.load(code), device.allocate(4 * 32)]
    const subjects = [100_000, 5000].map((steps) => ({
      launch: launchOf(kernel, [out, Uint32Array.of(steps)], { block: [32, 1, 1] }),
    }))
    const { standings, warnings, clockMHz } = compare(device, subjects, { budgetMs: 500 })
    const [long = 0, short = 0] = standings.map(({ timeMs }) => timeMs)
    const seen = `${short.toPrecision(3)} ms, and ${long.toPrecision(3)} ms for 20 times the work`
    assert.ok(short > 0 && long > short, seen)
    assert.ok(!warnings.some(({ kind }) => kind === "unblocked"), "the blocking kernel was not released")
    const clock = clockMHz === undefined ? "no NVML" : `${clockMHz} MHz`
    return [seen, clock, ...warnings.map(({ message }) => message)].join("; ")
  },

  /** Ends in a driver error. */
  fault(code: Loadable, device: Device) {
    device.launch(launchOf(device.load(code), [{ address: 256n, bytes: 4 }]))
    return "a store to no allocation went unreported"
  },

  /** Ends by the watchdog. The kernel gives up by itself some seconds later, so that no display stays frozen. */
  hang(_: Loadable, device: Device) {
    const flags = device.allocate(8)
    device.fill(flags, Uint8Array.of(0))
    device.launch(launchOf(device.load(device.blocker), [flags, BigUint64Array.of(20_000_000_000n)]), 200)
    return "the watchdog let a launch pass its deadline"
  },
}

export type SelfTestJobs = typeof jobs

serveJobs(jobs)
