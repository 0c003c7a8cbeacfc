/**
 * One thread that spins until the host sets `flags[0]`. If the host cannot, because queueing the timed launch made it
 * wait for the device, the kernel gives up and sets `flags[1]`.
 */
export const blockerSource = {
  fileName: "blocker.cu",
  kernel: "cupel_blocker",
  source: `
__device__ unsigned long long nanoseconds() {
  unsigned long long now;
  asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));
  return now;
}

extern "C" __global__ void cupel_blocker(volatile int* flags, unsigned long long patience) {
  const unsigned long long start = nanoseconds();
  while (flags[0] == 0) {
    if (nanoseconds() - start > patience) {
      flags[1] = 1;
      return;
    }
  }
}
`,
} as const
