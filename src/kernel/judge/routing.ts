import * as Arr from "effect/Array"
import * as Result from "effect/Result"
import { version } from "../../base/version.ts"
import { findGpu } from "../../gpu/estimate/gpus.ts"
import type { Presence } from "../../runtime/jobs/format.ts"
import { emulatorRoute } from "./jobs.ts"

export interface Route {
  readonly name: string
  /** How many jobs its workers take at once. */
  readonly slots: number
  /** Said when the user may have meant another. */
  readonly warning: string | undefined
}

export interface Wish {
  /** The name of a GPU, as a person writes it. */
  readonly gpu: string | undefined
  readonly emulatorOnly: boolean
}

/**
 * The one model of GPU that gets a judge's jobs, or else what the queue lacks. A named GPU is measured if a worker has
 * it, and is otherwise estimated by workers without one. No other GPU ever stands in for it.
 */
export function chooseRoute(
  workers: ReadonlyArray<Presence>,
  { gpu, emulatorOnly }: Wish,
): Result.Result<Route, string> {
  const ours = workers.filter((worker) => worker.version === version)
  const routes = Object.entries(Arr.groupBy(ours, ({ route }) => route))
    .map(([name, group]) => ({ name, slots: group.reduce((sum, { slots }) => sum + slots, 0) }))
    .sort((a, b) => b.slots - a.slots || a.name.localeCompare(b.name))
  const models = emulatorOnly ? [] : routes.filter(({ name }) => name !== emulatorRoute)
  const list = (chosen: typeof routes) => chosen.map(({ name }) => `"${name}"`).join(", ")

  const [model, ...others] = gpu === undefined ? models : closest(models, gpu)
  if (model !== undefined) {
    const warning = `All times are from "${model.name}". The queue also has ${list(others)}: choose with --gpu.`
    return Result.succeed({ ...model, warning: others.length > 0 ? warning : undefined })
  }
  const emulator = routes.find(({ name }) => name === emulatorRoute)
  if (emulator !== undefined) {
    const warning = `No worker has the GPU "${gpu}", so its times are estimated. The queue has ${list(models)}.`
    return Result.succeed({ ...emulator, warning: models.length > 0 ? warning : undefined })
  }

  const versions = [...new Set(workers.map((worker) => worker.version))].filter((each) => each !== version)
  const lack = emulatorOnly ? "that uses the emulator" : `with the GPU "${gpu}"`
  const problems = [
    routes.length > 0
      ? `no worker ${lack}, only ${list(routes)}`
      : versions.length > 0
        ? "no worker of this version"
        : "no workers",
    ...(versions.length > 0 ? [`Workers of Cupel ${versions.join(" and ")} cannot serve ${version}`] : []),
  ]
  return Result.fail(problems.join(". "))
}

const wordsOf = (name: string) => name.toLowerCase().match(/[a-z0-9]+/g) ?? []

/** Whether each word of `wanted` is in the name, whole: "a100 80gb" and "rtx4090" are, but "L4" is not in "L40S". */
function fits(name: string, wanted: string): boolean {
  const words = wordsOf(name)
  const runs = words.flatMap((_, start) =>
    words.slice(start).map((__, i) => words.slice(start, start + i + 1).join("")),
  )
  return wordsOf(wanted).length > 0 && wordsOf(wanted).every((word) => runs.includes(word))
}

/** The full name is one model. A built-in name means that GPU, so "RTX 3090" is not an RTX 3090 Ti. */
function closest<Model extends { readonly name: string }>(models: ReadonlyArray<Model>, wanted: string): Array<Model> {
  const exact = models.filter(({ name }) => name.toLowerCase() === wanted.toLowerCase())
  const fitting = models.filter(({ name }) => fits(name, wanted))
  const profile = findGpu(wanted)
  const same = fitting.filter(({ name }) => profile !== undefined && findGpu(name) === profile)
  return [exact, same, fitting].find((found) => found.length > 0) ?? []
}
