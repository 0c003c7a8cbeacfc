import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Stream from "effect/Stream"
import type { InputError } from "../base/errors.ts"
import type { ModelError } from "./errors.ts"
import { type CallOptions, streamTo } from "./generate.ts"
import type { LLM } from "./llm.ts"
import type { Prompt } from "./messages.ts"

/** `LLM.stream` for Effect users. In a file of its own, so that `cupel` need not load Effect's streams. */
export const stream = (
  llm: LLM,
  prompt: Prompt,
  options: CallOptions = {},
): Stream.Stream<string, ModelError | InputError> =>
  Stream.callback((queue) =>
    streamTo(llm, prompt, options, (piece) => Queue.offerUnsafe(queue, piece)).pipe(
      Queue.into(queue),
      Effect.forkScoped,
    ),
  )
