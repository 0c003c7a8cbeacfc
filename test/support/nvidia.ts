// NVIDIA's tools that only tests use. .ci/run installs them for CUPEL_TEST_PYTHON; tests that lack one skip and say so.
import { spawnSync } from "node:child_process"
import { existsSync } from "node:fs"
import { join } from "node:path"
import { findProgram } from "../../src/gpu/process/tool.ts"

export const python = process.env.CUPEL_TEST_PYTHON ?? "python3"

const purelib = "import sysconfig; print(sysconfig.get_path('purelib'))"
export const sitePackages = spawnSync(python, ["-c", purelib], { encoding: "utf8" }).stdout?.trim() ?? ""

/** A path in that Python's packages, if it exists. */
export const installed = (path: string) => [join(sitePackages, path)].find((each) => existsSync(each))

export const nvcc = installed("nvidia/cu13/bin/nvcc") ?? findProgram("nvcc", process.env)
