// The vehicles that a driver would come between, in the lane to one side or on entering the road.
#pragma once

#include "kernels/leaders.h"

namespace tsc {

struct Neighbours {
    Found lead, rear;
    float lead_speed;  // m/s
};

// The follower on the lane to one side, or else the next vehicle to come onto it.
inline Found behind(const World& world, const Workspace& work, const View& view, float rear, int cell,
                    int side) {
    const int shift = side * (cell_of(world, view.length) + 1);
    const int row = last_before(world, work.occupancy, cell + shift, view.first_cell + shift);
    if (row != NO_ROW) return {row, rear - work.place.position[row]};
    const Key next_to_merge = work.occupancy.next_to_merge[clip(view.track + side, 0, world.lanes)];
    if (next_to_merge >= keys::EMPTY) return {};
    const float distance = keys::metres(next_to_merge);
    return {row_in(work, next_to_merge), rear + (distance < UPSTREAM - 1 ? distance : distance - UPSTREAM)};
}

// If that lane is empty up to its end, the leader beyond it is taken to be `beyond()`.
Neighbours find_neighbours(const World& world, const Workspace& work, const View& view, float position,
                           float length, int side, auto beyond) {
    const int cell = cell_at(world, view.first_cell, position, view.length);
    const int cells = cell_of(world, view.length) + 1, from = maximum(cell + side * cells, 0);
    const int next =
        first_from(work.occupancy, from, within_sight(world, from, view.first_cell + (side + 1) * cells - 1));
    Found lead = ahead_on_track(world, work, view, position, next, side);
    if (lead.row == NO_ROW) lead = beyond();
    return {lead, behind(world, work, view, position - length, cell, side), work.motion.speed[lead.row]};
}

}  // namespace tsc
