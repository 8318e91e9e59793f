// Car following: the IDM, set up for each driver's speed and speed limit.
#pragma once

#include "rules/idm.h"
#include "workspace.h"

namespace tsc {

template <class Values>
idm::Follower<Values> follower_with(const Workspace& work, auto at, Values speed, Values free) {
    const auto& drivers = work.drivers;
    return {
        speed, free, drivers.acceleration[at], drivers.min_gap[at], drivers.headway[at], drivers.closing[at]};
}

inline idm::Follower<Floats> followers(const World& world, const Workspace& work, Block block, Floats speed,
                                       Floats desired_speed) {
    const Floats free = idm::free_acceleration(speed, desired_speed, work.drivers.acceleration[block],
                                               work.drivers.braking[block], world.model.free_road_exponent);
    return follower_with(work, block, speed, free);
}

// One of them, once its free acceleration is known.
inline idm::Follower<float> follower_in(const Workspace& work, int row) {
    return follower_with(work, row, work.motion.speed[row], work.accelerations.free[row]);
}

}  // namespace tsc
