import type { Device } from "../../gpu/driver/device.ts"
import { Rig, type Runnable } from "./rig.ts"
import { contentsOf, type TestCase, windowsOver } from "./test-case.ts"

export type Execution = { readonly outputs: Readonly<Record<string, Uint8Array>> } | { readonly fault: string }

/** Runs a kernel once on a user's arguments, with no reference beside it. */
export function execute({ test, kernel }: { test: TestCase; kernel: Runnable }, device: Device): Execution {
  const rig = new Rig(device, test.call, test.deadlineMs)
  const { fault } = rig.run(kernel, contentsOf(test, test.inputs), { threads: 0 })
  if (fault !== undefined) return { fault: fault.message }
  const windows = windowsOver(test.call, Infinity, 1)
  const outputs = rig.read(windows)
  return { outputs: Object.fromEntries(windows.map(({ buffer }, i) => [buffer.name, outputs[i] as Uint8Array])) }
}
