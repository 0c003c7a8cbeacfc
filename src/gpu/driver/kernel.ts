import { koffi, received, receivedInt, textIn } from "../process/foreign.ts"
import type { Compiled } from "../toolchain/compilation.ts"
import { parameterBytes } from "../toolchain/ptx.ts"
import { driverConstants as constants } from "./api.ts"
import type { DeviceInfo } from "./device-info.ts"
import { type Driver, DriverError } from "./driver.ts"
import { defaultSharedBytes, launchProblem, type LaunchShape } from "./launch.ts"

/** A range of device memory. One that lies within an allocation serves wherever the allocation would, but to free. */
export interface DeviceBuffer {
  readonly address: bigint
  readonly bytes: number
}

export interface Launch extends LaunchShape {
  readonly kernel: Kernel
  /** A buffer for a pointer, and the bytes of any other value. */
  readonly parameters: ReadonlyArray<DeviceBuffer | ArrayBufferView>
}

export type Loadable = Pick<Compiled, "ptx" | "cubin" | "entry">

/** A loaded module and its one kernel. */
export class Kernel {
  private readonly driver: Driver
  private readonly info: DeviceInfo
  private readonly module: bigint
  private readonly function: bigint
  private readonly parameterBytes: ReadonlyArray<number>
  private readonly staticSharedBytes: number
  /** Below the device's limit if the kernel uses many registers or has launch bounds. */
  private readonly threadsPerBlock: number
  private unloaded = false

  constructor(driver: Driver, info: DeviceInfo, { ptx, cubin, entry }: Loadable) {
    this.driver = driver
    this.info = info
    this.module = loadModule(driver, info.needsCubin && cubin ? cubin : Buffer.from(`${ptx}\0`))
    try {
      this.function = received((out) => driver.cuModuleGetFunction(out, this.module, entry))
      const attribute = (which: number) => receivedInt((out) => driver.cuFuncGetAttribute(out, which, this.function))
      this.staticSharedBytes = attribute(constants.CU_FUNC_ATTRIBUTE_SHARED_SIZE_BYTES)
      this.threadsPerBlock = attribute(constants.CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK)
      this.parameterBytes = parameterBytes(ptx, entry)
    } catch (thrown) {
      driver.cuModuleUnload(this.module)
      throw thrown
    }
  }

  /** A `__device__` or `__constant__` variable, by its symbol. */
  variable(symbol: string): DeviceBuffer {
    const bytes = new BigUint64Array(1)
    const address = received((out) => this.driver.cuModuleGetGlobal(out, bytes, this.module, symbol))
    return { address, bytes: Number(bytes[0]) }
  }

  /** Checks a launch of this kernel, and gives the function that queues it and does nothing else. */
  prepare(launch: Omit<Launch, "kernel">): () => void {
    const values = launch.parameters.map(bytesOf)
    const limits = { ...this.info.limits, threadsPerBlock: this.threadsPerBlock }
    const problem = launchProblem(limits, launch, this.staticSharedBytes) ?? this.parameterProblem(values)
    if (problem !== undefined) throw new DriverError("CUDA_ERROR_INVALID_VALUE", `Cannot launch: ${problem}.`)
    if (this.unloaded) throw new DriverError("CUDA_ERROR_INVALID_HANDLE", "Cannot launch: the kernel has been freed.")

    const { grid, block, sharedBytes } = launch
    if (this.staticSharedBytes + sharedBytes > defaultSharedBytes) {
      const most = limits.sharedBytesPerBlock - this.staticSharedBytes
      this.driver.cuFuncSetAttribute(this.function, constants.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES, most)
    }
    const table = parameterTable(values)
    return () => this.driver.cuLaunchKernel(this.function, ...grid, ...block, sharedBytes, null, table, null)
  }

  /** For `Device`, which knows what is loaded. */
  unload(): void {
    this.unloaded = true
    this.driver.cuModuleUnload(this.module)
  }

  /** The driver takes the sizes from the kernel, so it would read past a value that is too short. */
  private parameterProblem(values: ReadonlyArray<Uint8Array>): string | undefined {
    const [wanted, given] = [this.parameterBytes.join(", "), values.map((value) => value.length).join(", ")]
    return wanted === given ? undefined : `the kernel takes parameters of (${wanted}) bytes, but was given (${given})`
  }
}

export const viewBytes = (view: ArrayBufferView): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset, view.byteLength)

const bytesOf = (value: DeviceBuffer | ArrayBufferView) =>
  viewBytes(ArrayBuffer.isView(value) ? value : BigUint64Array.of(value.address))

/** Pointers to the values, which lie behind them in the same ArrayBuffer and so live as long as they do. */
function parameterTable(values: ReadonlyArray<Uint8Array>): BigUint64Array | null {
  if (values.length === 0) return null
  const padded = (bytes: number) => Math.ceil(bytes / 16) * 16
  let offset = padded(8 * values.length)
  const memory = new ArrayBuffer(values.reduce((sum, value) => sum + padded(value.length), offset))
  const table = new BigUint64Array(memory, 0, values.length)
  const base = koffi().address(table)
  values.forEach((value, index) => {
    new Uint8Array(memory).set(value, offset)
    table[index] = base + BigInt(offset)
    offset += padded(value.length)
  })
  return table
}

function loadModule(driver: Driver, image: Uint8Array): bigint {
  const log = Buffer.alloc(8192)
  const options = Int32Array.of(constants.CU_JIT_ERROR_LOG_BUFFER, constants.CU_JIT_ERROR_LOG_BUFFER_SIZE_BYTES)
  const values = BigUint64Array.of(koffi().address(log), BigInt(log.length - 1))
  try {
    // An ELF image must be aligned, which a view into a message need not be.
    return received((out) => driver.cuModuleLoadDataEx(out, new Uint8Array(image), options.length, options, values))
  } catch (thrown) {
    if (!(thrown instanceof DriverError)) throw thrown
    throw new DriverError(thrown.status, `${thrown.message}\n${textIn(log)}`.trim())
  }
}
