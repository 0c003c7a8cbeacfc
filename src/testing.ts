export { type Script, ScriptedModel, type ScriptedReply, type ScriptedRequest } from "./llm/scripted.ts"
