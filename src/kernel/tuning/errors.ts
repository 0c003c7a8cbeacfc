import type { CheckReport } from "../judge/reports.ts"

/** Something that a model wrote cannot be used. Each class has its own feedback in `tuningRetryPolicy`. */
export class TuningError extends Error {
  override readonly name: string = this.constructor.name
  /** @internal The line of prompts/kernel/repair-advice.md that says what to do about it. */
  stage = "reply"
}

/** The reply holds no kernel. */
export class NoCodeError extends TuningError {
  /** @internal */
  override stage = "generate"
}

/** The kernel does not compile. */
export class KernelCompileError extends TuningError {
  /** @internal */
  override stage = "compile"
}

/** The kernel's name or parameters are not the task's. */
export class SignatureError extends TuningError {
  /** @internal */
  override stage = "signature"
}

/** The launch directives cannot be read, or the GPU cannot make the launch. */
export class LaunchError extends TuningError {
  /** @internal */
  override stage = "launch"
}

/** The kernel is wrong, never ends, or could not be judged. */
export class FailedTestsError extends TuningError {
  /** @internal */
  override stage = "tests"
}

/** A restriction is no expression over the parameters, or rules them all out. */
export class RestrictionError extends TuningError {
  /** @internal */
  override stage = "restrictions"
}

/** A generated test cannot be run, or lies outside the contract. */
export class InvalidTestError extends TuningError {
  /** @internal */
  override stage = "generated tests"
}

const byStage: Readonly<Record<string, typeof TuningError>> = {
  compile: KernelCompileError,
  signature: SignatureError,
  directives: LaunchError,
  launch: LaunchError,
}

export const errorFor = ({ stage = "tests", reason }: Pick<CheckReport, "stage" | "reason">): TuningError =>
  Object.assign(new (byStage[stage] ?? FailedTestsError)(reason), { stage })
