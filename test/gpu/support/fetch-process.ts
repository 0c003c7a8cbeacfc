// Fetches the wheels that its argument describes, as a process that a test can kill.
import * as Effect from "effect/Effect"
import { fetchToolchain } from "../../../src/gpu/toolchain/fetch.ts"

await Effect.runPromise(fetchToolchain(JSON.parse(process.argv[2]!), process.env, "It is needed"))
