import type { Signatures } from "../process/foreign.ts"

/** The part of nvrtc.h that we use. A test has a C++ compiler hold this file against the headers of CUDA 12 and 13. */
export const nvrtcFunctions = {
  nvrtcGetErrorString: { parameters: ["int"], returns: "string" },
  nvrtcCreateProgram: { parameters: ["handle*", "string", "string", "int", "strings", "strings"] },
  nvrtcDestroyProgram: { parameters: ["handle*"] },
  nvrtcAddNameExpression: { parameters: ["handle", "string"] },
  nvrtcCompileProgram: { parameters: ["handle", "int", "strings"] },
  nvrtcGetLoweredName: { parameters: ["handle", "string", "handle*"] },
  nvrtcGetProgramLogSize: { parameters: ["handle", "uint64*"] },
  nvrtcGetProgramLog: { parameters: ["handle", "bytes"] },
  nvrtcGetPTXSize: { parameters: ["handle", "uint64*"] },
  nvrtcGetPTX: { parameters: ["handle", "bytes"] },
  nvrtcGetCUBINSize: { parameters: ["handle", "uint64*"] },
  nvrtcGetCUBIN: { parameters: ["handle", "bytes"] },
} as const satisfies Signatures

export const nvrtcConstants = { NVRTC_SUCCESS: 0, NVRTC_ERROR_COMPILATION: 6 } as const
