// A small real search: the shortest formula for 1 + 2 + … + n, from a model, checked by running it.
// As a script: formula-search.ts RUN_DIR BASE_URL EVENT DELAY_MS, and it is killed that long after that event.
import { fileURLToPath } from "node:url"
import { runInNewContext } from "node:vm"
import { LLM } from "../../src/llm/llm.ts"
import { runToy } from "../support/toy-run.ts"

export const isRight = (code) => [1, 4, 99].every((n) => runInNewContext(code, { n }) === (n * (n + 1)) / 2)

export function searchFormulas(baseURL, options) {
  const llm = new LLM("openai-compatible:scripted", { baseURL })
  const generate = ({ lane, iteration, best, parents: [parent] }) =>
    llm.generate(`lane ${lane} iteration ${iteration}: beat ${best?.code}; last ${parent?.reason}`)
  const verify = async (code) => (await llm.generate(`Is ${code} readable?`)) === "yes"
  const target = { verifiers: [isRight] }
  return runToy({ strategy: { generate, verify, cost: (code) => code.length }, target, ...options })
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [runDir, baseURL, event, delayMs] = process.argv.slice(2)
  const die = () => process.kill(process.pid, "SIGKILL")
  let seen = 0
  const onEvent = () => seen++ === Number(event) && (delayMs === "0" ? die() : setTimeout(die, Number(delayMs)))
  await searchFormulas(baseURL, { runDir, onEvent })
  die()
}
