// Finding each driver's leader: the nearest vehicle ahead along the route.
#pragma once

#include "kernels/occupancy.h"

namespace tsc {

constexpr float ROUNDING = 0.01F;  // m by which two measures of one gap can differ, since keys are rounded

// A vehicle that a driver has found, and the metres to it
struct Found {
    int row = NOBODY;
    float gap = FAR;
};

struct Leader : Found {
    bool on_track = false;
    Found next;
};

inline int row_in(const Workspace& work, Key key) { return work.row_of[keys::slot(key)]; }

// The first vehicle from this cell, on the track or the lane to one side of it.
inline Found ahead_on_track(const World& world, const Workspace& work, const View& view, float position, int cell,
                            int side) {
    const int last = cell_of(world, view.length), shift = side * (last + 1);
    const int row = first_from(world, work.occupancy, cell + shift, view.first_cell + shift + last);
    if (row != NOBODY) return {row, work.place.position[row] - work.drivers.length[row] - position};
    const Key overhang = work.occupancy.overhang[world.track(view.track + side)];
    if (keys::metres(overhang) >= view.shared) return {};
    return {row_in(work, overhang), view.length + keys::metres(overhang) - position};
}

// The key of the nearest rear on the tracks ahead, from the end of the driver's own.
inline Key nearest_tail(const World& world, const Occupancy& occupancy, const View& view) {
    const uint32_t *track = view.ahead(), *at = track + world.views.most_ahead, nowhere = world.nowhere;
    Key nearest = keys::EMPTY;
    for (int k = 0; k < world.views.most_ahead && track[k] < nowhere && at[k] < nearest; k++) {
        lower(nearest, occupancy.tail[track[k]] + at[k]);
    }
    return nearest;
}

inline Found within_look_ahead(const World& world, Found found) {
    return found.gap <= world.model.look_ahead ? found : Found{};
}

// The nearest of: `ahead` on the track, the last on a track ahead, and one merging in front.
inline Leader find_leader(const World& world, const Workspace& work, const View& view, float position, int slot,
                          Found ahead) {
    const float to_end = view.length - position;
    // Only a driver who follows through sub-steps needs to know what lies beyond a leader on the track.
    if (ahead.row != NOBODY && ahead.gap <= to_end && world.sizes.sub_steps == 1) {
        return {within_look_ahead(world, ahead), true, {}};
    }
    const Key nearest = nearest_tail(world, work.occupancy, view);
    // A merging vehicle's rear may still be on its own approach. That matters only just before the merge.
    const bool merges = past_last_gate(view.next_lane_at, view.length);
    const Found beyond{row_in(work, nearest), to_end + maximum(keys::metres(nearest), merges ? -FAR : 0)};
    // A vehicle that is turning off past the track's end must not hide a nearer one on the driver's own path.
    const bool on_track = ahead.row != NOBODY && ahead.gap <= maximum(beyond.gap, to_end) + ROUNDING;
    Found leader = on_track ? ahead : beyond;

    if (merges && !on_track) {
        const Key merger = work.occupancy.next_to_merge[clip(view.next_lane, 0, world.lanes)];
        const int row = row_in(work, merger);
        const float gap = to_end - keys::metres(merger) - work.drivers.length[row];
        if (keys::metres(merger) < UPSTREAM - 1 && keys::slot(merger) != slot && gap < leader.gap) leader = {row, gap};
    }
    return {within_look_ahead(world, leader), on_track, within_look_ahead(world, beyond)};
}

inline void find_leaders(const World& world, Workspace& work) {
    auto& leader = work.leader;
    for (int row = 0, rows = work.all.rows; row < rows; row++) {
        const View& view = world.views[work.place.view[row]];
        const float position = work.place.position[row];
        Found ahead{work.occupancy.cellmate[row], 0};
        if (ahead.row == NOBODY) ahead = ahead_on_track(world, work, view, position, work.occupancy.cell[row] + 1, 0);
        const Leader found = find_leader(world, work, view, position, work.slot[row], ahead);
        leader.row[row] = found.row;
        leader.gap[row] = found.gap;
        leader.on_track[row] = -static_cast<int>(found.on_track);
        leader.slot[row] = work.slot[found.row];
        leader.speed[row] = work.motion.speed[found.row];
        leader.run_out[row] = work.motion.run_out[found.row];
        if (world.sizes.sub_steps == 1) continue;
        const bool leaving = found.on_track && work.view.track[found.row] != view.track;
        leader.parts_at[row] = leaving ? view.length - position + view.shared : FAR;
        leader.next_row[row] = found.next.row;
        leader.next_gap[row] = found.next.gap;
    }
}

}  // namespace tsc
