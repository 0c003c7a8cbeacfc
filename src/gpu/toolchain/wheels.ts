import * as Context from "effect/Context"

export interface Wheel {
  readonly name: string
  readonly version: string
  /** By Node's platform and architecture. These are all that NVIDIA builds for. */
  readonly sha256: Readonly<Record<string, string>>
}

/** NVRTC and the headers of one release of CUDA. */
export interface WheelSet {
  readonly major: number
  readonly minor: number
  readonly wheels: ReadonlyArray<Wheel>
}

const cuda13: WheelSet = {
  major: 13,
  minor: 0,
  wheels: [
    {
      name: "nvidia-cuda-nvrtc",
      version: "13.0.88",
      sha256: {
        "linux-x64": "ad9b6d2ead2435f11cbb6868809d2adeeee302e9bb94bcf0539c7a40d80e8575",
        "linux-arm64": "d27f20a0ca67a4bb34268a5e951033496c5b74870b868bacd046b1b8e0c3267b",
        "win32-x64": "6bcd4e7f8e205cbe644f5a98f2f799bef9556fefc89dd786e79a16312ce49872",
      },
    },
    {
      name: "nvidia-cuda-runtime",
      version: "13.0.96",
      sha256: {
        "linux-x64": "7f82250d7782aa23b6cfe765ecc7db554bd3c2870c43f3d1821f1d18aebf0548",
        "linux-arm64": "ef9bcbe90493a2b9d810e43d249adb3d02e98dd30200d86607d8d02687c43f55",
        "win32-x64": "f79298c8a098cec150a597c8eba58ecdab96e3bdc4b9bc4f9983635031740492",
      },
    },
    {
      name: "nvidia-cuda-crt",
      version: "13.0.88",
      sha256: {
        "linux-x64": "2c8043c7c9e02492716426e9919fc78d2c5b3b2a7a768a88e952676b08aa55a4",
        "linux-arm64": "ee2ea2a97073e02ee62bb27841f437332be2c248e3eac013df07997ada39c003",
        "win32-x64": "31e02c52916804ca15e31f272a96181d8fadaf40c4c82a77a6f78071a22eccf3",
      },
    },
    {
      name: "nvidia-cuda-cccl",
      version: "13.0.85",
      sha256: {
        "linux-x64": "e0da7ad981f3a8aff08241b5bfc1af868742a63e2762f53a5171c492ef242649",
        "linux-arm64": "6f0203e29fed809ee2b7fe9b1344df66ecab990c37d6a2e0e189b26d6c97ed7c",
        "win32-x64": "e160c6f031687b913fbe6e82e43f1788c3dd2a2a6378d3a8b15a31934b3ab285",
      },
    },
  ],
}

/** For drivers before release 580 and GPUs before Turing. Its nvcc wheel has no nvcc, but has the headers of `crt`. */
const cuda12: WheelSet = {
  major: 12,
  minor: 9,
  wheels: [
    {
      name: "nvidia-cuda-nvrtc-cu12",
      version: "12.9.86",
      sha256: {
        "linux-x64": "210cf05005a447e29214e9ce50851e83fc5f4358df8b453155d5e1918094dcb4",
        "linux-arm64": "096d4de6bda726415dfaf3198d4f5c522b8e70139c97feef5cd2ca6d4cd9cead",
        "win32-x64": "72972ebdcf504d69462d3bcd67e7b81edd25d0fb85a2c46d3ea3517666636349",
      },
    },
    {
      name: "nvidia-cuda-runtime-cu12",
      version: "12.9.79",
      sha256: {
        "linux-x64": "25bba2dfb01d48a9b59ca474a1ac43c6ebf7011f1b0b8cc44f54eb6ac48a96c3",
        "linux-arm64": "83469a846206f2a733db0c42e223589ab62fd2fabac4432d2f8802de4bded0a4",
        "win32-x64": "8e018af8fa02363876860388bd10ccb89eb9ab8fb0aa749aaf58430a9f7c4891",
      },
    },
    {
      name: "nvidia-cuda-nvcc-cu12",
      version: "12.9.86",
      sha256: {
        "linux-x64": "5d6a0d32fdc7ea39917c20065614ae93add6f577d840233237ff08e9a38f58f0",
        "linux-arm64": "44e1eca4d08926193a558d2434b1bf83d57b4d5743e0c431c0c83d51da1df62b",
        "win32-x64": "8ed7f0b17dea662755395be029376db3b94fed5cbb17c2d35cc866c5b1b84099",
      },
    },
    {
      name: "nvidia-cuda-cccl-cu12",
      version: "12.9.27",
      sha256: {
        "linux-x64": "37869e17ce2e1ecec6eddf1927cca0f8c34e64fd848d40453df559091e2d7117",
        "linux-arm64": "d7898b38aa68beaa234d48f0868273702342a196d6e2e9d0ef058dca2390ebea",
        "win32-x64": "72106f95a9bb3be18472806b4f663ebf0f9248a86d14b4ae3305725b855d9d92",
      },
    },
  ],
}

/** What may be fetched, in order of preference. */
export const PinnedWheels = Context.Reference<ReadonlyArray<WheelSet>>("cupel/gpu/PinnedWheels", {
  defaultValue: () => [cuda13, cuda12],
})
