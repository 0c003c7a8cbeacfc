"""Drives whatever libcuda.so.1 is found with NVIDIA's cuda-bindings. Reads PTX of `k(float* x, int n)` from stdin."""

import array
import ctypes
import json
import sys

from cuda.bindings import driver as cu


def ok(result):
    status, *values = result
    assert status == cu.CUresult.CUDA_SUCCESS, status
    return values[0] if values else None


ok(cu.cuInit(0))
device = ok(cu.cuDeviceGet(0))
ok(cu.cuCtxSetCurrent(ok(cu.cuDevicePrimaryCtxRetain(device))))
module = ok(cu.cuModuleLoadData(sys.stdin.buffer.read() + b"\0"))
kernel = ok(cu.cuModuleGetFunction(module, sys.argv[1].encode()))

values = array.array("f", range(100))
address, size = values.buffer_info()[0], 4 * len(values)
buffer = ok(cu.cuMemAlloc(size))
stream = ok(cu.cuStreamCreate(0))
start, stop = ok(cu.cuEventCreate(0)), ok(cu.cuEventCreate(0))

ok(cu.cuMemcpyHtoD(buffer, address, size))
ok(cu.cuEventRecord(start, stream))
ok(cu.cuLaunchKernel(kernel, 4, 1, 1, 32, 1, 1, 0, stream, ((buffer, 99), (None, ctypes.c_int)), 0))
ok(cu.cuEventRecord(stop, stream))
ok(cu.cuEventSynchronize(stop))
ok(cu.cuMemcpyDtoH(address, buffer, size))
print(json.dumps({"values": list(values), "ms": ok(cu.cuEventElapsedTime(start, stop))}))

ok(cu.cuMemFree(buffer))
ok(cu.cuModuleUnload(module))
ok(cu.cuStreamDestroy(stream))
ok(cu.cuDevicePrimaryCtxRelease(device))
