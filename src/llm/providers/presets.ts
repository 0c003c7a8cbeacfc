import type { Method } from "../backend.ts"

export type Protocol = "chat" | "responses" | "anthropic"

export interface Preset {
  readonly protocol: Protocol
  readonly baseURL?: string
  /** The provider's customary variable for another address. */
  readonly baseURLVariable?: string
  readonly keyVariables: ReadonlyArray<string>
  /** Its id in the table of prices. A preset with an address and no seller runs on the user's machine. */
  readonly seller?: string
  readonly methods?: ReadonlyArray<Method>
  /** Desktop servers queue what they cannot run at once, and a queued request looks like a stalled one. */
  readonly concurrency?: number
  /** Ids that name this provider with no prefix. */
  readonly ids?: RegExp
}

const openai = {
  baseURL: "https://api.openai.com/v1",
  baseURLVariable: "OPENAI_BASE_URL",
  keyVariables: ["OPENAI_API_KEY"],
  seller: "openai",
}

export const presets: Readonly<Record<string, Preset>> = {
  openai: { ...openai, protocol: "responses", ids: /^(?:gpt-(?!oss)|o\d)/ },
  "openai-chat": { ...openai, protocol: "chat" },
  "openai-compatible": { protocol: "chat", keyVariables: [] },
  anthropic: {
    protocol: "anthropic",
    baseURL: "https://api.anthropic.com",
    baseURLVariable: "ANTHROPIC_BASE_URL",
    keyVariables: ["ANTHROPIC_API_KEY"],
    seller: "anthropic",
    ids: /^claude-/,
  },
  openrouter: {
    protocol: "chat",
    baseURL: "https://openrouter.ai/api/v1",
    keyVariables: ["OPENROUTER_API_KEY"],
    seller: "openrouter",
  },
  gemini: {
    protocol: "chat",
    baseURL: "https://generativelanguage.googleapis.com/v1beta/openai",
    keyVariables: ["GEMINI_API_KEY", "GOOGLE_API_KEY"],
    seller: "google",
    ids: /^gemini-/,
  },
  deepseek: {
    protocol: "chat",
    baseURL: "https://api.deepseek.com",
    keyVariables: ["DEEPSEEK_API_KEY"],
    seller: "deepseek",
    methods: ["tool-calling", "prompted"],
  },
  ollama: { protocol: "chat", baseURL: "http://localhost:11434/v1", keyVariables: [], concurrency: 4 },
  lmstudio: { protocol: "chat", baseURL: "http://localhost:1234/v1", keyVariables: [], concurrency: 4 },
  vllm: { protocol: "chat", baseURL: "http://localhost:8000/v1", keyVariables: ["VLLM_API_KEY"] },
  llamacpp: { protocol: "chat", baseURL: "http://localhost:8080/v1", keyVariables: ["LLAMA_API_KEY"], concurrency: 4 },
}
