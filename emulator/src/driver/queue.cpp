#include "driver/queue.h"

#include <thread>

namespace cupel {

Queue::Ticket Queue::submit(std::function<void()> work, bool deferred) {
  std::unique_lock lock(mutex_);
  if (!deferred && done_ == submitted_) {
    lock.unlock();
    work();
    return submitted_;
  }
  if (!serving_) std::thread([this] { serve(); }).detach();
  serving_ = true;
  waiting_.push_back(std::move(work));
  changed_.notify_all();
  return ++submitted_;
}

bool Queue::isDone(Ticket ticket) {
  const std::lock_guard lock(mutex_);
  return done_ >= ticket;
}

void Queue::waitFor(Ticket ticket) {
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return done_ >= ticket; });
}

void Queue::serve() {
  for (std::unique_lock lock(mutex_);; changed_.notify_all()) {
    changed_.wait(lock, [this] { return !waiting_.empty(); });
    std::function<void()> work = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    work();
    work = nullptr;
    lock.lock();
    ++done_;
  }
}

}  // namespace cupel
