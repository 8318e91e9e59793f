// Arrivals: each trip is drawn from the run's key and its own number, and depends on nothing else.
#pragma once

#include <algorithm>
#include <limits>

#include "accounting.h"
#include "kernels/draws.h"
#include "rules/braking.h"
#include "rules/route_choice.h"

namespace tsc {

constexpr int FIRST_IN_QUEUE = -2;  // in place of the trip ahead
constexpr float ANY = std::numeric_limits<float>::infinity();

// A trip as the demand states it
struct Departure {
    int route, vehicle_type, lane;
    float position, speed, chance;
};

inline Draws next_draws(const State::Arrivals& arrivals) {
    return draws_for({arrivals.key[0], arrivals.key[1]}, arrivals.drawn + 1);
}

// When the next trip is due: by the timetable, or after the exponential headway of Poisson arrivals.
inline void next_arrival(const Schedule& schedule, State::Arrivals& arrivals, const Draws& draws) {
    arrivals.drawn++;
    if (schedule.is_timetable()) {
        arrivals.tick = arrivals.drawn < schedule.tick.size ? schedule.tick[arrivals.drawn] : NEVER;
        return;
    }
    const float headway = exponential(draws.headway()) * schedule.mean_headway;
    const float later = minimum(arrivals.fraction + headway, to_float(NEVER - 64)), whole = std::floor(later);
    arrivals.tick = minimum(arrivals.tick + to_int(whole), NEVER);
    arrivals.fraction = later - whole;
}

// The trip that is due. Where the rate varies, trips come at the peak rate and some are not made.
inline Departure trip_due(const World& world, const State::Arrivals& arrivals, const Draws& draws) {
    const Schedule& schedule = world.schedule;
    if (const int row = arrivals.drawn; schedule.is_timetable()) {
        return {schedule.route[row],    schedule.vehicle_type[row], schedule.lane[row],
                schedule.position[row], schedule.speed[row],        schedule.chance[row]};
    }
    const auto up_to = [](const auto& sorted, auto value) {
        return static_cast<int>(std::upper_bound(sorted.begin(), sorted.end(), value) - sorted.begin());
    };
    const int period = up_to(schedule.period_start, arrivals.tick) - 1;
    const int weight = period * schedule.span + draws.route_below(schedule.span);
    const int route = up_to(schedule.weight, weight) - period * schedule.starts_inside.size;
    const bool inside = schedule.starts_inside[route] != 0;
    return {
        .route = route,
        .vehicle_type = minimum(up_to(world.fleet.share, draws.vehicle_type()), world.fleet.share.size - 1),
        .lane = -1,
        .position = inside ? ANY : -1,
        .speed = inside ? 0 : ANY,
        .chance = schedule.chance[period],
    };
}

// From a normal distribution, clipped to its bounds.
inline float habit(const World& world, const Departure& trip, const Draws& draws, int which) {
    const auto part = [&](int index) { return world.fleet.drivers(4 * trip.vehicle_type + index, which); };
    const float mean = part(0), deviation = part(1), low = part(2), high = part(3);
    return clip(mean + deviation * normal(draws.driver(which)), low, high);
}

inline void draw_driver(const World& world, State& state, int slot, const Departure& trip,
                        const Draws& draws) {
    const auto& drivers = state.drivers;
    const auto body = world.fleet.body.row(trip.vehicle_type);
    drivers.trip[slot] = state.arrivals.drawn;
    drivers.offered[slot] = state.tick;
    drivers.route[slot] = trip.route;
    drivers.vehicle_type[slot] = trip.vehicle_type;
    drivers.length[slot] = body[0];
    drivers.min_gap[slot] = body[1];
    drivers.emergency_braking[slot] = body[4];
    drivers.max_speed[slot] = body[5];
    drivers.speed_factor[slot] = habit(world, trip, draws, 0);
    drivers.headway[slot] = habit(world, trip, draws, 1);
    drivers.reaction_time[slot] = habit(world, trip, draws, 2);
    drivers.acceleration[slot] = body[2] * habit(world, trip, draws, 3);
    drivers.braking[slot] = minimum(body[3] * habit(world, trip, draws, 4), drivers.emergency_braking[slot]);
    drivers.closing[slot] = idm::closing_factor(drivers.acceleration[slot], drivers.braking[slot]);
}

// Trips that start in mid-block each have a spot of their own, so they do not queue for one.
inline void join_queue(const World& world, State& state, Workspace& work, int slot, const Departure& trip) {
    const auto& drivers = state.drivers;
    const auto track_of = [&](int each) { return world.views[state.place.view[each]].track; };
    int ahead = 0, latest = FIRST_IN_QUEUE;
    for (const int other : work.queues.waiting) {
        if (drivers.trip[other] > latest && trip.position != ANY && track_of(other) == track_of(slot)) {
            std::tie(ahead, latest) = std::pair(other, drivers.trip[other]);
        }
    }
    drivers.behind_slot[slot] = ahead;
    drivers.behind_trip[slot] = latest;
    work.queues.waiting.push_back(slot);
    if (latest == FIRST_IN_QUEUE) work.queues.heads.push_back(slot);
}

// m along the lane at which the front enters.
inline float entry_position(const Departure& trip, const Draws& draws, const View& view, float length) {
    const float furthest = maximum(view.length - SETBACK, view.length / 2),
                nearest = minimum(length, furthest);
    if (trip.position == ANY) return nearest + draws.position() * (furthest - nearest);
    return trip.position < 0 ? nearest : minimum(trip.position, furthest);
}

// Leaves nothing of the slot's last vehicle but its driver and its whereabouts.
inline void empty_slot(const World& world, State& state, Workspace& work, int slot) {
    const auto fill = [&](const auto& field, auto value) {
        for (int entry = slot; entry < field.size; entry += state.capacity) field[entry] = value;
    };
    each_changing_field(state, work, [&](const auto& /*column*/, const auto& field) { field[slot] = 0; });
    for (const auto& field : {state.motion.stopping_for, state.motion.stopped_at, state.motion.waits_for})
        fill(field, -1);
    for (const auto& field : {state.place.trail, state.place.crossed}) fill(field, world.nowhere);
    for (const auto& field : {state.motion.on_road, state.motion.notes}) fill(field, 0);
    fill(state.place.trail_start, 0.F);
}

inline void place_vehicle(const World& world, State& state, int slot, const Departure& trip,
                          const Draws& draws) {
    const Origins& origins = world.origins;
    const int choice = to_int(draws.lane() * to_float(origins.choices[trip.route]));
    const int lane = trip.lane < 0 ? origins.lanes.row(trip.route)[choice] : trip.lane;
    const int waypoint = state.place.waypoint[slot] = origins.waypoint[trip.route] + lane;
    const View& view = world.views[state.place.view[slot] = world.views.of_waypoint[waypoint]];
    const float position = state.place.position[slot] =
        entry_position(trip, draws, view, state.drivers.length[slot]);

    // Whatever lies at the first gate, the driver can stop for it.
    const float to_stop = maximum(minimum(view.gate_at[0], view.reach) - position - SETBACK, 0.F);
    const float speed = minimum(trip.speed, square_root(2 * state.drivers.braking[slot] * to_stop));
    state.motion.speed[slot] = minimum(speed, state.drivers.desired_speed(slot, view.speed_limit));
    state.motion.since[slot] = state.motion.changed_at[slot] = state.tick;
}

inline void offer(const World& world, State& state, Workspace& work, Departure trip, const Draws& draws) {
    count(world, state, OFFERED, 1);
    int& slot = work.queues.lowest_free;
    while (slot < state.capacity && state.place.waypoint[slot] > 0) slot++;
    if (slot == state.capacity) {
        if (state.tick < world.window_end) state.arrivals.overflowed = 1;
        return;
    }
    if (!state.recent_speeds.empty())
        trip.route = fastest_option(world.choices, state.recent_speeds, trip.route);
    empty_slot(world, state, work, slot);
    draw_driver(world, state, slot, trip, draws);
    place_vehicle(world, state, slot, trip, draws);
    require(state.place.waypoint[slot] > 0, "a trip begins at no waypoint");
    join_queue(world, state, work, slot, trip);
}

// Puts the trips that are due into free slots, at the back of their entry queues.
inline void offer_trips(const World& world, State& state, Workspace& work) {
    auto& arrivals = state.arrivals;
    while (arrivals.tick <= state.tick) {
        const Draws draws = next_draws(arrivals);
        if (arrivals.drawn >= 0) {  // the first draws only say when the first trip is due
            Departure trip = trip_due(world, arrivals, draws);
            // The schedule has the highest rate.
            if (!world.rates.empty() && !arrivals.rate.empty())
                trip.chance *= arrivals.rate[0] / world.rates[1];
            if (draws.made() < trip.chance) offer(world, state, work, trip, draws);
        }
        next_arrival(world.schedule, arrivals, draws);
    }
}

}  // namespace tsc
