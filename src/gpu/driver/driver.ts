import { bind, type Bound, koffi, received } from "../process/foreign.ts"
import { driverConstants, driverFunctions } from "./api.ts"

/** The driver refused a call, or would have. */
export class DriverError extends Error {
  override readonly name = "DriverError"
  /** Such as `CUDA_ERROR_ILLEGAL_ADDRESS`. */
  readonly status: string

  constructor(status: string, message: string) {
    super(message)
    this.status = status
  }
}

type Api = Bound<typeof driverFunctions>

/** The driver API, with every status checked. */
export type Driver = { readonly [Name in keyof Api]: (...values: Parameters<Api[Name]>) => void }

export function openDriver(library: string): Driver {
  const api = bind(library, driverFunctions)
  const describe = (lookUp: Api["cuGetErrorName"], status: number) => {
    const text = received((out) => lookUp(status, out))
    return text === 0n ? `status ${status}` : koffi().decode.string(text)
  }
  const entries = Object.entries(api).map(([name, call]) => [
    name,
    (...values: ReadonlyArray<unknown>) => {
      const status = (call as (...values: ReadonlyArray<unknown>) => number)(...values)
      if (status === driverConstants.CUDA_SUCCESS) return
      const label = describe(api.cuGetErrorName, status)
      throw new DriverError(label, `${describe(api.cuGetErrorString, status)} (${label} from ${name})`)
    },
  ])
  return Object.fromEntries(entries) as Driver
}
