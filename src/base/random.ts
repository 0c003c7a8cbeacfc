import { createHash, randomInt } from "node:crypto"

/** A seed for a run that was given none. Record it, so that the run can be repeated. */
export const freshSeed = (): number => randomInt(2 ** 32)

/** An independent seed for one purpose, so that adding a draw in one place does not shift the draws in another. */
export const deriveSeed = (seed: number, ...purpose: ReadonlyArray<string | number>): number =>
  createHash("sha256")
    .update(JSON.stringify([seed, ...purpose]))
    .digest()
    .readUInt32LE()

/**
 * Seeded, synchronous random numbers for pure code and tight loops, where Effect's service would cost too much.
 * The generator is Doty-Humphrey's SFC32.
 */
export class Random {
  private a: number
  private b = 0x243f6a88
  private c: number
  private counter = 1

  constructor(seed: number) {
    this.a = seed | 0
    this.c = Math.floor(seed / 2 ** 32) | 0
    for (let i = 0; i < 15; i++) this.uint32()
  }

  uint32(): number {
    const result = (this.a + this.b + this.counter) | 0
    this.counter = (this.counter + 1) | 0
    this.a = this.b ^ (this.b >>> 9)
    this.b = (this.c + (this.c << 3)) | 0
    this.c = (((this.c << 21) | (this.c >>> 11)) + result) | 0
    return result >>> 0
  }

  /** Uniform in [0, 1). */
  next(): number {
    return this.uint32() / 2 ** 32
  }

  /** An integer in [low, high). */
  int(low: number, high: number): number {
    return low + Math.floor(this.next() * (high - low))
  }

  /** Standard normal, by Box and Muller. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next())
  }

  pick<A>(items: ReadonlyArray<A>): A {
    if (items.length === 0) throw new RangeError("Cannot pick from an empty list")
    return items[this.int(0, items.length)] as A
  }

  shuffle<A>(items: ReadonlyArray<A>): Array<A> {
    const result = [...items]
    for (let i = result.length - 1; i > 0; i--) {
      const j = this.int(0, i + 1)
      ;[result[i], result[j]] = [result[j] as A, result[i] as A]
    }
    return result
  }
}
