// Sharing a batch's runs among threads.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <thread>

namespace tsc {

// Calls `work` for each index below `count`, here and in as many `helpers` as `schedule` gets started in
// time.
//
// This thread waits only for work that has begun, never for a helper to start. So it cannot deadlock, even if
// it is one of the pool's own and the others are all waiting too. `work` must not throw.
void share_out(int64_t count, int64_t helpers, auto schedule, auto work) {
    struct Progress {
        std::atomic<int64_t> begun = 0, done = 0;
    };
    const auto progress =
        std::make_shared<Progress>();  // a late helper outlives this call, and finds nothing left
    const auto help = [progress, count, work = &work] {
        for (int64_t index = progress->begun++; index < count; index = progress->begun++) {
            (*work)(index);
            progress->done++;
        }
    };
    for (int64_t helper = 0; helper < helpers; helper++) schedule(help);
    help();
    while (progress->done < count) std::this_thread::yield();
}

}  // namespace tsc
