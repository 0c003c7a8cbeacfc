/** A file's name may have 255 bytes, and some are made of several parts. */
const maxBytes = 40

/** A name as part of a file's name: its letters and digits, in any script, with a dash for all else. */
export function slug(name: string): string {
  const plain = name.replaceAll(/[^\p{L}\p{M}\p{N}_-]+/gu, "-")
  return plain.slice(0, new TextEncoder().encodeInto(plain, new Uint8Array(maxBytes)).read)
}
