import type { CheckReport } from "../judge/reports.ts"

/** Something that a model wrote cannot be used. Each class has its own feedback in `tuningRetryPolicy`. */
export class TuningError extends Error {
  override readonly name: string = this.constructor.name
  /** The line of prompts/kernel/repair-advice.md that says what to do about it. */
  readonly stage: string

  constructor(stage: string, message: string) {
    super(message)
    this.stage = stage
  }
}

/** The reply holds no kernel. */
export class NoCodeError extends TuningError {}
/** The kernel does not compile. */
export class KernelCompileError extends TuningError {}
/** The kernel's name or parameters are not the task's. */
export class SignatureError extends TuningError {}
/** The launch directives cannot be read, or the GPU cannot make the launch. */
export class LaunchError extends TuningError {}
/** The kernel is wrong, never ends, or could not be judged. */
export class FailedTestsError extends TuningError {}
/** A restriction is no expression over the parameters, or rules them all out. */
export class RestrictionError extends TuningError {}
/** A generated test cannot be run, or lies outside the contract. */
export class InvalidTestError extends TuningError {}

const byStage: Readonly<Record<string, typeof TuningError>> = {
  compile: KernelCompileError,
  signature: SignatureError,
  directives: LaunchError,
  launch: LaunchError,
}

export const errorFor = ({ stage = "tests", reason = "" }: CheckReport): TuningError =>
  new (byStage[stage] ?? FailedTestsError)(stage, reason)
