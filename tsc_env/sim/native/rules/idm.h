// Car following: the Intelligent Driver Model.
#pragma once

#include "world.h"

namespace tsc::idm {

constexpr float CLOSEST = 0.01F;  // m: gaps are taken to be at least this, so that braking stays finite

// By repeated squaring, which rounds as JAX's whole powers do.
inline Floats power(Floats base, int exponent) {
    Floats result = filled(1.F);
    for (; exponent > 0; exponent >>= 1, base *= base) {
        if ((exponent & 1) != 0) result *= base;
    }
    return result;
}

// m/s2 on an empty road. A driver who is above the limit slows no harder than at ease.
inline Floats free_acceleration(Floats speed, Floats desired_speed, Floats acceleration, Floats braking,
                                int exponent) {
    return maximum(acceleration * (1.F - power(speed / desired_speed, exponent)), -braking);
}

// s2/m
inline float closing_factor(float acceleration, float braking) {
    return 0.5F / square_root(acceleration * braking);
}

// What the IDM needs to know of a driver, or of a block of them.
template <class Values>
struct Follower {
    Values speed, free, acceleration, min_gap, headway, closing;

    [[nodiscard]] Values desired_gap(auto leader_speed) const {
        const Values dynamic = speed * (headway + (speed - leader_speed) * closing);
        return min_gap + maximum(dynamic, 0.F);
    }

    // m/s2. A gap of FAR means that there is no leader.
    [[nodiscard]] Values behind(Values gap, auto leader_speed) const {
        const Values crowding = desired_gap(leader_speed) / maximum(gap, CLOSEST);
        return free - where(gap < FAR / 2, acceleration * squared(crowding), 0.F);
    }
};

}  // namespace tsc::idm
