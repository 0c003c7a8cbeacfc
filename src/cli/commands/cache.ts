import * as Argument from "effect/cli/Argument"
import * as Command from "effect/cli/Command"
import type { CachePart } from "../../gpu/cache/folder.ts"
import { json, lazily, namesOf } from "../flags.ts"

const cacheParts = namesOf<CachePart>({ toolchain: true, emulator: true, kernels: true })

const flags = {
  verb: Argument.Literals("action", ["list", "clear"]).pipe(
    Argument.withDescription("list (the default) or clear"),
    Argument.withDefault("list" as const),
  ),
  parts: Argument.Literals("part", cacheParts).pipe(
    Argument.withDescription(`${cacheParts.join(", ")} (default: all)`),
    Argument.atLeast(0),
  ),
  json,
}

export const cache = Command.make(
  "cache",
  flags,
  lazily(() => import("../actions/cache.ts")),
).pipe(Command.withDescription("List or clear the fetched compiler, the built emulator and compiled kernels"))
