import * as Effect from "effect/Effect"
import { setUp } from "../../gpu/doctor/setup.ts"
import { gpuLayer } from "../../gpu/layer.ts"
import { describeCompiler, describeDevice } from "../display/machine.ts"
import { print, printJson, table } from "../output.ts"

export const action = Effect.fnUntraced(function* ({ json }: { readonly json: boolean }) {
  const setup = yield* Effect.provide(setUp, gpuLayer)
  if (json) return printJson(setup)
  const devices = setup.devices.map((device) => [device.id, describeDevice(device)])
  print(`${table([["compiler", describeCompiler(setup.compiler)], ...devices])}\nReady.`)
})
