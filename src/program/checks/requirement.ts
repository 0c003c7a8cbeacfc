import type { Setting } from "../setting.ts"

/** A verifier that can tell the generator beforehand what it will ask. */
export abstract class Requirement {
  /** @internal Throws an InputError if it does not suit the agent. */
  abstract describe(setting: Setting): string
}
