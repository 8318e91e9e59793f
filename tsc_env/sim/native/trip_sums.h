// What each vehicle adds up over its ticks on the road: delay, waiting time, stops and distance.
#pragma once

#include "workspace.h"

namespace tsc {

constexpr float HALTED = 0.1F;  // m/s at or below which a vehicle is waiting

// Call it before the vehicles' speeds are brought up to date.
inline void accumulate(const World& world, Workspace& work, Block block, Floats travel, Floats speed,
                       int tick) {
    auto& motion = work.motion;
    const Flags waiting = speed <= HALTED, just_entered = motion.since[block] == tick;
    motion.delay[block] += world.model.step.seconds - travel / work.view.desired_speed[block];
    motion.waiting[block] += where(waiting, 1.F, 0.F);
    motion.stops[block] += where(waiting & ((motion.speed[block] > HALTED) | just_entered), 1.F, 0.F);
    motion.distance[block] += travel;
}

// In ticks, stops and decimetres, which add up alike in any order
struct WholeUnits {
    int delay, waiting, stops, distance;
};

inline WholeUnits in_whole_units(const World& world, const State& state, int slot) {
    const auto& motion = state.motion;
    const auto rounded = [](float value) { return static_cast<int>(std::lrint(value)); };
    return {rounded(motion.delay[slot] * world.model.step.inverse), rounded(motion.waiting[slot]),
            rounded(motion.stops[slot]), rounded(motion.distance[slot] * 10)};
}

}  // namespace tsc
