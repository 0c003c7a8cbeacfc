/* What Cupel's emulator offers beside the CUDA driver API of cuda.h.
 *
 * Every function that returns a CUresult gives CUDA_ERROR_INVALID_VALUE for a bad argument. Options and the block
 * selection belong to the process, and hold for every launch that is queued after the call.
 *
 * Switches, read from the environment by cuInit, make the emulator do what otherwise only a real device does:
 *
 *   CUPEL_EMULATOR_ASYNC=1           A launch returns at once, and its fault comes from a later call. Without it a
 *                                    launch runs inside cuLaunchKernel, unless its kernel is given mapped host memory
 *                                    or earlier work is still queued.
 *   CUPEL_EMULATOR_STICKY=1          After a kernel's fault every call on the context fails, until it is destroyed or
 *                                    reset. Without it a fault is returned once.
 *   CUPEL_EMULATOR_MEMORY=BYTES      The memory of each device (default 48 GiB).
 *   CUPEL_EMULATOR_CUBIN_ONLY=1      PTX is refused with CUDA_ERROR_UNSUPPORTED_PTX_VERSION. A cubin always loads if it
 *                                    was compiled with line info, because it then carries its PTX.
 *   CUPEL_EMULATOR_DRIVER_VERSION=N  What cuDriverGetVersion says, e.g. 12020. Newer PTX is then refused.
 *   CUPEL_EMULATOR_DEVICES=N         The number of devices (default 1), before CUDA_VISIBLE_DEVICES is applied.
 *   CUPEL_EMULATOR_ARCH=NN           The compute capability, e.g. 75 (default 90). Code for a later one is refused.
 *   CUPEL_EMULATOR_POSE=NAME         Pose as a GPU of this name: asynchronous, sticky, and without this extension.
 *   CUPEL_EMULATOR_SLEEP_US=N        A launch only sleeps for N microseconds, unless it is given mapped host memory.
 */
#ifndef CUPEL_EMULATOR_H_
#define CUPEL_EMULATOR_H_

#include <cuda.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of this extension and of its report: 1. It is 0 while the emulator poses as a GPU. */
int cupelEmulatorVersion(void);

/* checks             1 looks for races and uninitialised values, and records written ranges. Default 0. Bounds,
 *                    alignment, read-only buffers, barriers and masks are always checked.
 * counters           1 adds "counters" to the report. Default 0.
 * instructionBudget  The warp instructions that one launch may execute before it is "endless". Default 0: no limit.
 * sampleBudget       The warp instructions (with counters: the work and surcharge) after which a launch just ends,
 *                    with success and "truncated". Default 0.
 * scheduleSeed       Shuffles the order of blocks, warps and divergent paths. Default 0: ascending order.
 * roundingSeed       Rounds inexact round-to-nearest results stochastically and without bias, and moves approximate
 *                    functions within their documented error. Default 0: IEEE rounding.
 * roundingScale      With A above 1, those inexact results move by up to about A places either way. Default 1.
 * threads            The host threads that share a launch's blocks. Default 0: one a core. With 1 a launch is exactly
 *                    repeatable. Launches with checks or counters always use one. */
CUresult cupelSetOption(const char* name, int64_t value);

/* Later launches run only these blocks (x + gridDim.x * (y + gridDim.y * z)); any beyond the grid are ignored.
 * A count of 0 selects all blocks again. */
CUresult cupelSelectBlocks(const uint64_t* blocks, size_t count);

enum {
  CUPEL_BUFFER_READ_ONLY = 1, /* A kernel's store to it is a finding. Copies from the host still work. */
  CUPEL_BUFFER_UNDEFINED = 2, /* Each checked launch starts with its contents uninitialised, whatever they are. */
};

/* Names the allocation that holds `buffer` in messages, and replaces its flags. With `elementBytes` above 0, messages
 * speak of elements ("A[12]") rather than of bytes. */
CUresult cupelDescribeBuffer(CUdeviceptr buffer, const char* name, size_t elementBytes, unsigned flags);

/* Fills the allocation that starts at `buffer` with a repeated pattern of any length. A large buffer costs nothing
 * until it is touched, provided that the pattern's length divides, or is a multiple of, the page size. */
