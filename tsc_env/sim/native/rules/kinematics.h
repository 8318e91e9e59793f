// Motion at a constant acceleration.
#pragma once

#include "compute/simd.h"

namespace tsc {

// m/s, by v^2 = u^2 + 2 a d. It is also the speed from which that much braking leads down to `speed`.
auto speed_after(auto speed, auto acceleration, auto distance) {
    return square_root(squared(speed) + 2.F * acceleration * distance);
}

}  // namespace tsc
