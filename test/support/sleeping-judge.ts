import * as Effect from "effect/Effect"
import { EnvironmentError, InputError } from "../../src/base/errors.ts"
import type { Judge } from "../../src/kernel/judge/judge.ts"
import { CandidateError } from "../../src/kernel/program.ts"

export const anyTask = { name: "task.cu", text: "", headers: {}, defines: {}, flags: [] }

/** The request to check a candidate whose text says what the sleeping judge is to do. */
export const checkOf = (text: string, seed = 0) =>
  ({ task: anyTask, candidate: { name: "candidate.cu", text }, seed, thoroughness: "screen", tests: [] }) as const

function obey(text: string): Effect.Effect<void, any> {
  if (text === "kill") return Effect.sync(() => void process.kill(process.pid, "SIGKILL"))
  if (text === "bad input") return Effect.fail(new InputError({ message: "task.cu:1: no such size" }))
  if (text === "bad machine") return Effect.fail(new EnvironmentError({ message: "the disk is full" }))
  if (text === "bad candidate") return Effect.fail(new CandidateError({ stage: "compile", message: "expected a ;" }))
  if (text === "throw") return Effect.die(new TypeError("not a function"))
  const ms = Number.parseFloat(text)
  return ms > 0 ? Effect.sleep(ms) : Effect.void
}

/** A judge whose device only sleeps, for as many milliseconds as a candidate's text says. Its notes name the device. */
export function sleepingJudge(
  device: string,
  settings: { gpu?: { name: string }; timePerTest?: number } = {},
): Judge["Service"] {
  const timing = { timeMs: 1, basis: "measured", figures: {}, notes: [device] } as const
  return {
    admit: () =>
      Effect.succeed({
        kernel: "k",
        params: {},
        basis: "measured",
        device,
        estimatesFor: settings.gpu?.name ?? device,
        slots: 1,
        gpuFacts: JSON.stringify(settings),
        races: false,
        warnings: [],
        types: [{ isPointer: true, element: undefined }],
      }),
    check: ({ candidate, seed }) =>
      Effect.as(obey(candidate.text), {
        status: "accepted",
        seed,
        tests: 1,
        excused: 0,
        target: "full",
        notes: [device],
      }),
    compile: ({ candidate }) => Effect.as(obey(candidate.text), null),
    time: ({ candidate }) => Effect.as(obey(candidate.text), timing),
    challenge: ({ challenger }) => Effect.as(obey(challenger.text), true),
    compare: ({ candidates }) => Effect.succeed(candidates.map(() => ({ ...timing, speedup: 1, verdict: "same" }))),
    run: (request) => Effect.succeed(request.arguments.given),
  }
}
