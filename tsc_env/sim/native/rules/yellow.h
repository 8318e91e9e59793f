// The choice at yellow: to stop or to go.
#pragma once

#include "compute/simd.h"

namespace tsc {

constexpr float YELLOW_MARGIN = 1;  // m past the line that a driver wants to be when the light turns red

// Distances are in m. At a red light, `travel_before_red` is 0.
inline Flags stops_at_yellow(Floats speed, Floats distance, Floats travel_before_red, Floats braking,
                             Floats emergency_braking, Floats reaction_time) {
    const Flags at_ease = squared(speed) <= 2.F * braking * (distance - speed * reaction_time);
    const Flags able = squared(speed) <= 2.F * emergency_braking * distance;
    return at_ease | (able & (distance + YELLOW_MARGIN >= travel_before_red));
}

}  // namespace tsc
