// What is checked at the start of each call.
//
// A Table keeps any index within range. These checks cover all that is read without one, all that a loop or a
// division relies on, and states that no run of this world could reach.
#pragma once

#include "kernels/foes.h"
#include "kernels/rows.h"
#include "tally.h"

namespace tsc {

inline void check_world(const World& world) {
    const Model& model = world.model;
    const Tracks& tracks = world.tracks;
    require(
        model.step.exact > 0 && model.step.exact <= 1 && model.ticks_per_reading > 0 && world.clock.ticks > 0,
        "the time step is out of range");
    require(world.sizes.cells > 0 && world.sizes.sub_steps > 0 && world.lanes >= 0 &&
                world.lanes <= world.nowhere,
            "the sizes do not fit the tracks");
    require(tracks.first_foe.size == tracks.length.size && tracks.foes.rows() == tracks.length.size &&
                tracks.foes.columns % foes::BLOCK == 0,
            "the foes do not fit the tracks");
    require(world.views.count > 0 && world.views.most_ahead > 0, "the views are too narrow");
    require(!world.fleet.body.empty() && !world.origins.lanes.empty(),
            "there are no vehicle types, or no routes");
    require(world.schedule.is_timetable() || (world.schedule.span > 0 && world.schedule.mean_headway > 0),
            "the schedule is neither a timetable nor a rate");
    for (const auto& change : {world.changes.first, world.changes.later}) {
        require(
            change.red_at.size == world.groups && change.shown.size == 4 * world.groups && world.groups > 0,
            "the switching times do not fit the signal groups");
    }
}

inline void check_state(const World& world, const State& state, Workspace& work, int ticks) {
    const int capacity = state.capacity;
    require(capacity > 0 && capacity <= keys::MOST_SLOTS, "the state has too many slots, or none");
    const auto has_slots = [&](const auto& /*column*/, const auto& field) {
        require(field.size == capacity, "the state's fields differ in their slots");
    };
    each_fixed_field(state, work, has_slots);
    each_changing_field(state, work, has_slots);
    require(state.place.trail.size == state.place.trail_start.size, "the state's trails differ in length");
    require(state.crossed.size == world.groups && state.counts.discharged.size == world.groups,
            "the state is of a network with other signals");
    require(state.recent_speeds.empty() == (world.choices.options.empty() || world.choices.segments.empty()),
            "the state is of a scenario that differs in route choice");
    require(state.tally.log.empty() || state.tally.log.columns * sizeof(int) == sizeof(Trip),
            "the log has other fields");
    require(state.tick >= 0 && ticks >= 0 && ticks < NEVER - state.tick, "the tick is out of range");
    const auto& arrivals = state.arrivals;
    require(arrivals.tick >= state.tick && arrivals.drawn >= -1 && arrivals.fraction >= 0 &&
                arrivals.fraction < 1,
            "the next trip is due at no possible time");
    require(!world.schedule.is_timetable() || arrivals.drawn <= world.schedule.tick.size,
            "the next trip is not in the timetable");
}

inline void check_vehicle(const World& world, const State& state, int slot) {
    const int waypoint = state.place.waypoint[slot];
    require(
        waypoint < world.next_waypoint.size && state.place.view[slot] == world.views.of_waypoint[waypoint],
        "a vehicle is on none of this scenario's routes");
    require(std::abs(state.place.position[slot]) < FAR && std::abs(state.motion.speed[slot]) < FAR,
            "a vehicle's position or speed is not a number that it could have");
}

}  // namespace tsc