CUresult cupelFillBuffer(CUdeviceptr buffer, const void* pattern, size_t patternBytes);

/* The bytes of the allocation at `buffer` that the last checked launch wrote, as ascending, disjoint pairs of offsets
 * [begin, end). Stores at most `capacity` pairs, and sets `count` to the number that there are. */
CUresult cupelWrittenRanges(CUdeviceptr buffer, uint64_t* ranges, size_t capacity, size_t* count);

/* Waits for queued work, and gives the last launch's report as JSON, valid until the next call of this function.
 * After a module failed to load, it is a report whose finding ("unsupported") says why.
 *
 *   {
 *     "version": 1,
 *     "finding": null | {
 *       "kind": "out-of-bounds" | "misaligned" | "read-only" | "uninitialised" | "race" | "barrier" | "mask"
 *             | "endless" | "assert" | "trap" | "unsupported",
 *       "message": "matmul.cu:14: thread (3,0,0) of block (0,0,0) reads ...",   whole, with file and line
 *       "file": "matmul.cu", "line": 14,          the user's line, also for inlined code; "" and 0 without line info
 *       "block": [0, 0, 0], "thread": [3, 0, 0],
 *       "other"?: { "file", "line", "block", "thread" }                          the earlier access of a race, the read
 * of an uninitialised value, or the other barrier
 *     },
 *     "warpInstructions": 1234,                   executed by the launch
 *     "maxBlockInstructions": 56,                 executed by its busiest block
 *     "blocks": 22,                               that ran
 *     "globalAtomics": false,                     whether any atomic touched global memory
 *     "truncated": false,                         whether sampleBudget ended it
 *     "output": "",                               of printf, cut at 1 MiB
 *     "counters"?: {
 *       "surcharge"?: 240,                        what accesses that follow no pattern cost beside their work
 *       "work": [120],                            for each block: its warp instructions, and 2 for each global line
 *       "buffers": [[address, bytes]],            the allocations that were touched
 *       "instructions": [[                        one for each PTX instruction that ran
 *         ptxLine, placeInLine, executions,       by warps
 *         lanes, longest,                         active in those; executions by each block's busiest warp
 *         {                                       if it reached memory; a request is one warp's execution
 *           "space": "global" | "shared" | "local" | "const", "buffer": address, "requests": 8, "bytes": 1024,
 *           "sectors": 32, "lines": 8,            distinct 32-byte sectors and 128-byte lines, summed over requests
 *           "wavefronts": 8,                      passes over the banks; const: distinct addresses
 *           "wavefronts8": 8, "wavefronts16": 8,  shared: the same, had each lane accessed 8 or 16 bytes
 *           "turns": 0,                           atomics: the most lanes on one address, by sector (shared: request)
 *           "contendedTurns": 0, "ownTurns": 0,   those times the chance of meeting another block's, or its own
 *           "firstWrites": 0,                     sectors that the block had not written before
 *           "misses": [32, ...]                   global sectors absent from a block's own cache of 2 KiB << i; the
 *         }                                       last of the 16 has no limit
 *       ]]
 *     }
 *   }
 *
 * "race" and "uninitialised" do not stop the launch and are no driver error. The first is kept, but a race replaces
 * "uninitialised", and a finding of another kind replaces either and quotes it. Those stop the launch with:
 * out-of-bounds and read-only CUDA_ERROR_ILLEGAL_ADDRESS, misaligned CUDA_ERROR_MISALIGNED_ADDRESS, barrier and mask
 * CUDA_ERROR_ILLEGAL_INSTRUCTION, endless CUDA_ERROR_LAUNCH_TIMEOUT, assert CUDA_ERROR_ASSERT, trap
 * CUDA_ERROR_LAUNCH_FAILED, unsupported CUDA_ERROR_NOT_SUPPORTED. */
const char* cupelLastReport(void);

/* How many objects of a kind are alive: "contexts", "modules", "allocations", "hostAllocations", "streams", "events",
 * or "bytes" of device memory. This one also works while the emulator poses as a GPU. */
CUresult cupelLiveObjects(const char* kind, int64_t* count);

#ifdef __cplusplus
}
#endif

#endif /* CUPEL_EMULATOR_H_ */
