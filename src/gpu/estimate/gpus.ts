import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { attempt } from "../../base/attempt.ts"
import { InputError, messageOf } from "../../base/errors.ts"
import { checkOptions, oneOf, rules, satisfying } from "../../base/options.ts"
import { suggest } from "../../base/suggest.ts"
import { readTextFile } from "../../base/text-file.ts"
import { computeCapabilities, type ComputeCapability } from "./multiprocessor.ts"

/** A GPU as its data sheet gives it. What one multiprocessor can do follows from the compute capability. */
export interface GpuProfile {
  readonly name: string
  readonly computeCapability: ComputeCapability
  readonly multiprocessors: number
  /** The boost clock. */
  readonly clockMHz: number
  readonly bandwidthGBs: number
  readonly l2MiB: number
}

const profile = (
  name: string,
  computeCapability: ComputeCapability,
  [multiprocessors, clockMHz, bandwidthGBs, l2MiB]: readonly [number, number, number, number],
): GpuProfile => ({ name, computeCapability, multiprocessors, clockMHz, bandwidthGBs, l2MiB })

export const defaultGpu = profile("L40S", "8.9", [142, 2520, 864, 96])

/** From NVIDIA's data sheets and architecture white papers. V100 and H100 are the SXM parts, A100 the 40 GB one. */
const gpus: ReadonlyArray<GpuProfile> = [
  profile("T4", "7.5", [40, 1590, 320, 4]),
  profile("V100", "7.0", [80, 1530, 900, 6]),
  profile("RTX 2080 Ti", "7.5", [68, 1545, 616, 5.5]),
  profile("A100", "8.0", [108, 1410, 1555, 40]),
  profile("RTX 3090", "8.6", [82, 1695, 936, 6]),
  profile("RTX A6000", "8.6", [84, 1800, 768, 6]),
  defaultGpu,
  profile("RTX 4090", "8.9", [128, 2520, 1008, 72]),
  profile("H100", "9.0", [132, 1980, 3350, 50]),
]

/** The model alone: "NVIDIA A100-PCIE-40GB" and "a100" are one GPU, and so are "rtx_2080ti" and "2080 Ti". */
const modelOf = (name: string): string =>
  name
    .toLowerCase()
    .replaceAll("_", " ")
    .replaceAll(/nvidia|geforce|tesla|rtx|pcie|sxm\d?|hbm\d?e?|\b\d+ ?gb\b/g, "")
    .replaceAll(/[^a-z0-9]/g, "")

/** The built-in profile of a GPU, by its name as a person or the driver spells it. */
export const findGpu = (name: string): GpuProfile | undefined => gpus.find((gpu) => modelOf(gpu.name) === modelOf(name))

/** The architecture to compile for. CUDA 13 dropped Volta, for which Turing's code is the nearest. */
export const archOf = (gpu: GpuProfile): string =>
  gpu.computeCapability === "7.0" ? "sm_75" : `sm_${gpu.computeCapability.replace(".", "")}`

const profileRules = {
  version: satisfying((value) => value === 1, "1, the only version that this release reads"),
  name: rules.text,
  computeCapability: oneOf(computeCapabilities),
  multiprocessors: rules.positiveInteger,
  clockMHz: rules.positive,
  bandwidthGBs: rules.positive,
  l2MiB: rules.positive,
}

function checkedProfile(owner: string, fields: GpuProfile & { readonly version?: 1 }): GpuProfile {
  const required = ["name", "computeCapability", "multiprocessors", "clockMHz", "bandwidthGBs", "l2MiB"] as const
  const capability: unknown = fields?.computeCapability
  const spelt = typeof capability === "number" ? { ...fields, computeCapability: capability.toFixed(1) } : fields
  checkOptions(owner, spelt, profileRules, required)
  const { version: _, ...gpu } = spelt as typeof fields
  return gpu
}

/** Whether `--gpu` gives a file rather than a name. */
export const isProfilePath = (gpu: string): boolean => /\.json$|[/\\]/i.test(gpu)

/** What `--gpu` and the `gpu` option take: a built-in name, the path of a JSON profile, or a profile itself. */
export const readGpu = Effect.fnUntraced(function* (
  gpu: string | GpuProfile = defaultGpu,
): Effect.fn.Return<GpuProfile, InputError> {
  if (typeof gpu !== "string") return yield* attempt(() => checkedProfile("gpu", gpu))
  if (isProfilePath(gpu)) {
    const fields = yield* Schema.decodeUnknownEffect(Schema.fromJsonString(Schema.Unknown))(
      yield* readTextFile(gpu, 2 ** 20),
    ).pipe(Effect.mapError((error) => new InputError({ message: `${gpu}: not valid JSON: ${messageOf(error)}` })))
    return yield* attempt(() => checkedProfile(gpu, fields as GpuProfile))
  }
  const known = findGpu(gpu)
  if (known !== undefined) return known
  const names = gpus.map(({ name }) => name)
  return yield* new InputError({
    message: `Unknown GPU "${gpu}". ${suggest(gpu, names)} For any other, give the path of a JSON profile (docs/estimates.md).`,
  })
})
