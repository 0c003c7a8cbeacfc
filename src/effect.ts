export { EnvironmentError, InputError } from "./base/errors.ts"
export { ModelError, StructuredOutputError } from "./llm/errors.ts"
export { complete, generate } from "./llm/generate.ts"
export { LLM } from "./llm/llm.ts"
