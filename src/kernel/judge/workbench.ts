import * as Effect from "effect/Effect"
import { EnvironmentError, type InputError } from "../../base/errors.ts"
import { once } from "../../base/once.ts"
import { Devices } from "../../gpu/devices.ts"
import type { DeviceInfo } from "../../gpu/driver/device-info.ts"
import { archOf, defaultGpu, findGpu, type GpuProfile, readGpu } from "../../gpu/estimate/gpus.ts"
import { computeCapabilities, multiprocessors } from "../../gpu/estimate/multiprocessor.ts"
import { Toolchain } from "../../gpu/toolchain/toolchain.ts"
import type { TaskSource } from "../task-source.ts"
import { type Platform, Task } from "../task.ts"
import { Pools } from "./pools.ts"
import type { Stations } from "./station.ts"

export interface WorkbenchOptions {
  /** `auto` (the default), `emulator` or `cuda:N`. */
  readonly device?: string | undefined
  /** The GPU that estimates are for: a name, the path of a JSON profile, or a profile. By default the device, or an L40S. */
  readonly gpu?: string | GpuProfile | undefined
  /** Seconds that one launch may take on a GPU before it counts as endless. Default 15. */
  readonly timePerTest?: number | undefined
}

/** The emulator ends an endless loop by counting instructions. Its deadline is only for a fault of its own. */
const emulatorDeadlineMs = 1_800_000

/** This machine's devices, ready for any task. */
export interface Workbench {
  readonly device: DeviceInfo
  readonly gpu: GpuProfile
  readonly stationsFor: (source: TaskSource) => Effect.Effect<Stations, InputError | EnvironmentError>
}

export const openWorkbench = Effect.fnUntraced(function* (
  options: WorkbenchOptions,
): Effect.fn.Return<Workbench, InputError | EnvironmentError, Devices | Toolchain | Pools> {
  const [devices, toolchain, pools] = [yield* Devices, yield* Toolchain, yield* Pools]
  const named = options.gpu === undefined ? undefined : yield* readGpu(options.gpu)
  const selected = yield* devices.select(options.device ?? "auto")
  const [device] = selected
  const gpu = named ?? (device.inspects ? defaultGpu : (findGpu(device.name) ?? profileOf(device)))

  const open = Effect.fnUntraced(function* (all: ReadonlyArray<DeviceInfo>, info: DeviceInfo) {
    const pool = yield* pools.of(all)
    // The emulator stands in for the GPU that estimates are for, with its instructions and its limits.
    const limits = { ...info.limits, sharedBytesPerBlock: sharedBytesPerBlock(gpu) }
    const platform: Platform = info.inspects
      ? { toolchain, arch: archOf(gpu), limits }
      : { toolchain, arch: info.arch, limits: info.limits }
    const deadlineMs = info.inspects ? emulatorDeadlineMs : 1000 * (options.timePerTest ?? 15)
    return (source: TaskSource) =>
      Effect.map(Task.prepare(source, platform), (task) => ({ info, pool, task, deadlineMs }))
  })

  const onDevice = yield* open(selected, device)
  const onEmulator = yield* Effect.cached(Effect.flatMap(devices.emulator, (info) => open([info], info)))
  const stationsFor = Effect.fnUntraced(function* (source: TaskSource) {
    const station = yield* onDevice(source)
    const beside = Effect.flatMap(onEmulator, (prepare) => prepare(source)).pipe(
      Effect.catchTag("InputError", ({ message }) => Effect.fail(new EnvironmentError({ message }))),
    )
    return { device: station, emulator: device.inspects ? Effect.succeed(station) : once(beside) }
  })
  return { device, gpu, stationsFor }
})

function sharedBytesPerBlock({ computeCapability }: GpuProfile): number {
  const { sharedKiB, reservedSharedBytes } = multiprocessors[computeCapability]
  return 1024 * Math.max(...sharedKiB) - reservedSharedBytes
}

/** A GPU that has no profile of its own, as the driver describes it and as the nearest earlier generation. */
function profileOf({ name, arch, multiprocessors, clockMHz, memoryBytesPerSecond, l2Bytes }: DeviceInfo): GpuProfile {
  const capability = Number.parseInt(arch.slice("sm_".length)) / 10
  const computeCapability = computeCapabilities.findLast((known) => Number(known) <= capability) ?? "7.0"
  return {
    name,
    computeCapability,
    multiprocessors,
    clockMHz,
    bandwidthGBs: memoryBytesPerSecond / 1e9,
    l2MiB: l2Bytes / 2 ** 20,
  }
}

/** What a model should know of the GPU. */
export function describeGpu(gpu: GpuProfile): string {
  const { maxWarps, maxBlocks } = multiprocessors[gpu.computeCapability]
  return [
    `${gpu.name}, compute capability ${gpu.computeCapability}: ${gpu.multiprocessors} multiprocessors at ${gpu.clockMHz} MHz,`,
    `${Math.round(gpu.bandwidthGBs)} GB/s of memory bandwidth, ${gpu.l2MiB} MiB of L2.`,
    `A multiprocessor holds ${maxWarps} warps, ${maxBlocks} blocks and 65536 registers.`,
    `A block may have 48 KiB of static shared memory, or ${sharedBytesPerBlock(gpu) / 1024} KiB with dynamic.`,
  ].join(" ")
}
