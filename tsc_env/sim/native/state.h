// The state as JAX holds it, with a slot for each vehicle. `state.py` says what each field means.
#pragma once

#include "compute/inputs.h"

namespace tsc {

// The rows of the ledger
enum Ledger : uint8_t {
    OFFERED,
    COMPLETED,
    REMOVED,
    ABANDONED,
    INITIAL_POPULATION,
    FINAL_POPULATION,
    TIME_SPENT,
    ENTRY_WAIT,
    TRAVEL_TIME,
    VEHICLE_UPDATES,
    HALTED_TICKS,
    WAITED_TO_ENTER,
    OWN_REMOVED,
    OWN_ABANDONED,
    AFTER_REMOVAL,
    AFTER_ABANDONING,
};

struct State {
    Inputs& in;

    struct Drivers {
        Inputs& in;
        Table<int> trip = in.field<int>("drivers.trip");
        Table<int> offered = in.field<int>("drivers.offered");
        Table<int> route = in.field<int>("drivers.route");
        Table<int> vehicle_type = in.field<int>("drivers.vehicle_type");
        Table<float> length = in.field<float>("drivers.length");
        Table<float> min_gap = in.field<float>("drivers.min_gap");
        Table<float> acceleration = in.field<float>("drivers.acceleration");
        Table<float> braking = in.field<float>("drivers.braking");
        Table<float> emergency_braking = in.field<float>("drivers.emergency_braking");
        Table<float> closing = in.field<float>("drivers.closing");
        Table<float> max_speed = in.field<float>("drivers.max_speed");
        Table<float> speed_factor = in.field<float>("drivers.speed_factor");
        Table<float> headway = in.field<float>("drivers.headway");
        Table<float> reaction_time = in.field<float>("drivers.reaction_time");
        Table<int> behind_slot = in.field<int>("drivers.behind_slot");
        Table<int> behind_trip = in.field<int>("drivers.behind_trip");

        [[nodiscard]] float desired_speed(int slot, float limit) const {
            return minimum(speed_factor[slot] * limit, max_speed[slot]);
        }
    } drivers{in};

    struct Place {
        Inputs& in;
        Table<int> waypoint = in.field<int>("place.waypoint");
        Table<int> view = in.field<int>("place.view");
        Table<float> position = in.field<float>("place.position");
        Table<int> committed = in.field<int>("place.committed");
        Table<int> trail = in.field<int>("place.trail");
        Table<float> trail_start = in.field<float>("place.trail_start");
        Table<int> crossed = in.field<int>("place.crossed");
        int trail_length = trail.rows();
    } place{in};

    struct Motion {
        Inputs& in;
        Table<int> on_road = in.field<int>("motion.on_road");
        Table<float> speed = in.field<float>("motion.speed");
        Table<int> since = in.field<int>("motion.since");
        Table<int> stopped_for = in.field<int>("motion.stopped_for");
        Table<int> free_for = in.field<int>("motion.free_for");
        Table<int> changed_at = in.field<int>("motion.changed_at");
        Table<float> run_out = in.field<float>("motion.run_out");
        Table<int> stopping_for = in.field<int>("motion.stopping_for");
        Table<int> giving_way = in.field<int>("motion.giving_way");
        Table<int> at_gate_for = in.field<int>("motion.at_gate_for");
        Table<int> gap_wait = in.field<int>("motion.gap_wait");
        Table<int> blocked_for = in.field<int>("motion.blocked_for");
        Table<int> stopped_at = in.field<int>("motion.stopped_at");
        Table<int> waits_for = in.field<int>("motion.waits_for");
        Table<float> acceleration = in.field<float>("motion.acceleration");
        Table<float> delay = in.field<float>("motion.sums.delay");
        Table<float> waiting = in.field<float>("motion.sums.waiting");
        Table<float> stops = in.field<float>("motion.sums.stops");
        Table<float> distance = in.field<float>("motion.sums.distance");
        Table<int> notes = in.field<int>("motion.notes");
    } motion{in};

    struct Arrivals {
        Inputs& in;
        Table<uint32_t> key = in.field<uint32_t>("arrivals.key");
        int& drawn = in.field<int>("arrivals.drawn")[0];
        int& tick = in.field<int>("arrivals.tick")[0];
        float& fraction = in.field<float>("arrivals.fraction")[0];
        int& overflowed = in.field<int>("arrivals.overflowed")[0];
        Table<float> rate = in.field<float>("arrivals.rate");
    } arrivals{in};

    struct Sums {
        Table<int> delay, waiting, stops, distance;
    };

    struct Tally {
        Inputs& in;
        Sums completed{in.field<int>("tally.completed.delay"), in.field<int>("tally.completed.waiting"),
                       in.field<int>("tally.completed.stops"), in.field<int>("tally.completed.distance")};
        Sums offered{in.field<int>("tally.offered.delay"), in.field<int>("tally.offered.waiting"),
                     in.field<int>("tally.offered.stops"), in.field<int>("tally.offered.distance")};
        Table<int> time_spent = in.field<int>("tally.time_spent");
        Table<int> longest_wait = in.field<int>("tally.longest_wait");
        Table<int> log = in.field<int>("tally.log");
    } tally{in};

    struct Counts {
        Inputs& in;
        Table<int> near = in.field<int>("counts.near");
        Table<int> queued = in.field<int>("counts.queued");
        Table<int> approaching = in.field<int>("counts.approaching");
        Table<int> calling = in.field<int>("counts.calling");
        Table<int> discharged = in.field<int>("counts.discharged");
    } counts{in};

    struct Zones {
        Inputs& in;
        Table<int> lost = in.field<int>("zones.lost");
        Table<int> time_spent = in.field<int>("zones.time_spent");
        Table<int> stopped = in.field<int>("zones.stopped");
    } zones{in};

    int tick = in.value<int>("tick");  // JAX counts it on for itself
    Table<int> crossed = in.field<int>("crossed");
    Table<int> recent_speeds = in.field<int>("recent_speeds");
    Table<int> ledger = in.field<int>("ledger");
    int capacity = place.waypoint.size;

    [[nodiscard]] bool is_waiting(int slot) const {
        return place.waypoint[slot] > 0 && motion.on_road[slot] == 0;
    }
};

}  // namespace tsc
