/** A CUDA compiler that is on this machine. */
export interface Installation {
  readonly compiler: "nvrtc" | "nvcc"
  /** The library or the program. */
  readonly path: string
  /** The library that NVRTC opens by name, which must be loaded first. */
  readonly builtins?: string
  readonly major: number
  readonly minor: number
  readonly includes: ReadonlyArray<string>
  /** Whether it has all the device headers. PyTorch's copy, for one, lacks CUB and libcu++. */
  readonly complete: boolean
  readonly origin: "CUPEL_CUDA_HOME" | "toolkit" | "conda" | "python" | "fetched"
}

type Release = Pick<Installation, "major" | "minor">

export const atLeast = (release: Release, major: number, minor: number): boolean =>
  release.major > major || (release.major === major && release.minor >= minor)

/** Whether a release of CUDA 12 or later compiles for an architecture. The dates are from NVIDIA's release notes. */
export function compilesFor(release: Release, arch: string): boolean {
  const capability = Number.parseInt(arch.slice("sm_".length))
  if (capability < 75) return release.major === 12 && capability >= 50
  if (capability <= 90) return true
  if (capability === 100 || capability === 120) return atLeast(release, 12, 8)
  if (capability === 101) return release.major === 12 && release.minor >= 8
  if (capability === 103 || capability === 121) return atLeast(release, 12, 9)
  return release.major >= 13
}

/** What a compiler made of a unit, with its log as it wrote it. Without `code`, it refused the source. */
export interface Output {
  readonly log: string
  readonly code?: { readonly ptx: string; readonly entry: string; readonly cubin?: Uint8Array }
  /** The files that it read, where it tells. */
  readonly read?: ReadonlyArray<string>
}
