// The tick that carries a run forward, and a call of so many ticks.
#pragma once

#include "checks.h"
#include "rules/arrivals.h"
#include "rules/lane_change.h"
#include "rules/movement.h"

namespace tsc {

inline void move_vehicles(const World& world, State& state, Workspace& work) {
    // Each driver looks around,
    locate(world, state, work);
    find_leaders(world, work);

    // decides,
    weigh_gates(world, work, state.tick);
    choose_lanes(world, state, work);

    // and moves.
    vacate(work);
    drive(world, state, work);
}

// One time step. JAX next looks at the state at the tick `end`.
inline void tick(const World& world, State& state, Workspace& work, int end) {
    packed_lights(world, work.lights, state.tick);
    offer_trips(world, state, work);
    move_vehicles(world, state, work);
    end_trips(world, state, work);
    entry::close_up(state, work.queues);
    charge_time(world, state, work);
    sample_speeds(world, state, work);
    const int between = world.model.ticks_per_reading;
    if (state.tick % between == 0) read_detectors(world, state, work, end - state.tick < between);
}

// Gives the vehicles on the road their rows, and lists those that wait to enter it.
STAGE void fill_workspace(const World& world, const State& state, Workspace& work) {
    auto& queues = work.queues;
    queues.waiting.clear();
    queues.oldest = state.tick;
    queues.lowest_free = 0;
    queues.changed = true;
    in_blocks(state.capacity, [&](Block slots) {
        slots.each(state.place.waypoint[slots] > 0, [&](int slot) {
            check_vehicle(world, state, slot);
            if (state.motion.on_road[slot] != 0) return add_row(world, state, work, slot);
            queues.waiting.push_back(slot);
            queues.oldest = minimum(queues.oldest, state.motion.since[slot]);
        });
    });
    entry::close_up(state, queues);
    make_room_for(world, state, work.occupancy);
    wake_lights(world, work.lights);
}

STAGE void empty_workspace(const State& state, Workspace& work) {
    work.each_row([&](int row) {
        write_back(state, work, row);
        work.row_of[work.slot[row]] = NO_ROW;
    });
    work.remove_all_rows();
}

inline void advance(const World& world, State& state, Workspace& work, int ticks) {
    check_world(world);
    check_state(world, state, work, ticks);
    fill_workspace(world, state, work);
    for (const int end = state.tick + ticks; state.tick < end;) tick(world, state, work, end);
    empty_workspace(state, work);
}

}  // namespace tsc
