import { readFileSync } from "node:fs"
import { packagePath } from "./paths.ts"

/** Of this package. */
export const { version } = JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as { version: string }
