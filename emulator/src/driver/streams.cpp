// Streams and events. An event's time is the host's.
#include <chrono>

#include "driver/driver.h"

namespace cupel {
namespace {

// Null for the default stream under any of its names.
Stream* streamOf(Driver& state, CUstream handle) {
  if (!handle || handle == CU_STREAM_LEGACY || handle == CU_STREAM_PER_THREAD) return nullptr;
  return &state.streams[handle];
}

Queue::Ticket lastWorkOf(Driver& state, CUstream handle) {
  const Stream* stream = streamOf(state, handle);
  return stream ? stream->last : state.queue.lastTicket();
}

void await(Driver& state, Queue::Ticket ticket, bool blocks) {
  if (blocks) state.queue.waitFor(ticket);
  const bool done = state.queue.isDone(ticket);
  state.context();
  require(done, CUDA_ERROR_NOT_READY);
}

}  // namespace

Queue::Ticket Driver::submit(CUstream handle, std::function<void()> work, bool deferred) {
  Context& owner = context();
  Stream* stream = streamOf(*this, handle);
  require(!stream || stream->context == &owner, CUDA_ERROR_INVALID_HANDLE);
  const auto unlessFaulted = [&owner, work = std::move(work)] {
    if (owner.fault == CUDA_SUCCESS && !owner.cancelled) work();
  };
  const Queue::Ticket ticket = queue.submit(unlessFaulted, deferred || switches.asynchronous);
  if (stream) stream->last = ticket;
  return ticket;
}

}  // namespace cupel

using namespace cupel;

CUresult cuStreamCreate(CUstream* stream, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(stream && flags <= CU_STREAM_NON_BLOCKING);
    *stream = state.streams.add(std::make_unique<Stream>(Stream{&state.context()}));
  });
}

CUresult cuStreamCreateWithPriority(CUstream* stream, unsigned flags, int) { return cuStreamCreate(stream, flags); }

CUresult cuStreamDestroy(CUstream stream) {
  return entryPoint([&](Driver& state) { state.streams.remove(stream); });
}

CUresult cuStreamSynchronize(CUstream stream) {
  return entryPoint([&](Driver& state) { await(state, lastWorkOf(state, stream), true); });
}

CUresult cuStreamQuery(CUstream stream) {
  return entryPoint([&](Driver& state) { await(state, lastWorkOf(state, stream), false); });
}

// Work is done in the order of submission, so that what follows already waits for the event.
CUresult cuStreamWaitEvent(CUstream stream, CUevent event, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(state.events.find(event), CUDA_ERROR_INVALID_HANDLE);
    require(flags <= 1);
    state.submit(stream, [] {});
  });
}

CUresult cuEventCreate(CUevent* event, unsigned flags) {
  return entryPoint([&](Driver& state) {
    require(event && flags <= (CU_EVENT_BLOCKING_SYNC | CU_EVENT_DISABLE_TIMING));
    *event = state.events.add(std::make_unique<Event>(Event{&state.context(), flags, 0, nullptr}));
  });
}

CUresult cuEventDestroy(CUevent event) {
  return entryPoint([&](Driver& state) { state.events.remove(event); });
}

CUresult cuEventRecord(CUevent handle, CUstream stream) {
  return entryPoint([&](Driver& state) {
    Event& event = state.events[handle];
    require(event.context == &state.context(), CUDA_ERROR_INVALID_HANDLE);
    const auto time = std::make_shared<int64_t>();
    event.ticket = state.submit(stream, [time] {
      *time = std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
    });
    event.nanoseconds = time;
  });
}

CUresult cuEventSynchronize(CUevent event) {
  return entryPoint([&](Driver& state) { await(state, state.events[event].ticket, true); });
}

CUresult cuEventQuery(CUevent event) {
  return entryPoint([&](Driver& state) { await(state, state.events[event].ticket, false); });
}

CUresult cuEventElapsedTime_v2(float* milliseconds, CUevent start, CUevent end) {
  return entryPoint([&](Driver& state) {
    for (const Event* event : {&state.events[start], &state.events[end]}) {
      require(event->nanoseconds && !(event->flags & CU_EVENT_DISABLE_TIMING), CUDA_ERROR_INVALID_HANDLE);
      await(state, event->ticket, false);
    }
    give(milliseconds, static_cast<double>(*state.events[end].nanoseconds - *state.events[start].nanoseconds) / 1e6);
  });
}

CUresult cuEventElapsedTime(float* milliseconds, CUevent start, CUevent end) {
  return cuEventElapsedTime_v2(milliseconds, start, end);
}
