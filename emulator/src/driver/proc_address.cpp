// cuGetProcAddress: from a function's plain name and a CUDA version to the symbol that the version's cuda.h binds.
#include <dlfcn.h>

#include <string>

#include "driver/api.h"

namespace {

// A function is bound to its newest symbol, except for these, whose newer symbols came at the given version.
struct Revision {
  const char* symbol;
  int since;
};
constexpr Revision kRevisions[] = {{"cuCtxCreate_v4", 12050},        {"cuCtxGetDevice_v2", 13000},
                                   {"cuCtxSynchronize_v2", 13000},   {"cuDeviceGetUuid_v2", 11040},
                                   {"cuEventElapsedTime_v2", 12080}, {"cuGetProcAddress_v2", 12000}};

void* ownSymbol(const std::string& name) {
  static void* const library = [] {
    Dl_info own;
    return dladdr(kRevisions, &own) ? dlopen(own.dli_fname, RTLD_NOW | RTLD_NOLOAD) : nullptr;
  }();
  // dlsym also searches the C library, which has a cuserid.
  return library && name.size() > 2 && name.rfind("cu", 0) == 0 && name[2] >= 'A' && name[2] <= 'Z'
             ? dlsym(library, name.c_str())
             : nullptr;
}

void* find(const std::string& name, int version) {
  // Between CUDA 11.4 and 12.5 this name stood for cuCtxCreate_v3, which takes other parameters.
  if (name == "cuCtxCreate" && version >= 11040 && version < 12050) return nullptr;
  for (const char* suffix : {"_v4", "_v2", ""}) {
    bool known = true;
    for (const Revision& revision : kRevisions) known &= name + suffix != revision.symbol || version >= revision.since;
    if (void* function = known ? ownSymbol(name + suffix) : nullptr) return function;
  }
  return nullptr;
}

}  // namespace

CUresult cuGetProcAddress_v2(const char* symbol, void** function, int version, cuuint64_t flags,
                             CUdriverProcAddressQueryResult* status) {
  if (!symbol || !function || flags > CU_GET_PROC_ADDRESS_PER_THREAD_DEFAULT_STREAM) return CUDA_ERROR_INVALID_VALUE;
  *function = find(symbol, version);
  if (status) *status = *function ? CU_GET_PROC_ADDRESS_SUCCESS : CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND;
  return CUDA_SUCCESS;
}

CUresult cuGetProcAddress(const char* symbol, void** function, int version, cuuint64_t flags) {
  const CUresult status = cuGetProcAddress_v2(symbol, function, version, flags, nullptr);
  return status == CUDA_SUCCESS && !*function ? CUDA_ERROR_NOT_FOUND : status;
}
