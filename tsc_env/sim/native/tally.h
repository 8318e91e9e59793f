// Trip by trip: what each has come to, and what is kept of it once it has ended.
#pragma once

#include <algorithm>

#include "compute/counters.h"
#include "trip_sums.h"

namespace tsc {

enum class Outcome : uint8_t { COMPLETED = 1, REMOVED, ABANDONED, UNFINISHED };

// The fields of a row of the log
struct Trip {
    int outcome, route, vehicle_type, offered, entered, ended, was_on_road, delay, waiting, stops;
};

// If it ended at the tick `now`.
inline Trip trip_so_far(const World& world, const State& state, int slot, Outcome outcome, int now) {
    const bool was_on_road = state.motion.on_road[slot] != 0 && state.motion.since[slot] <= now;
    const WholeUnits units = in_whole_units(world, state, slot);
    return {
        .outcome = static_cast<int>(outcome),
        .route = state.drivers.route[slot],
        .vehicle_type = state.drivers.vehicle_type[slot],
        .offered = state.drivers.offered[slot],
        .entered = was_on_road ? state.motion.since[slot] : now,
        .ended = now,
        .was_on_road = static_cast<int>(was_on_road),
        .delay = units.delay,
        .waiting = units.waiting,
        .stops = units.stops,
    };
}

inline void add_sums(const State::Sums& sums, const WholeUnits& units) {
    add(sums.delay, 0, units.delay);
    add(sums.waiting, 0, units.waiting);
    add(sums.stops, 0, units.stops);
    if (!sums.distance.empty()) add(sums.distance, 0, units.distance);
}

// Adds a trip that ends in this tick. It is `own` if it was offered in the window, and `completed` if it was
// in it.
inline void with_ended(const World& world, State& state, int slot, const Trip& trip, bool own,
                       bool completed) {
    const auto& tally = state.tally;
    const auto outcome = static_cast<Outcome>(trip.outcome);
    if (const int number = state.drivers.trip[slot]; number >= 0 && number < tally.log.rows()) {
        std::memcpy(tally.log.row(number).data, &trip, sizeof trip);
    }
    if (completed) add_sums(tally.completed, in_whole_units(world, state, slot));
    if (!own) return;
    add_sums(tally.offered, in_whole_units(world, state, slot));
    // A lost trip is charged until the window ends.
    const int spent = (outcome == Outcome::COMPLETED ? trip.ended : world.window_end) - trip.offered;
    const auto& edges = world.bin_edges;
    tally.time_spent[std::lower_bound(edges.begin(), edges.end(), spent) - edges.begin()]++;
    tally.longest_wait[0] = maximum(tally.longest_wait[0], trip.waiting);
    if (outcome == Outcome::REMOVED)
        tally.longest_wait[1] = maximum(tally.longest_wait[1], trip.waiting - trip.ended);
}

}  // namespace tsc
