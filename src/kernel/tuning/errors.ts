import type { CheckReport } from "../judge/reports.ts"

/** Something that a model wrote cannot be used. Each class has its own feedback in `tuningRetryPolicy`. */
export class TuningError extends Error {
  override readonly name: string = this.constructor.name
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

/** @internal The stages at which each class arises. They name the lines of prompts/kernel/repair-advice.md. */
export const stagesByError: ReadonlyArray<readonly [typeof TuningError, ReadonlyArray<string>]> = [
  [NoCodeError, ["generate"]],
  [KernelCompileError, ["compile"]],
  [SignatureError, ["signature"]],
  [LaunchError, ["directives", "launch"]],
  [FailedTestsError, ["tests"]],
  [RestrictionError, ["restrictions"]],
  [InvalidTestError, ["generated tests"]],
]

export function errorFor({ stage = "tests", reason }: CheckReport): TuningError {
  const [Class = FailedTestsError] = stagesByError.find(([, stages]) => stages.includes(stage)) ?? []
  return new Class(reason)
}
