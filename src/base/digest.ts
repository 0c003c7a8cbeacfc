import { createHash } from "node:crypto"

/** A key for content: the SHA-256 of the parts' JSON, in hex. */
export const digest = (...parts: ReadonlyArray<unknown>): string =>
  createHash("sha256").update(JSON.stringify(parts)).digest("hex")
