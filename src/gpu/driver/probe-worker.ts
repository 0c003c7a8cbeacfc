import { emulatorFunctions } from "../emulator/api.ts"
import { bind, received, receivedInt, textIn } from "../process/foreign.ts"
import { serve } from "../process/serve.ts"
import { driverConstants } from "./api.ts"
import type { DeviceInfo } from "./device-info.ts"
import { type Driver, openDriver } from "./driver.ts"

type Attribute = keyof typeof driverConstants extends infer Name
  ? Name extends `CU_DEVICE_ATTRIBUTE_${infer Short}`
    ? Short
    : never
  : never

/** Lists a library's devices. A broken driver can hang or crash, so even this is done in a process of its own. */
function probe(library: string): ReadonlyArray<DeviceInfo> {
  const driver = openDriver(library)
  driver.cuInit(0)
  const length = receivedInt(driver.cuDeviceGetCount)
  return Array.from({ length }, (_, ordinal) => describe(driver, library, ordinal))
}

function describe(driver: Driver, library: string, ordinal: number): DeviceInfo {
  const device = receivedInt((out) => driver.cuDeviceGet(out, ordinal))
  const attribute = (name: Attribute) =>
    receivedInt((out) => driver.cuDeviceGetAttribute(out, driverConstants[`CU_DEVICE_ATTRIBUTE_${name}`], device))
  const name = Buffer.alloc(256)
  driver.cuDeviceGetName(name, name.length - 1, device)
  const uuid = Buffer.alloc(16)
  driver.cuDeviceGetUuid(uuid, device)
  const emulated = isEmulator(library)
  return {
    id: emulated ? "emulator" : `cuda:${ordinal}`,
    library,
    ordinal,
    name: textIn(name),
    uuid: uuid.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"),
    arch: `sm_${attribute("COMPUTE_CAPABILITY_MAJOR")}${attribute("COMPUTE_CAPABILITY_MINOR")}`,
    driverVersion: receivedInt(driver.cuDriverGetVersion),
    timesTruly: !emulated,
    inspects: emulated,
    needsCubin: !emulated,
    memoryBytes: Number(received((out) => driver.cuDeviceTotalMem(out, device))),
    multiprocessors: attribute("MULTIPROCESSOR_COUNT"),
    l2Bytes: attribute("L2_CACHE_SIZE"),
    clockMHz: attribute("CLOCK_RATE") / 1000,
    // The clock is in kHz, the width in bits, and data moves on both edges.
    memoryBytesPerSecond: (2 * 1000 * attribute("MEMORY_CLOCK_RATE") * attribute("GLOBAL_MEMORY_BUS_WIDTH")) / 8,
    limits: {
      threadsPerBlock: attribute("MAX_THREADS_PER_BLOCK"),
      block: [attribute("MAX_BLOCK_DIM_X"), attribute("MAX_BLOCK_DIM_Y"), attribute("MAX_BLOCK_DIM_Z")],
      grid: [attribute("MAX_GRID_DIM_X"), attribute("MAX_GRID_DIM_Y"), attribute("MAX_GRID_DIM_Z")],
      sharedBytesPerBlock: attribute("MAX_SHARED_MEMORY_PER_BLOCK_OPTIN"),
    },
  }
}

function isEmulator(library: string): boolean {
  try {
    return bind(library, emulatorFunctions).cupelEmulatorVersion() > 0
  } catch {
    return false
  }
}

export type ProbeJobs = { readonly probe: typeof probe }

serve(() => ({ run: ({ request }) => probe(request as string) }))
