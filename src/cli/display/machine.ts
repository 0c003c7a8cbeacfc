import type { DeviceInfo } from "../../gpu/driver/device-info.ts"
import { driverRelease } from "../../gpu/driver/gpus.ts"
import type { Installation } from "../../gpu/toolchain/installation.ts"

export const describeCompiler = ({ compiler, major, minor, origin, path }: Installation): string =>
  `${compiler === "nvrtc" ? "NVRTC" : "nvcc"} ${major}.${minor} (${origin}), ${path}`

export function describeDevice(device: DeviceInfo): string {
  if (!device.timesTruly) return device.library
  const memory = `${Math.round(device.memoryBytes / 2 ** 30)} GiB`
  return `${device.name}, ${device.arch}, ${memory}, driver for CUDA ${driverRelease(device.driverVersion)}`
}
