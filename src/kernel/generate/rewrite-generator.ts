import * as Effect from "effect/Effect"
import { attempt } from "../../base/attempt.ts"
import { toPromiseInHook } from "../../base/hook.ts"
import type { Draft } from "../../strategy/candidate.ts"
import type { Generated, GenerateRequest } from "../../strategy/hooks.ts"
import { parseCandidate, parseKernelFile } from "../file/kernel-file.ts"
import type { KernelTask } from "../hooks.ts"
import { proposeRewrites } from "../rewrites/propose.ts"
import { loadParser } from "../syntax/parser.ts"

/** The built-in rewrites of one version of a task's kernel, the most promising first. */
export const rewritesOf = Effect.fnUntraced(function* (task: KernelTask, code: string) {
  const parser = yield* loadParser
  return yield* attempt(() =>
    proposeRewrites(parser, parseCandidate(code, task.name, parseKernelFile(task.source, task.name)), task),
  )
})

/** Deals the built-in rewrites to the lanes. It needs no model. */
export class RewriteGenerator {
  /** For each task and each version of its kernel, the rewrites not yet dealt. */
  private readonly decks = new WeakMap<KernelTask, Map<string, Array<Draft>>>()

  /** Most attempts go to the original's rewrites; in every other one, a lane takes the incumbent a step further. */
  generate(request: GenerateRequest<KernelTask>): Promise<Generated> {
    const { task, lane, iteration, best, parents, action, candidates } = request
    const dealing = Effect.gen({ self: this }, function* () {
      const parent = action === "fresh" ? undefined : (parents.find(({ status }) => status === "accepted") ?? best)
      const original = { code: task.source, label: undefined }
      const versions = parent === undefined || parent.action === "baseline" ? [original] : [original, parent]
      if ((lane + iteration) % 2 === 1) versions.reverse()
      for (const { code, label } of versions) {
        const deck = yield* this.deckOf(task, code, code === task.source ? undefined : label)
        // A resumed run has dealt some already.
        while (deck[0] && candidates.some((candidate) => candidate.label === deck[0]?.label)) deck.shift()
        const draft = deck.shift()
        if (draft !== undefined) return { ...draft, from: code }
      }
      return null
    })
    return toPromiseInHook(dealing, request.signal)
  }

  private deckOf(task: KernelTask, code: string, history: string | undefined) {
    return Effect.gen({ self: this }, function* () {
      const decks = this.decks.get(task) ?? new Map<string, Array<Draft>>()
      this.decks.set(task, decks)
      const proposals = decks.has(code) ? [] : yield* rewritesOf(task, code)
      // Another lane may have got here while the parser was loading.
      const deck =
        decks.get(code) ??
        proposals.map(({ label, source }) => ({ code: source, label: history ? `${history}; then ${label}` : label }))
      decks.set(code, deck)
      return deck
    })
  }
}
