import type * as ScopeManager from "@typescript-eslint/scope-manager"
import type * as Estree from "@typescript-eslint/typescript-estree"
import { createRequire } from "node:module"
import type * as TypeScript from "typescript"

// These take a second to load, so each is loaded at its first use. They are CommonJS, and `import()` would scan all of
// the compiler's source for its exports as well.
const require = createRequire(import.meta.url)

export const typescript = () => require("typescript") as typeof TypeScript
export const estree = () => require("@typescript-eslint/typescript-estree") as typeof Estree
export const scopeManager = () => require("@typescript-eslint/scope-manager") as typeof ScopeManager
