import { closest, distance } from "fastest-levenshtein"

/** The known word that `word` is most likely a misspelling of, if any is near enough. */
export function nearest(word: string, known: ReadonlyArray<string>): string | undefined {
  if (known.length === 0) return undefined
  const fold = (text: string) => text.toLowerCase().replaceAll(/[-_ ]/g, "")
  const folded = known.map(fold)
  const best = closest(fold(word), folded)
  return distance(fold(word), best) <= Math.max(2, word.length / 3) ? known[folded.indexOf(best)] : undefined
}

/** The sentence that ends a message about an unknown word: the nearest known word, or else all of them. */
export function suggest(word: string, known: ReadonlyArray<string>): string {
  const match = nearest(word, known)
  return match === undefined ? `Expected one of: ${known.join(", ") || "(none)"}.` : `Did you mean "${match}"?`
}
