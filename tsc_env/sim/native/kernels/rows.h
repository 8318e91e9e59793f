// Moving vehicles between the state's slots and the workspace's rows.
#pragma once

#include "kernels/keys.h"
#include "workspace.h"

namespace tsc {

// Calls `copy` with each column that changes as a vehicle drives, and the same field of the state.
void each_changing_field(const State& state, Workspace& work, auto copy) {
    copy(work.place.position, state.place.position);
    copy(work.place.committed, state.place.committed);
    auto& motion = work.motion;
    copy(motion.speed, state.motion.speed);
    copy(motion.run_out, state.motion.run_out);
    copy(motion.acceleration, state.motion.acceleration);
    copy(motion.stopped_for, state.motion.stopped_for);
    copy(motion.free_for, state.motion.free_for);
    copy(motion.changed_at, state.motion.changed_at);
    copy(motion.stopping_for, state.motion.stopping_for);
    copy(motion.giving_way, state.motion.giving_way);
    copy(motion.at_gate_for, state.motion.at_gate_for);
    copy(motion.gap_wait, state.motion.gap_wait);
    copy(motion.blocked_for, state.motion.blocked_for);
    copy(motion.stopped_at, state.motion.stopped_at);
    copy(motion.waits_for, state.motion.waits_for);
    copy(motion.delay, state.motion.delay);
    copy(motion.waiting, state.motion.waiting);
    copy(motion.stops, state.motion.stops);
    if (!state.motion.distance.empty()) copy(motion.distance, state.motion.distance);
}

// Likewise for the columns that stay the same on the road.
void each_fixed_field(const State& state, Workspace& work, auto copy) {
    auto& drivers = work.drivers;
    copy(drivers.length, state.drivers.length);
    copy(drivers.min_gap, state.drivers.min_gap);
    copy(drivers.acceleration, state.drivers.acceleration);
    copy(drivers.braking, state.drivers.braking);
    copy(drivers.emergency_braking, state.drivers.emergency_braking);
    copy(drivers.closing, state.drivers.closing);
    copy(drivers.headway, state.drivers.headway);
    copy(drivers.reaction_time, state.drivers.reaction_time);
    copy(work.motion.since, state.motion.since);
}

// Fetches the driver's view. Its indices are brought into range here, so the rules use them unchecked.
inline void look_ahead(const World& world, const State& state, Workspace& work, int row) {
    const int slot = work.slot[row];
    const View& view =
        world.views[work.place.view[row] = clip(state.place.view[slot], 0, world.views.count - 1)];
    const float factor = state.drivers.speed_factor[slot], most = state.drivers.max_speed[slot];
    auto& own = work.view;
    own.track[row] = world.track(view.track);
    own.first_cell[row] = view.first_cell;
    own.toward[row] = clip(view.toward, -1, 1);
    own.next_lane[row] = clip(view.next_lane, 0, world.lanes);
    own.length[row] = view.length;
    own.desired_speed[row] = minimum(factor * view.speed_limit, most);
    own.reach[row] = view.reach;
    own.kerb_until[row] = view.kerb_until;
    own.centre_until[row] = view.centre_until;
    own.shared[row] = view.shared;
    own.next_lane_at[row] = view.next_lane_at;
    own.slow_at[row] = view.slow_at;
    own.slow_to[row] = minimum(factor * view.slow_to, most);
    own.look_at[row] = view.look_at;
    own.look_speed[row] = view.look_speed;
    for (int gate = 0; gate < GATES; gate++) {
        own.gate[gate][row] = world.track(view.gate[gate]);
        own.head[gate][row] = static_cast<int>(std::min<unsigned>(view.head[gate], 2 * world.groups + 1));
        own.gate_at[gate][row] = view.gate_at[gate];
        own.short_clear_at[gate][row] = view.short_clear_at[gate];
        own.long_clear_at[gate][row] = view.long_clear_at[gate];
    }
}

STAGE void add_row(const World& world, const State& state, Workspace& work, int slot) {
    const int row = work.row_of[slot] = work.add_row();
    work.slot[row] = slot;
    const auto read = [&](const auto& column, const auto& field) { column[row] = field.data[slot]; };
    each_fixed_field(state, work, read);
    each_changing_field(state, work, read);
    look_ahead(world, state, work, row);
}

inline void write_back(const State& state, Workspace& work, int row) {
    const int slot = work.slot[row];
    each_changing_field(state, work,
                        [&](const auto& column, const auto& field) { field.data[slot] = column[row]; });
}

[[gnu::noinline]] inline void remove_row(const State& state, Workspace& work, int row) {
    write_back(state, work, row);
    work.row_of[work.slot[work.last_row()]] = row;
    work.row_of[work.slot[row]] = NO_ROW;
    work.remove_row(row);
}

}  // namespace tsc
