// Gap acceptance: a driver who must give way goes only if the lag is at least the critical gap.
#pragma once

#include "rules/kinematics.h"

namespace tsc {

// All are in s. `full` is the turn's critical gap for a driver who has not waited.
inline float critical_gap(float full, float floor, float waited, float patience) {
    const float worn = minimum(waited * (1 / maximum(patience, 1e-6F)), 1.F);
    return full - maximum(full - floor, 0.F) * worn;
}

// s to cover a distance while accelerating, at a mean speed no higher than the desired one.
auto arrival_time(auto distance, auto speed, auto acceleration, auto desired_speed) {
    distance = maximum(distance, 1e-3F);
    const auto final = speed_after(speed, acceleration, distance);
    return distance / minimum((speed + final) / 2.F, maximum(speed, desired_speed));
}

}  // namespace tsc
