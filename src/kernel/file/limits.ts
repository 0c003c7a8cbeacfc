/** What a kernel file may ask for. Each is far above real use; docs/kernel-files.md lists them. */
export const limits = {
  sourceBytes: 4 * 2 ** 20,
  directiveLength: 4096,
  expressionDepth: 64,
  bufferBytes: 2 ** 37,
} as const
