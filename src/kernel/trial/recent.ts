/** A cache that drops what was used longest ago once its entries weigh more than `capacity`. */
export class Recent<A> {
  private readonly entries = new Map<string, { readonly value: A; readonly weight: number }>()
  private total = 0

  constructor(
    private readonly capacity: number,
    private readonly onDrop?: (value: A) => void,
  ) {}

  obtain(key: string, make: () => A, weigh: (value: A) => number = () => 1): A {
    let entry = this.entries.get(key)
    if (entry === undefined) {
      const value = make()
      entry = { value, weight: weigh(value) }
      this.total += entry.weight
    }
    this.entries.delete(key)
    for (const [oldest, { value, weight }] of this.entries) {
      if (this.total <= this.capacity) break
      this.entries.delete(oldest)
      this.total -= weight
      this.onDrop?.(value)
    }
    this.entries.set(key, entry)
    return entry.value
  }
}
