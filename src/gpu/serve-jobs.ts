import { Device, type DeviceSetup } from "./driver/device.ts"
import { DriverError } from "./driver/driver.ts"
import { serve } from "./process/serve.ts"

export type DeviceJobs = Readonly<Record<string, (request: never, device: Device) => unknown>>

/** Makes this process a worker of `makeDevicePool`. A job may be async; requests and results are structured clones. */
export function serveJobs(jobs: DeviceJobs): void {
  serve((setup: DeviceSetup) => {
    const device = new Device(setup)
    return {
      run({ name, request }) {
        const job = jobs[name]
        if (job === undefined) throw new Error(`This worker has no job "${name}".`)
        // Any work on a GPU would disturb another process's timing.
        if (device.info.timesTruly) device.takeTurn()
        return job(request as never, device)
      },
      finish: () => device.endJob(),
      kindOf: (thrown) => (thrown instanceof DriverError ? "driver" : "threw"),
    }
  })
}
