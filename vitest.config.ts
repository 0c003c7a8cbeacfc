import { availableParallelism } from "node:os"
import { fileURLToPath } from "node:url"
import { defineConfig } from "vitest/config"

const source = (file: string) => fileURLToPath(new URL(`src/${file}`, import.meta.url))

export default defineConfig({
  resolve: {
    alias: [
      { find: /^cupel$/, replacement: source("index.ts") },
      { find: /^cupel\/(effect|testing)$/, replacement: source("$1.ts") },
    ],
  },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: ["test/support/prepare.ts"],
    setupFiles: ["test/support/clear-providers.ts", "test/support/built-scripts.ts"],
    // Tests compile and run real kernels, on machines as small as two cores.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // One more than the cores, because tests also wait: for leases, watchdogs and servers.
    maxWorkers: availableParallelism() + 1,
  },
})
