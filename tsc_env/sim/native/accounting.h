// Accounting: trips that end or are lost, and the sums behind the run record.
#pragma once

#include "counts.h"
#include "kernels/rows.h"
#include "tally.h"

namespace tsc {

inline bool measuring(const World& world, const State& state) {
    return state.tick >= world.window_start && state.tick < world.window_end;
}

// Adds to an entry of the ledger, within the measurement window.
inline void count(const World& world, State& state, Ledger entry, int amount) {
    if (measuring(world, state)) add(state.ledger, entry, amount);
}

inline int zone_of(const World& world, const State& state, int slot) {
    return world.tracks.zone[world.views[state.place.view[slot]].track];
}

// A last step may run past the window. A trip that ends then was unfinished when the window closed.
inline void tally(const World& world, State& state, int slot, Outcome outcome) {
    const Outcome in_window = state.tick >= world.window_end ? Outcome::UNFINISHED : outcome;
    const Trip trip = trip_so_far(world, state, slot, in_window, minimum(state.tick + 1, world.window_end));
    const bool own = trip.offered >= world.window_start && trip.offered < world.window_end;
    if (own) add(state.ledger, WAITED_TO_ENTER, trip.entered - trip.offered);
    if (own && outcome != Outcome::COMPLETED) {
        const bool removed = outcome == Outcome::REMOVED;
        count(world, state, removed ? OWN_REMOVED : OWN_ABANDONED, 1);
        count(world, state, removed ? AFTER_REMOVAL : AFTER_ABANDONING, world.window_end - state.tick - 1);
    }
    with_ended(world, state, slot, trip, own, outcome == Outcome::COMPLETED && measuring(world, state));
}

[[gnu::noinline]] inline void end_trip(const World& world, State& state, Workspace& work, int slot,
                                       Outcome outcome) {
    if (outcome == Outcome::COMPLETED) {
        count(world, state, COMPLETED, 1);
        count(world, state, TRAVEL_TIME, state.tick + 1 - state.motion.since[slot]);
    } else {
        count(world, state, outcome == Outcome::REMOVED ? REMOVED : ABANDONED, 1);
        if (measuring(world, state) && !state.zones.lost.empty())
            state.zones.lost[zone_of(world, state, slot)]++;
    }
    tally(world, state, slot, outcome);
    tally_crossings(world, state, slot);
    state.place.waypoint[slot] = state.place.view[slot] = state.motion.on_road[slot] = 0;
    work.queues.lowest_free = minimum(work.queues.lowest_free, slot);
}

[[gnu::noinline]] inline void abandon_trips(const World& world, State& state, Workspace& work) {
    const Model& model = world.model;
    const auto gives_up = [&](int since) {
        return model.seconds(state.tick + 1 - since) >= model.abandon_after - model.step.half;
    };
    auto& queues = work.queues;
    if (!gives_up(queues.oldest)) return;
    queues.oldest = state.tick;
    for (const int slot : queues.waiting) {
        if (!state.is_waiting(slot)) continue;  // it has just entered
        if (gives_up(state.motion.since[slot])) {
            end_trip(world, state, work, slot, Outcome::ABANDONED);
            queues.changed = true;
        } else {
            queues.oldest = minimum(queues.oldest, state.motion.since[slot]);
        }
    }
}

// Frees the slots of trips that have arrived, stood too long on the road, or waited too long to enter.
STAGE void end_trips(const World& world, State& state, Workspace& work) {
    const Model& model = world.model;
    // From the back, since the last row takes the place of one that is removed.
    for (int index = work.blocks() - 1; index >= 0; index--) {
        const Block block = work.block(index);
        const Flags stood =
            model.seconds(work.motion.stopped_for[block]) >= model.remove_after - model.step.half;
        const Flags ends = block.exists() & (stood | (work.view.track[block] == world.nowhere));
        for (unsigned bits = bits_of(ends); bits != 0; bits ^= std::bit_floor(bits)) {
            const int row = block.first + std::countr_zero(std::bit_floor(bits)), slot = work.slot[row];
            remove_row(state, work, row);
            end_trip(world, state, work, slot,
                     state.place.waypoint[slot] > 0 ? Outcome::REMOVED : Outcome::COMPLETED);
        }
    }
    abandon_trips(world, state, work);
}

[[gnu::noinline]] inline void charge_zones(const World& world, State& state, const Workspace& work) {
    const auto& zones = state.zones;
    for (int signal = 0; signal < zones.lost.size; signal++) {
        if (zones.lost[signal] != 0) add(zones.time_spent, signal, zones.lost[signal]);
    }
    for (const int slot : work.queues.waiting) add(zones.time_spent, zone_of(world, state, slot), 1);
    work.each_row([&](int row) {
        const int zone = world.tracks.zone[work.view.track[row]];
        add(zones.time_spent, zone, 1);
        add(zones.stopped, zone, static_cast<int>(work.motion.stopped_for[row] > 0));
    });
}

// Charges the tick to everyone who is in the system at its end, or has been lost from it.
STAGE void charge_time(const World& world, State& state, const Workspace& work) {
    const int elapsed = state.tick + 1, on_road = work.rows();
    const int population = on_road + static_cast<int>(work.queues.waiting.size());
    if (elapsed == world.window_start) add(state.ledger, INITIAL_POPULATION, population);
    if (elapsed == world.window_end) add(state.ledger, FINAL_POPULATION, population);
    if (elapsed <= world.window_end) add(state.ledger, VEHICLE_UPDATES, on_road);
    if (measuring(world, state)) {
        add(state.ledger, TIME_SPENT,
            population + whole(state.ledger, REMOVED) + whole(state.ledger, ABANDONED));
        add(state.ledger, ENTRY_WAIT, population - on_road);
        if (!state.zones.lost.empty()) charge_zones(world, state, work);
    }
    state.tick = elapsed;
}

}  // namespace tsc
