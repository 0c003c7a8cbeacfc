import { dirname, isAbsolute, join } from "node:path"
import type { DeviceInfo } from "../driver/device-info.ts"
import { bind, received } from "../process/foreign.ts"
import { nvmlConstants as nvml, nvmlFunctions } from "./nvml-api.ts"

export interface ClockReading {
  readonly clockMHz: number
  /** What holds the clock down. */
  readonly reasons: ReadonlyArray<string>
}

export type ReadClock = () => ClockReading | undefined

const reasonNames = [
  [nvml.nvmlClocksThrottleReasonGpuIdle, "idling"],
  [nvml.nvmlClocksThrottleReasonApplicationsClocksSetting, "a clock setting"],
  [nvml.nvmlClocksThrottleReasonSwPowerCap | nvml.nvmlClocksThrottleReasonHwPowerBrakeSlowdown, "the power limit"],
  [nvml.nvmlClocksThrottleReasonSwThermalSlowdown | nvml.nvmlClocksThrottleReasonHwThermalSlowdown, "heat"],
  [nvml.nvmlClocksThrottleReasonHwSlowdown, "a hardware slowdown"],
] as const

/** Reads a GPU's clock through NVML, which comes with the driver but is missing from some containers and Jetsons. */
export function openClock(info: DeviceInfo): ReadClock | undefined {
  if (!info.timesTruly) return undefined
  const name = process.platform === "win32" ? "nvml.dll" : "libnvidia-ml.so.1"
  for (const library of isAbsolute(info.library) ? [join(dirname(info.library), name), name] : [name]) {
    try {
      return clockIn(library, info.uuid)
    } catch {
      continue
    }
  }
  return undefined
}

/** NVML numbers devices in its own way and ignores CUDA_VISIBLE_DEVICES, so only the UUID finds the same one. */
function clockIn(library: string, uuid: string): ReadClock | undefined {
  const api = bind(library, nvmlFunctions)
  if (api.nvmlInit() !== nvml.NVML_SUCCESS) return undefined
  const device = received((out) => api.nvmlDeviceGetHandleByUUID(`GPU-${uuid}`, out))
  if (device === 0n) return undefined
  const read: ReadClock = () => {
    const clock = new Uint32Array(1)
    if (api.nvmlDeviceGetClockInfo(device, nvml.NVML_CLOCK_SM, clock) !== nvml.NVML_SUCCESS) return undefined
    const mask = Number(received((out) => api.nvmlDeviceGetCurrentClocksEventReasons(device, out)))
    return { clockMHz: clock[0] ?? 0, reasons: reasonNames.flatMap(([bits, reason]) => (mask & bits ? reason : [])) }
  }
  return read() && read
}
