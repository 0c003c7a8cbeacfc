import * as Predicate from "effect/Predicate"
import OpenAI from "openai"
import { Stream } from "openai/core/streaming"
import { chatBody, ChatReader } from "./chat.ts"
import type { Endpoint } from "./endpoint.ts"
import { sdkOptions } from "./http.ts"
import { responsesBody, ResponsesReader } from "./responses.ts"
import type { Client } from "./wire.ts"

export function connect(endpoint: Endpoint): Client {
  const { apiKey, preset, atHome } = endpoint
  const sdk = new OpenAI({
    ...sdkOptions(endpoint, apiKey === undefined ? {} : { authorization: `Bearer ${apiKey}` }),
    ...(!(atHome && preset.seller === "openai") && { organization: null, project: null }),
  })
  return {
    post: (request, quirks, signal) =>
      preset.protocol === "responses" && !quirks.noResponses
        ? sdk.responses.create(responsesBody(request, quirks, endpoint), { signal }).asResponse()
        : sdk.chat.completions.create(chatBody(request, quirks, endpoint), { signal }).asResponse(),
    events: (response, controller) => Stream.fromSSEResponse(response, controller, sdk),
    // By what came, not by what was asked: a simple server has one answer for every route.
    reader: (first, onText) =>
      Predicate.isObject(first) && !("choices" in first) && ("output" in first || "type" in first)
        ? new ResponsesReader(onText)
        : new ChatReader(onText),
  }
}
