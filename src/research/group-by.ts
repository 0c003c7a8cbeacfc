/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<A, Key>(items: Iterable<A>, keyOf: (item: A) => Key): Map<Key, Array<A>> {
  const groups = new Map<Key, Array<A>>()
  for (const item of items) {
    const group = groups.get(keyOf(item))
    if (group) group.push(item)
    else groups.set(keyOf(item), [item])
  }
  return groups
}
