// Lane changing by choice: MOBIL.
#pragma once

#include "compute/simd.h"

namespace tsc::mobil {

// The safety criterion, for an acceleration in m/s2 that the change would impose.
inline bool is_safe(float acceleration, float safe_braking) { return acceleration >= -safe_braking; }

// The incentive criterion. Gains are in m/s2. The new follower can only lose by getting a new leader.
auto is_worthwhile(auto own_gain, float new_follower_gain, auto old_follower_gain, float politeness,
                   float threshold) {
    return own_gain + politeness * (minimum(new_follower_gain, 0.F) + old_follower_gain) > threshold;
}

}  // namespace tsc::mobil
