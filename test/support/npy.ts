/** A version 1 `.npy` file. */
export function npy(descr: string, shape: string, data: ArrayBufferView, fortranOrder = "False") {
  const header = `${`{'descr': '${descr}', 'fortran_order': ${fortranOrder}, 'shape': (${shape}), }`.padEnd(117)}\n`
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}`, "latin1"), new Uint8Array(data.buffer)])
}
