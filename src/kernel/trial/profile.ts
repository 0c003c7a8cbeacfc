import type { Device } from "../../gpu/driver/device.ts"
import type { LaunchCounts } from "../../gpu/estimate/counts.ts"
import { profileLaunch } from "../../gpu/estimate/profile.ts"
import type { Compiled } from "../../gpu/toolchain/compilation.ts"
import { recent } from "../recent.ts"
import { type Contents, Rig, type Runnable } from "./rig.ts"
import { contentsOf, type TestCase } from "./test-case.ts"

/** Every candidate of a task is profiled on the same inputs. */
const inputs = recent<Contents>({ max: 4 })

/** What a kernel does at the test's size, counted on the emulator for an estimate of its time. */
export function profile(
  { test, kernel }: { test: TestCase; kernel: Runnable & { readonly compiled: Compiled } },
  device: Device,
): LaunchCounts {
  const rig = new Rig(device, test.call)
  const launch = rig.launchOf(kernel)
  rig.load(
    kernel,
    launch,
    inputs(test.key, () => contentsOf(test, test.inputs)),
  )
  return profileLaunch(device, launch, kernel.compiled)
}
