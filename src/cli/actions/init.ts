import * as Effect from "effect/Effect"
import { existsSync } from "node:fs"
import { attempt } from "../../base/attempt.ts"
import { InputError } from "../../base/errors.ts"
import { showDirective } from "../../kernel/file/directives.ts"
import { explained, inOrder, showAssumption } from "../../kernel/infer/draft.ts"
import { inferDirectives } from "../../kernel/infer/infer.ts"
import { judgeLayer } from "../../kernel/judge/layer.ts"
import { openTask } from "../../kernel/open-task.ts"
import { checkDestination, writeDestination } from "../../runtime/destination.ts"
import type { CompileValues, DeviceValues, ModelValues } from "../flags.ts"
import { judgeOptionsFrom, modelFrom, taskFrom } from "../inputs.ts"
import { print, printJson, warn } from "../output.ts"

interface Input extends CompileValues, DeviceValues, ModelValues {
  readonly file: string
  readonly out: string | undefined
  readonly kernel: string | undefined
  readonly json: boolean
}

export const action = Effect.fnUntraced(
  function* (input: Input) {
    const { file, kernel, json } = input
    const original = yield* taskFrom(file, input)
    const out = input.out ?? `${file.replace(/\.cuh?$/i, "")}.task.cu`
    if (input.out === undefined && existsSync(out)) {
      const message = `${out} already exists, and may have been edited. Name another file with --out.`
      return yield* new InputError({ message })
    }
    yield* attempt(() => checkDestination({ file, out }))

    const choice = kernel === undefined ? [] : [showDirective("kernel", kernel)]
    const source = { ...original, text: [original.text, ...choice].join("\n") }
    const { assumptions, description, notes, problem } = yield* inferDirectives(source, yield* modelFrom(input))
    for (const note of notes) warn(note)
    if (assumptions.length === 0) yield* openTask(source)
    const isComplete = assumptions.length === 0 && kernel === undefined
    if (!isComplete) {
      const header = [...(description === undefined ? [] : [`// ${description}`]), ...choice, ...explained(assumptions)]
      yield* writeDestination(out, `${header.join("\n")}\n${original.text}`)
      if (!json) print(header.join("\n"))
    }

    if (json) {
      const assumed = inOrder(assumptions).map((each) => ({ directive: showAssumption(each), reason: each.reason }))
      printJson({ out: isComplete ? null : out, assumed, problem })
    }
    if (problem !== undefined)
      return yield* new InputError({ message: `${file}: ${problem}\nA skeleton to complete is in ${out}.` })
    warn(
      isComplete
        ? `${file} has all the directives that it needs.`
        : `Wrote ${out}. Review it, then run: cupel tune ${out}`,
    )
  },
  (inferring, input) => Effect.provide(inferring, judgeLayer(judgeOptionsFrom(input))),
)
