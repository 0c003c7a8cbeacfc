import { expect, test } from "vitest"
import { parseResources } from "../../../src/gpu/toolchain/log.ts"
import { moduleVariables } from "../../../src/gpu/toolchain/ptx.ts"

const isMutable = (body: string, more = "") => {
  const ptx = `.global .align 4 .u32 v = 1;\n${more}\n.entry k(.param .u64 .ptr .global .align 4 p) {\n.reg .b64 %rd<9>;\n${body}\nret;\n}`
  return moduleVariables(ptx).find(({ name }) => name === "v")?.mutable
}

test("a variable is mutable if its address reaches anything but a load", () => {
  const address = "mov.u64 %rd1, v;\n.loc 1 2 3\ncvta.global.u64 %rd2, %rd1;\nadd.s64 %rd3, %rd2, 4;\n"
  expect(isMutable(`${address}ld.u32 %r1, [%rd3];\nst.global.u32 [%rd8], %r1; // st [v]`)).toBe(false)
  expect(isMutable("$L1:\n@%p1 st.global.u32 [v+4], 1;")).toBe(true)
  expect(isMutable(`${address}atom.add.u32 %r1, [%rd3], 1;`)).toBe(true)
  expect(isMutable(`${address}{ st.param.b64 [param0], %rd3;\ncall f, (param0); }`)).toBe(true)
  expect(isMutable(`L: red.add.u32 [%rd5], 1;\n${address}mov.b64 %rd5, %rd3;\nbra L;`)).toBe(true)
  expect(isMutable("", ".global .u64 pointer = generic(v);")).toBe(true)
})

test("resources are those of the kernel that was asked for", () => {
  const log = `ptxas info    : Compiling entry function 'k2' for 'sm_80'
ptxas info    : Function properties for k2
    0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads
ptxas info    : Used 8 registers, 64 bytes smem, 360 bytes cmem[0]
ptxas info    : Compiling entry function 'k' for 'sm_80'
ptxas info    : Function properties for k
ptxas         .     96 bytes stack frame, 92 bytes spill stores, 140 bytes spill loads
ptxas info    : Used 32 registers, used 1 barriers, 360 bytes cmem[0]`
  expect(parseResources(log, "k")).toEqual({
    registers: 32,
    staticSharedBytes: 0,
    stackBytes: 96,
    spillStoreBytes: 92,
    spillLoadBytes: 140,
  })
})
