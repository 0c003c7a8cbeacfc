// One answer, written in each protocol's form.
export type Protocol = "chat" | "responses" | "anthropic"

export interface Answer {
  text?: string
  reasoning?: string
  toolCalls?: Array<{ name: string; input: unknown; id?: string }>
  finish?: "stop" | "length" | "refusal"
  /** Default 100 in and 20 out; null for a server that gives none. */
  usage?: { input: number; output: number; cached?: number; reasoning?: number } | null
}

const settle = ({
  text = "",
  reasoning,
  toolCalls = [],
  finish = "stop",
  usage = { input: 100, output: 20 },
}: Answer) => ({
  text,
  reasoning,
  finish,
  usage: usage && { cached: 0, reasoning: 0, ...usage },
  calls: toolCalls.map(({ name, input, id }, index) => ({
    id: id ?? `call_${index}`,
    name,
    input,
    json: JSON.stringify(input),
  })),
})

const pieces = (text = "") => {
  const size = Math.max(4, Math.ceil(text.length / 4))
  return Array.from({ length: Math.ceil(text.length / size) }, (_, at) => text.slice(at * size, (at + 1) * size))
}

const named = (events: Array<any>) => events.map((e) => `event: ${e.type}\ndata: ${JSON.stringify(e)}\n\n`).join("")

export const bodyOf = (protocol: Protocol, answer: Answer) =>
  ({ chat: chatBody, responses: responsesBody, anthropic: messagesBody })[protocol](answer)

export const eventsOf = (protocol: Protocol, answer: Answer) =>
  ({ chat: chatEvents, responses: responsesEvents, anthropic: messagesEvents })[protocol](answer)

function chatBody(answer: Answer) {
  const { text, reasoning, calls, finish, usage } = settle(answer)
  const message = {
    role: "assistant",
    content: finish === "refusal" ? undefined : text,
    refusal: finish === "refusal" ? text : undefined,
    reasoning_content: reasoning,
    tool_calls: calls.map(({ id, name, json }) => ({ id, type: "function", function: { name, arguments: json } })),
  }
  const reason = finish === "length" ? "length" : calls.length > 0 ? "tool_calls" : "stop"
  return {
    id: "chatcmpl-scripted",
    object: "chat.completion",
    created: 0,
    model: "scripted",
    choices: [{ index: 0, message, finish_reason: reason }],
    usage: usage && {
      prompt_tokens: usage.input,
      completion_tokens: usage.output,
      total_tokens: usage.input + usage.output,
      prompt_tokens_details: { cached_tokens: usage.cached },
      completion_tokens_details: { reasoning_tokens: usage.reasoning },
    },
  }
}

function chatEvents(answer: Answer) {
  const { choices, usage } = chatBody(answer)
  const { message, finish_reason } = choices[0]!
  const deltas = [
    { role: "assistant", refusal: message.refusal },
    ...pieces(message.reasoning_content).map((reasoning_content) => ({ reasoning_content })),
    ...pieces(message.content).map((content) => ({ content })),
    ...message.tool_calls.flatMap(({ id, function: { name, arguments: json } }, index) => [
      { tool_calls: [{ index, id, type: "function", function: { name, arguments: "" } }] },
      ...pieces(json).map((piece) => ({ tool_calls: [{ index, function: { arguments: piece } }] })),
    ]),
  ]
  const chunks = [
    ...deltas.map((delta) => ({ choices: [{ index: 0, delta, finish_reason: null }] })),
    { choices: [{ index: 0, delta: {}, finish_reason }] },
    ...(usage ? [{ choices: [], usage }] : []),
  ]
  const lines = chunks.map((chunk) => JSON.stringify({ object: "chat.completion.chunk", ...chunk }))
  return [...lines, "[DONE]"].map((line) => `data: ${line}\n\n`).join("")
}

function responsesBody(answer: Answer) {
  const { text, reasoning, calls, finish, usage } = settle(answer)
  const part = finish === "refusal" ? { type: "refusal", refusal: text } : { type: "output_text", text }
  const summary = [{ type: "summary_text", text: reasoning }]
  return {
    object: "response",
    status: finish === "length" ? "incomplete" : "completed",
    incomplete_details: finish === "length" ? { reason: "max_output_tokens" } : null,
    output: [
      ...(reasoning ? [{ type: "reasoning", id: "rs_0", summary, encrypted_content: "sealed" }] : []),
      ...(text ? [{ type: "message", role: "assistant", content: [part] }] : []),
      ...calls.map(({ id, name, json }) => ({ type: "function_call", call_id: id, name, arguments: json })),
    ],
    usage: usage && {
      input_tokens: usage.input,
      output_tokens: usage.output,
      input_tokens_details: { cached_tokens: usage.cached },
      output_tokens_details: { reasoning_tokens: usage.reasoning },
    },
  }
}

function responsesEvents(answer: Answer) {
  const response = responsesBody(answer)
  const text = answer.finish === "refusal" ? "" : answer.text
  return named([
    { type: "response.created", response: { object: "response", status: "in_progress", output: [] } },
    ...pieces(text).map((delta) => ({ type: "response.output_text.delta", delta })),
    { type: `response.${response.status}`, response },
  ])
}

function messagesBody(answer: Answer) {
  const { text, reasoning, calls, finish, usage } = settle(answer)
  const content: Array<any> = [
    ...(reasoning ? [{ type: "thinking", thinking: reasoning, signature: "sealed" }] : []),
    ...(text ? [{ type: "text", text }] : []),
    ...calls.map(({ id, name, input }) => ({ type: "tool_use", id, name, input })),
  ]
  return {
    type: "message",
    role: "assistant",
    content,
    stop_reason: { length: "max_tokens", refusal: "refusal", stop: calls.length > 0 ? "tool_use" : "end_turn" }[finish],
    usage: usage && {
      input_tokens: usage.input - usage.cached,
      cache_read_input_tokens: usage.cached,
      output_tokens: usage.output,
      output_tokens_details: { thinking_tokens: usage.reasoning },
    },
  }
}

function messagesEvents(answer: Answer) {
  const { content, stop_reason, usage } = messagesBody(answer)
  const blocks = content.flatMap((block, index) => {
    const [empty, deltas]: [object, Array<object>] =
      block.type === "text"
        ? [{ text: "" }, pieces(block.text).map((text) => ({ type: "text_delta", text }))]
        : block.type === "thinking"
          ? [{ thinking: "" }, pieces(block.thinking).map((thinking) => ({ type: "thinking_delta", thinking }))]
          : [
              { input: {} },
              pieces(JSON.stringify(block.input)).map((partial_json) => ({ type: "input_json_delta", partial_json })),
            ]
    return [
      { type: "content_block_start", index, content_block: { ...block, ...empty } },
      ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
      { type: "content_block_stop", index },
    ]
  })
  return named([
    { type: "message_start", message: { content: [], usage: usage && { ...usage, output_tokens: 1 } } },
    ...blocks,
    { type: "message_delta", delta: { stop_reason }, usage: usage && { output_tokens: usage.output_tokens } },
    { type: "message_stop" },
  ])
}
