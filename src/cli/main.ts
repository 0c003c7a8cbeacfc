#!/usr/bin/env node
const args = process.argv.slice(2).join(" ")
const runsNothing = /^(([a-z]+ )?(--help|-h)|--version|)$/.test(args)

await (runsNothing ? import("./help.ts") : import("./run.ts"))
