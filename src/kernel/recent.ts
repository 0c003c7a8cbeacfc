import { LRUCache } from "lru-cache"

/** Gives the value of a key, made only if it is not among those that were used last. */
export function recent<A extends object>(
  limits: LRUCache.Options<string, A, unknown>,
): (key: string, make: () => A) => A {
  const cache = new LRUCache<string, A>(limits)
  return (key, make) => {
    const value = cache.get(key) ?? make()
    cache.set(key, value)
    return value
  }
}
