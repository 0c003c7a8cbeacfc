import * as Effect from "effect/Effect"
import { EnvironmentError } from "../../base/errors.ts"
import { driverRelease, Gpus } from "../driver/gpus.ts"
import { HostEnvironment } from "../environment.ts"
import { searches } from "./discover.ts"
import { fetchIsUseful, fetchToolchain } from "./fetch.ts"
import { compilesFor, type Installation } from "./installation.ts"
import { holds } from "./layouts.ts"
import { PinnedWheels } from "./wheels.ts"

export interface Needs {
  /** By default that of the first GPU, or any. */
  readonly arch?: string
  /** A header of the toolkit that it must have, whatever else it lacks. */
  readonly header?: string
  /** It must have them all, because this one was missed. */
  readonly allHeadersFor?: string
}

/** Decides which compiler serves: the first suitable one on the machine, or else one that it fetches. */
export const makeChooser = Effect.gen(function* () {
  const env = yield* HostEnvironment
  const pinned = yield* PinnedWheels
  const { survey } = yield* Gpus
  const stages = searches(env)
  const unusable = new Map<string, string>()

  const choose = Effect.fnUntraced(function* ({ arch: wanted, header, allHeadersFor }: Needs, mayFetch = true) {
    const forced = env.CUPEL_COMPILER || undefined
    if (forced !== undefined && forced !== "nvrtc" && forced !== "nvcc") {
      return yield* new EnvironmentError({ message: `CUPEL_COMPILER is "${forced}". It must be nvrtc or nvcc.` })
    }
    const [gpu] = (yield* survey).devices
    const arch = wanted ?? gpu?.arch
    // A driver runs cubins of any minor release of its own major version, and of earlier ones.
    const newestMajor = gpu === undefined ? Infinity : Math.floor(gpu.driverVersion / 1000)
    const fits = (release: Pick<Installation, "major" | "minor">) =>
      release.major >= 12 && release.major <= newestMajor && (arch === undefined || compilesFor(release, arch))
    const suits = (found: Installation) =>
      fits(found) &&
      !unusable.has(found.path) &&
      (forced ?? found.compiler) === found.compiler &&
      (header === undefined || holds(found.includes, header))

    for (const stage of stages) {
      const suitable = (yield* stage).filter(suits)
      const best = suitable.find(({ complete }) => complete) ?? (allHeadersFor ? undefined : suitable[0])
      if (best !== undefined) return best
    }

    const need = [
      `No ${forced ?? "CUDA compiler"} of CUDA 12 or later`,
      arch && `for ${arch}`,
      gpu && `and a driver of CUDA ${driverRelease(gpu.driverVersion)}`,
      (header ?? allHeadersFor) && `with the header ${header ?? allHeadersFor}`,
      env.CUPEL_CUDA_HOME ? `was found in CUPEL_CUDA_HOME (${env.CUPEL_CUDA_HOME})` : "was found",
      ...[...unusable].map(([path, problem]) => `(${path} does not work: ${problem})`),
    ]
      .filter(Boolean)
      .join(" ")
    const set = mayFetch && fetchIsUseful(env) ? pinned.find(fits) : undefined
    const fetched = set && (yield* fetchToolchain(set, env, need))
    if (fetched !== undefined && suits(fetched)) return fetched
    const remedy = "Set CUPEL_CUDA_HOME to a CUDA toolkit that has one, or run `cupel doctor` to see what is there."
    return yield* new EnvironmentError({ message: `${need}. ${remedy}` })
  })

  return {
    choose,
    found: Effect.map(Effect.all(stages), (lists) => lists.flat()),
    /** Passes over a compiler from now on. */
    giveUp: ({ path }: Installation, problem: string) => void unusable.set(path, problem),
  }
})
