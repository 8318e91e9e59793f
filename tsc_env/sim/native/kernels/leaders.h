// Finding each driver's leader: the nearest vehicle ahead along the route.
#pragma once

#include "kernels/occupancy.h"

namespace tsc {

constexpr float ROUNDING = 0.01F;  // m by which two measures of one gap can differ, since keys are rounded

// A vehicle that a driver has found, and the metres to it
struct Found {
    int row = NO_ROW;
    float gap = FAR;
};

struct Leader : Found {
    bool on_track = false;
    Found next;
};

inline int row_in(const Workspace& work, Key key) { return work.row_of[keys::slot(key)]; }

// The vehicle in `row` or, if that is none, the one that is leaving the track. It may be the lane to one
// `side`.
inline Found ahead_on_track(const World& world, const Workspace& work, const View& view, float position,
                            int row, int side) {
    if (row != NO_ROW) return {row, work.place.position[row] - work.drivers.length[row] - position};
    const Key overhang = work.occupancy.overhang[world.track(view.track + side)];
    if (overhang == keys::EMPTY || keys::metres(overhang) >= view.shared) return {};
    return {row_in(work, overhang), view.length + keys::metres(overhang) - position};
}

// The key of the nearest rear on the tracks ahead, from the end of the driver's own.
inline Key nearest_tail(const World& world, const Occupancy& occupancy, const View& view) {
    const uint32_t *track = view.ahead(), *at = track + world.views.most_ahead, nowhere = world.nowhere;
    const Key* tail = occupancy.tail.data();
    const auto sees = [&, most = world.views.most_ahead](int k) { return k < most && track[k] < nowhere; };
    int k = 0;
    while (sees(k) && tail[track[k]] == keys::EMPTY) k++;
    Key nearest = keys::EMPTY;
    for (; sees(k) && at[k] < nearest; k++) lower(nearest, tail[track[k]] + at[k]);
    return nearest;
}

inline Found within_look_ahead(const World& world, Found found) {
    return found.gap <= world.model.look_ahead ? found : Found{};
}

// The nearest of: `ahead` on the track, the last on a track ahead, and one merging in front.
inline Leader leader_of(const World& world, const Workspace& work, const View& view, float position, int slot,
                        Found ahead) {
    const float to_end = view.length - position;
    const Key nearest = nearest_tail(world, work.occupancy, view);
    // A merging vehicle's rear may still be on its own approach. That matters only just before the merge.
    const bool merges = past_last_gate(view.next_lane_at, view.length);
    const Found beyond{row_in(work, nearest), to_end + maximum(keys::metres(nearest), merges ? -FAR : 0)};
    // A vehicle that is turning off past the track's end must not hide a nearer one on the driver's own path.
    const bool on_track = ahead.row != NO_ROW && ahead.gap <= maximum(beyond.gap, to_end) + ROUNDING;
    Found leader = on_track ? ahead : beyond;

    if (merges && !on_track) {
        const Key merger = work.occupancy.next_to_merge[clip(view.next_lane, 0, world.lanes)];
        const int row = row_in(work, merger);
        const float gap = to_end - keys::metres(merger) - work.drivers.length[row];
        if (keys::metres(merger) < UPSTREAM - 1 && keys::slot(merger) != slot && gap < leader.gap)
            leader = {row, gap};
    }
    return {within_look_ahead(world, leader), on_track, within_look_ahead(world, beyond)};
}

inline void follow(Workspace& work, int row, Found leader, bool on_track) {
    work.leader.row[row] = leader.row;
    work.leader.gap[row] = leader.gap;
    work.leader.on_track[row] = -static_cast<int>(on_track);
    work.leader.slot[row] = work.slot[leader.row];
    work.leader.speed[row] = work.motion.speed[leader.row];
    work.leader.run_out[row] = work.motion.run_out[leader.row];
}

// The whole rule, for any driver.
inline void find_leader(const World& world, Workspace& work, int row, int next) {
    const View& view = world.views.unchecked(work.place.view[row]);
    const float position = work.place.position[row];
    Found ahead{work.located.cellmate[row], 0};
    if (ahead.row == NO_ROW) ahead = ahead_on_track(world, work, view, position, next, 0);
    const Leader found = leader_of(world, work, view, position, work.slot[row], ahead);
    follow(work, row, found, found.on_track);
    const bool leaving = found.on_track && work.view.track[found.row] != view.track;
    work.mid_tick.parts_at[row] = leaving ? view.length - position + view.shared : FAR;
    work.mid_tick.next_row[row] = found.next.row;
    work.mid_tick.next_gap[row] = found.next.gap;
}

// Most drivers follow the next vehicle on their track, or else the last on a track ahead. It comes to the
// whole rule only at a merge, behind a vehicle that is leaving, in an overlap, or where a tick has sub-steps.
STAGE void find_leaders(const World& world, Workspace& work) {
    const Occupancy& occupancy = work.occupancy;
    const bool in_sub_steps = world.sizes.sub_steps > 1;
    const float look_ahead = world.model.look_ahead;
    work.each_row([&](int row) {
        const float position = work.place.position[row], length = work.view.length[row];
        const int next = first_from(occupancy, work.located.cell[row] + 1, work.located.last_cell[row]);
        if (in_sub_steps || work.located.cellmate[row] != NO_ROW) return find_leader(world, work, row, next);
        if (next != NO_ROW) {
            const float gap = work.place.position[next] - work.drivers.length[next] - position;
            return gap <= look_ahead ? follow(work, row, {next, gap}, true)
                                     : find_leader(world, work, row, next);
        }
        const Key overhang = occupancy.overhang[work.view.track[row]];
        if ((overhang != keys::EMPTY && keys::metres(overhang) < work.view.shared[row]) ||
            past_last_gate(work.view.next_lane_at[row], length)) {
            return find_leader(world, work, row, next);
        }
        const Key nearest = nearest_tail(world, occupancy, world.views.unchecked(work.place.view[row]));
        if (nearest == keys::EMPTY) return follow(work, row, {}, false);
        const Found beyond{row_in(work, nearest), length - position + maximum(keys::metres(nearest), 0.F)};
        follow(work, row, within_look_ahead(world, beyond), false);
    });
}

}  // namespace tsc
