import type { Signatures } from "../process/foreign.ts"

/** emulator/include/cupel_emulator.h, which says what each does. */
export const emulatorFunctions = {
  cupelEmulatorVersion: { parameters: [] },
  cupelSetOption: { parameters: ["string", "int64"] },
  cupelSelectBlocks: { parameters: ["uint64*", "size"] },
  cupelDescribeBuffer: { parameters: ["uint64", "string", "size", "uint"] },
  cupelFillBuffer: { parameters: ["uint64", "bytes", "size"] },
  cupelWrittenRanges: { parameters: ["uint64", "uint64*", "size", "uint64*"] },
  cupelLastReport: { parameters: [], returns: "string" },
} as const satisfies Signatures

export const emulatorConstants = { CUPEL_BUFFER_READ_ONLY: 1, CUPEL_BUFFER_UNDEFINED: 2 } as const
