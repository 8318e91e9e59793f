// Entering the road: a trip waits in its entry queue until it is first, and the gap ahead is long enough.
#pragma once

#include "kernels/neighbours.h"
#include "rules/kinematics.h"

namespace tsc::entry {

// Whether an earlier trip has yet to enter.
inline bool queues(const State& state, int slot) {
    const int ahead = state.drivers.behind_slot[slot];
    return state.drivers.trip[ahead] == state.drivers.behind_trip[slot] && state.is_waiting(ahead);
}

// After a trip has left an entry queue, finds who still waits, and who is first.
inline void close_up(const State& state, EntryQueues& entry_queues) {
    if (!entry_queues.changed) return;
    std::erase_if(entry_queues.waiting, [&](int slot) { return !state.is_waiting(slot); });
    entry_queues.heads.clear();
    for (const int slot : entry_queues.waiting) {
        if (!queues(state, slot)) entry_queues.heads.push_back(slot);
    }
    entry_queues.changed = false;
}

// Whether the trip has its headway ahead.
inline bool may_enter(const State& state, int slot, const Neighbours& beside) {
    const auto& drivers = state.drivers;
    const float wanted = state.motion.speed[slot];
    return beside.lead.gap >=
           drivers.min_gap[slot] + drivers.headway[slot] * minimum(wanted, beside.lead_speed);
}

// m/s: as wanted, if the driver could then stop behind the leader and keep a headway to it.
inline float entry_speed(const State& state, int slot, const Neighbours& beside) {
    const auto& drivers = state.drivers;
    const float spare = beside.lead.gap - drivers.min_gap[slot];
    const float can_stop = speed_after(beside.lead_speed, drivers.braking[slot], maximum(spare, 0.F));
    const float keeps_headway = maximum(beside.lead_speed, spare / drivers.headway[slot]);
    return minimum(minimum(state.motion.speed[slot], can_stop), keeps_headway);
}

}  // namespace tsc::entry
