import type { Signatures } from "../process/foreign.ts"

/** The part of nvml.h that we use. A test has a C++ compiler hold this file against that header. */
export const nvmlFunctions = {
  nvmlInit: { parameters: [], symbols: ["nvmlInit_v2"] },
  nvmlDeviceGetHandleByUUID: { parameters: ["string", "handle*"] },
  nvmlDeviceGetClockInfo: { parameters: ["handle", "int", "uint*"] },
  nvmlDeviceGetCurrentClocksEventReasons: {
    parameters: ["handle", "uint64*"],
    symbols: ["nvmlDeviceGetCurrentClocksEventReasons", "nvmlDeviceGetCurrentClocksThrottleReasons"],
  },
} as const satisfies Signatures

export const nvmlConstants = {
  NVML_SUCCESS: 0,
  NVML_CLOCK_SM: 1,
  nvmlClocksThrottleReasonGpuIdle: 0x1,
  nvmlClocksThrottleReasonApplicationsClocksSetting: 0x2,
  nvmlClocksThrottleReasonSwPowerCap: 0x4,
  nvmlClocksThrottleReasonHwSlowdown: 0x8,
  nvmlClocksThrottleReasonSwThermalSlowdown: 0x20,
  nvmlClocksThrottleReasonHwThermalSlowdown: 0x40,
  nvmlClocksThrottleReasonHwPowerBrakeSlowdown: 0x80,
} as const
