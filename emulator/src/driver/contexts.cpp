#include "driver/driver.h"

namespace cupel {
namespace {

thread_local std::vector<CUcontext> currentContexts;

CUcontext current() { return currentContexts.empty() ? nullptr : currentContexts.back(); }

Context& contextOf(Driver& state, CUcontext handle) {
  require(state.contexts.find(handle), CUDA_ERROR_INVALID_CONTEXT);
  return state.contexts[handle];
}

CUcontext createContext(Driver& state, CUdevice device, bool primary) {
  state.checkDevice(device);
  auto context = std::make_unique<Context>();
  context->device = device;
  context->primary = primary;
  context->retains = !primary;
  return state.contexts.add(std::move(context));
}

CUcontext primaryOf(Driver& state, CUdevice device) {
  for (const auto& [handle, context] : state.contexts.objects) {
    if (context->primary && context->device == device) return reinterpret_cast<CUcontext>(handle);
  }
  return createContext(state, device, true);
}

// Stops the context's kernels, frees all that it owns, and forgets its fault.
void clear(Driver& state, Context& context) {
  context.cancelled = true;
  state.queue.drain();
  const auto owned = [&](const auto& object) { return object.context == &context; };
  state.kernels.removeIf(owned);
  state.modules.removeIf(owned);
  state.streams.removeIf(owned);
  state.events.removeIf(owned);
  for (auto entry = state.allocations.begin(); entry != state.allocations.end();) {
    if (const auto allocation = entry++; owned(allocation->second)) state.release(allocation->first);
  }
  context.fault = CUDA_SUCCESS;
  context.cancelled = false;
}

}  // namespace

void Driver::reportFault(Context& context) const {
  const CUresult fault = switches.sticky ? context.fault.load() : context.fault.exchange(CUDA_SUCCESS);
  require(fault == CUDA_SUCCESS, fault);
}

Context& Driver::context() {
  require(current(), CUDA_ERROR_INVALID_CONTEXT);
  Context* context = contexts.find(current());
  require(context && context->retains, CUDA_ERROR_CONTEXT_IS_DESTROYED);
  reportFault(*context);
  return *context;
}

void Driver::synchronise() {
  queue.drain();
  context();
}

}  // namespace cupel

using namespace cupel;

CUresult cuCtxCreate_v2(CUcontext* context, unsigned flags, CUdevice device) {
  return entryPoint([&](Driver& state) {
    require(context && flags <= 0xFF);
    currentContexts.push_back(*context = createContext(state, device, false));
  });
}

#if CUDA_VERSION >= 12050
CUresult cuCtxCreate_v4(CUcontext* context, CUctxCreateParams*, unsigned flags, CUdevice device) {
  return cuCtxCreate_v2(context, flags, device);
}
#endif

CUresult cuCtxDestroy(CUcontext handle) {
  return entryPoint([&](Driver& state) {
    require(!contextOf(state, handle).primary, CUDA_ERROR_INVALID_CONTEXT);
    clear(state, state.contexts[handle]);
    state.contexts.remove(handle);
    if (current() == handle) currentContexts.pop_back();
  });
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  return entryPoint([&](Driver& state) {
    give(context, primaryOf(state, device));
    ++state.contexts[*context].retains;
  });
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  return entryPoint([&](Driver& state) {
    Context& context = state.contexts[primaryOf(state, device)];
    require(context.retains, CUDA_ERROR_INVALID_CONTEXT);
    if (--context.retains == 0) clear(state, context);
  });
}

CUresult cuDevicePrimaryCtxReset(CUdevice device) {
  return entryPoint([&](Driver& state) { clear(state, state.contexts[primaryOf(state, device)]); });
}

CUresult cuCtxSetCurrent(CUcontext context) {
  return entryPoint([&](Driver& state) {
    if (context) contextOf(state, context);
    if (!currentContexts.empty()) currentContexts.pop_back();
    if (context) currentContexts.push_back(context);
  });
}

CUresult cuCtxGetCurrent(CUcontext* context) {
  return entryPoint([&](Driver&) { give(context, current()); });
}

CUresult cuCtxPushCurrent(CUcontext context) {
  return entryPoint([&](Driver& state) {
    contextOf(state, context);
    currentContexts.push_back(context);
  });
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  return entryPoint([&](Driver&) {
    require(current(), CUDA_ERROR_INVALID_CONTEXT);
    if (context) *context = current();
    currentContexts.pop_back();
  });
}

CUresult cuCtxGetDevice_v2(CUdevice* device, CUcontext context) {
  return entryPoint([&](Driver& state) { give(device, contextOf(state, context ? context : current()).device); });
}

CUresult cuCtxGetDevice(CUdevice* device) { return cuCtxGetDevice_v2(device, nullptr); }

CUresult cuCtxSynchronize_v2(CUcontext context) {
  return entryPoint([&](Driver& state) {
    if (!context) return state.synchronise();
    state.queue.drain();
    state.reportFault(contextOf(state, context));
  });
}

CUresult cuCtxSynchronize() { return cuCtxSynchronize_v2(nullptr); }
