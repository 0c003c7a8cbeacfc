// Jobs for the tests of devices and of timing.
import { appendFileSync } from "node:fs"
import type { Device } from "../../../src/gpu/driver/device.ts"
import type { DeviceBuffer, Launch, Loadable } from "../../../src/gpu/driver/kernel.ts"
import type { LaunchShape } from "../../../src/gpu/driver/launch.ts"
import type { InspectorOptions } from "../../../src/gpu/emulator/inspector.ts"
import { bind, received } from "../../../src/gpu/process/foreign.ts"
import { serveJobs } from "../../../src/gpu/serve-jobs.ts"
import { challenge, compare, measure } from "../../../src/gpu/timing/measure.ts"

interface Request extends Partial<LaunchShape> {
  /** Of `k(float* x, int n)`. */
  readonly code: Loadable
  readonly n?: number
  readonly length?: number
}

function ready(device: Device, { code, n = 32, length = 32, ...shape }: Request) {
  const x = device.allocate(4 * length)
  device.fill(x, Float32Array.of(1, 2, 3))
  const launch: Launch = {
    kernel: device.load(code),
    grid: [1, 1, 1],
    block: [32, 1, 1],
    sharedBytes: 0,
    parameters: [x, Int32Array.of(n)],
    ...shape,
  }
  return { x, launch }
}

let kept: DeviceBuffer | undefined

/** Calls `onCall` with the name of each driver function that is called from now on. */
function watch(device: Device, onCall: (name: string) => void) {
  const driver: Record<string, (...values: Array<never>) => void> = device.driver
  const originals = { ...driver }
  for (const [name, call] of Object.entries(originals)) driver[name] = (...values) => (onCall(name), call(...values))
  return () => Object.assign(driver, originals)
}

const jobs = {
  run(request: Request, device: Device) {
    const { x, launch } = ready(device, request)
    device.launch(launch)
    const values = [...new Float32Array(device.read(x, 0, 16).buffer)]
    return { values, pid: process.pid, id: device.info.id }
  },

  /** Swallows the fault, as a verifier does. */
  survive(request: Request, device: Device) {
    try {
      return jobs.run(request, device).pid
    } catch {
      return process.pid
    }
  },

  shortParameter(request: Request, device: Device) {
    const { x, launch } = ready(device, request)
    device.launch({ ...launch, parameters: [x, Int16Array.of(1)] })
  },

  inspect(request: Request & { options: InspectorOptions; blocks?: Array<number> }, device: Device) {
    const { x, launch } = ready(device, request)
    const inspector = device.inspector!
    inspector.set(request.options)
    if (request.blocks) inspector.selectBlocks(request.blocks)
    inspector.describe(x, { name: "x", elementBytes: 4 })
    try {
      device.launch(launch)
    } catch {
      // The report says why.
    }
    return { report: inspector.report(), written: request.options.checks ? inspector.writtenRanges(x) : [] }
  },

  keep(value: number | undefined, device: Device) {
    kept ??= device.keep(device.allocate(1))
    if (value !== undefined) device.write(kept, Uint8Array.of(value))
    return device.read(kept)[0]
  },

  live(_: undefined, device: Device) {
    const { cupelLiveObjects } = bind(device.info.library, {
      cupelLiveObjects: { parameters: ["string", "uint64*"] },
    } as const)
    const kinds = ["contexts", "modules", "allocations", "hostAllocations", "streams", "events", "bytes"]
    const counts = kinds.map((kind) => [kind, Number(received((out) => cupelLiveObjects(kind, out)))])
    return { objects: Object.fromEntries(counts), pid: process.pid, residentBytes: process.memoryUsage.rss() }
  },

  measure(request: Request & { cache?: "hot"; minimumBytes?: number; log?: string }, device: Device) {
    const calls: Array<string> = []
    const note = (event: string) => () => {
      calls.push(event)
      if (request.log) appendFileSync(request.log, `${process.pid}\n`)
    }
    const { launch } = ready(device, request)
    const subject = { launch, minimumBytes: request.minimumBytes, before: note("before"), after: note("after") }
    const restore = watch(device, (name) => calls.push(name))
    try {
      return { ...measure(device, subject, { cache: request.cache, budgetMs: 50 }), calls }
    } finally {
      restore()
    }
  },

  race({ slow, fast }: { slow: Request; fast: Request }, device: Device) {
    const [first, second] = [ready(device, slow), ready(device, fast)]
    return {
      forward: challenge(device, first, second, { tried: 1, budgetMs: 20_000 }),
      backward: challenge(device, second, first, { tried: 2, budgetMs: 200 }),
      comparison: compare(device, [first, second], { budgetMs: 200 }),
      beside: measure(device, first, { incumbent: second, incumbentMs: 1 }),
    }
  },
}

export type TestJobs = typeof jobs

serveJobs(jobs)
