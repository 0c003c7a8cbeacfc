export { EnvironmentError, InputError } from "./base/errors.ts"
export { ModelError, type ModelErrorKind, StructuredOutputError } from "./llm/errors.ts"
export type { GenerateOptions } from "./llm/generate.ts"
export { LLM } from "./llm/llm.ts"
export type { Message, Reply } from "./llm/messages.ts"
export type { LLMOptions, RetryStrategy, StructuredOutputMode } from "./llm/options.ts"
export type { Usage } from "./llm/usage.ts"
export { orderedCost, weightedCost } from "./criteria/combine.ts"
export { QualitativeCriteria, type QualitativeOptions } from "./criteria/qualitative.ts"
export { QuantitativeCriteria, type QuantitativeOptions } from "./criteria/quantitative.ts"
export type { WorkflowEvent } from "./workflow/events.ts"
export { RetryPolicy, type RetryPolicyOptions } from "./workflow/retry-policy.ts"
export { StateGraph } from "./workflow/state-graph.ts"
export { withRetry } from "./workflow/with-retry.ts"
export { END, START, type Workflow, WorkflowError } from "./workflow/workflow.ts"
export { KernelAgent, type KernelAgentOptions, type KernelCallOptions } from "./kernel/agent.ts"
export type { Arguments as KernelArguments } from "./kernel/arguments.ts"
export type { Benchmark } from "./kernel/assess.ts"
export { KernelGenerator } from "./kernel/generate/model-generator.ts"
export { RewriteGenerator } from "./kernel/generate/rewrite-generator.ts"
export type { KernelContext, KernelTask } from "./kernel/hooks.ts"
export type { PerformanceStep, PerformanceTracker } from "./kernel/performance.ts"
export { type AutonomousOptions, AutonomousStrategy } from "./kernel/strategies/autonomous.ts"
export { ExplicitStrategy, type TuningStep } from "./kernel/strategies/explicit.ts"
export { OnePromptStrategy, RefineStrategy } from "./kernel/strategies/single-round.ts"
export type {
  TuneStrategy as KernelStrategy,
  TuningState,
  TuningStrategy,
} from "./kernel/strategies/tuning-strategy.ts"
export { ModelTests } from "./kernel/tests/model-tests.ts"
export type { TunableKernel } from "./kernel/tunable-kernel.ts"
export {
  FailedTestsError,
  InvalidTestError,
  KernelCompileError,
  LaunchError,
  NoCodeError,
  RestrictionError,
  SignatureError,
  TuningError,
} from "./kernel/tuning/errors.ts"
export { tuningRetryPolicy } from "./kernel/tuning/retry.ts"
export type { Tuning } from "./kernel/tuning/tuning.ts"
export type { CheckReport } from "./kernel/judge/reports.ts"
export type { KernelInput, TaskInput } from "./kernel/task-source.ts"
export type { TestingStrategy, TestRequest } from "./kernel/tests/testing-strategy.ts"
export type { KernelTest } from "./kernel/tests/user-tests.ts"
export { EstimatedTime, MeasuredTime } from "./kernel/time-cost.ts"
export type { TunedKernel } from "./kernel/tuned-kernel.ts"
export * from "./program/exports.ts"
export { mcpTools, openApiTools } from "./program/sources/promises.ts"
export { Runtime } from "./runtime/runtime.ts"
export * from "./research/exports.ts"
export { runExperiment, writeReport } from "./research/api.ts"
