import { runToy } from "./toy-run.ts"

/** A task for experiments: the toy target, from a baseline that costs 100. */
export const toyTask = (name, target = {}) => ({
  name,
  search: ({ llm, strategy, ...options }) => {
    const generate = llm
      ? ({ lane, iteration }) => llm.generate(`${name} ${strategy.seed} ${lane} ${iteration}`)
      : undefined
    return runToy({ ...options, strategy: { generate, ...strategy }, target: { baseline: { code: "100" }, ...target } })
  },
})

/** A strategy whose every candidate is `code`. */
export const always = (code) => ({
  generate: {
    code,
    generate() {
      return this.code
    },
  },
})
