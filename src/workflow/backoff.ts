/** Waits that grow between retries. */
export interface Backoff {
  readonly initialMs: number
  /** Default 2. */
  readonly factor?: number
  /** Default 30,000. */
  readonly maxMs?: number
  /** Each wait is cut by up to half at random, so that those who failed together do not retry together. Default true. */
  readonly jitter?: boolean
}

/** The wait before a retry, counted from 0. */
export const backoffMs = ({ initialMs, factor = 2, maxMs = 30_000, jitter = true }: Backoff, retry: number): number =>
  Math.min(maxMs, initialMs && initialMs * factor ** retry) * (jitter ? 1 - Math.random() / 2 : 1)
