// The standstill rule, which keeps a queue from creeping.
#pragma once

#include "world.h"

namespace tsc {

// Whether each vehicle stands in this step. `free_for` counts the steps for which it has been free to set
// off.
inline Flags standstill(const Model& model, Step step, Floats speed, Floats acceleration, Ints& free_for,
                        Floats reaction_time) {
    const Flags at_rest = speed < model.standstill_speed,
                free = acceleration >= model.standstill_acceleration;
    free_for = where(at_rest & free, free_for + 1, 0);
    const Flags reacted =
        to_float(free_for - 1) * step.seconds >= model.start_up_delay * reaction_time - step.half;
    return at_rest & ~(free & reacted);
}

}  // namespace tsc
