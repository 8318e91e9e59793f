// Which lane each driver considers: the one that the route demands, or else one to overtake in.
#pragma once

#include "rules/braking.h"
#include "rules/receiving_space.h"

namespace tsc {

constexpr float PLANNING_DISTANCE =
    300;                              // m before a lane stops serving the route, at which drivers leave it
constexpr float PRESSING = 80;        // m before that point, from which a driver is let in
constexpr float QUICKEST_CHANGE = 1;  // s from one change to the next, for a driver who is pressed

struct Wishes {
    Ints side;
    Flags mandatory, pressing;
};

inline Ints side_by_choice(const Workspace& work, Block block, int tick) {
    const Floats position = work.place.position[block];
    const Flags clear_of_junction = position >= work.drivers.length[block];
    // With a queue ahead, the new lane must serve the route to the end.
    const Floats must_serve_to = where(work.gates.room[block] < FURTHEST_RUN_OUT, FAR / 2, position);
    const Flags kerb = clear_of_junction & (must_serve_to < work.view.kerb_until[block]);
    Flags centre = clear_of_junction & (must_serve_to < work.view.centre_until[block]);
    // In a middle lane, a driver looks to each side in turn.
    if ((tick & 1) == 0) centre &= ~kerb;
    return where(centre, 1, where(kerb, -1, 0));
}

// Whether a driver who changed lanes now could still stop at the new lane's end.
inline Flags in_time(const World& world, const Workspace& work, Block block) {
    const auto& view = work.view;
    const Floats stop = work.gates.firm_stop[block], position = work.place.position[block];
    const Floats prompt_stop = stop - work.motion.speed[block] * (2 * world.model.extra_lag);
    const Flags brakes_anyway = view.reach[block] <= view.length[block];
    return (prompt_stop < view.length[block] - position) &
           (brakes_anyway | (stop < view.gate_at[0][block] - position));
}

inline Wishes lane_wishes(const World& world, const Workspace& work, Block block, int tick) {
    const auto& view = work.view;
    const Floats left = view.reach[block] - work.place.position[block];
    const Ints toward = view.toward[block];
    const Flags exists = where(toward < 0, view.kerb_until[block], view.centre_until[block]) > -FAR;
    const Flags mandatory = (toward != 0) & (left < PLANNING_DISTANCE) & exists;
    const Ints side = where(mandatory, toward, side_by_choice(work, block, tick));
    const Flags pressing = mandatory & (left < PRESSING);
    const Floats since =
        world.model.seconds(tick - work.motion.changed_at[block]) + 1e-4F;  // with slack for rounding
    const Flags rested =
        (since >= world.model.lane_change_cooldown) | (pressing & (since >= QUICKEST_CHANGE));
    const Flags able = rested & in_time(world, work, block);
    return {where(able, side, 0), mandatory, pressing & able};
}

// Out of patience at the end of the wrong lane, as are two drivers who each need the other's.
inline Flags is_stuck(const World& world, const Workspace& work, Block block) {
    const Floats length = work.view.length[block];
    const Flags at_end =
        (work.view.reach[block] <= length) & (length - work.place.position[block] < 2 * SETBACK);
    return at_end & (world.model.seconds(work.motion.stopped_for[block]) >= world.model.patience);
}

}  // namespace tsc
