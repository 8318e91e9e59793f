// Receiving space: nobody enters a junction without room to leave it.
#pragma once

#include "compute/simd.h"

namespace tsc {

constexpr float FURTHEST_RUN_OUT = 500;  // m; unbounded, it would grow for ever round a ring of vehicles

// m that the front can advance before it closes up to traffic at rest.
inline Floats room_ahead(Floats gap, Floats min_gap, Floats leader_run_out) {
    return gap - min_gap + leader_run_out;
}

// m that a vehicle can expect to move, given its room and the distance to where it must stop.
inline Floats run_out(Floats room, Floats to_stop, Flags stopped) {
    return where(stopped, 0.F, clip(minimum(room, to_stop), 0.F, FURTHEST_RUN_OUT));
}

// m. Cars would take each space before it was long enough for a bus, so in the end the bus insists.
inline Floats length_needed(Floats length, float car_length, Flags insists) {
    return where(insists, minimum(length, car_length), length);
}

// Whether the vehicle would come to rest with its rear inside the junction.
inline Flags lacks_receiving_space(Floats position, Floats room, Floats far_side, Floats length) {
    return position + room < far_side + length;
}

}  // namespace tsc
