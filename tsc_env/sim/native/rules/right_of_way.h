// Right of way: whether each driver may pass the next gate.
//
// All drivers first look at their gates and make their claims. Only then can each weigh the others'.
#pragma once

#include "kernels/foes.h"
#include "rules/gap_acceptance.h"
#include "rules/gates.h"
#include "rules/receiving_space.h"

namespace tsc {

constexpr float AT_GATE = 3;           // m, within which a standing driver is waiting at the gate
constexpr float CLOSED_UP = 1;         // m of room, below which a driver is waiting for the leader
constexpr float CLAIM_REACH = 2;       // m beyond a driver's room, up to which the driver still claims a gate
constexpr float COMMIT_MARGIN = 0.1F;  // m added to the firm stop, so that a driver who creeps up can commit
constexpr float SAME_PLACE = 0.01F;    // m: a gate this near the end of the usable lane lies at that end
constexpr int CONFLICT = -2;           // in place of a slot: a driver waits for conflicting traffic

auto must_give_way(auto light) { return (light == Light::GIVE_WAY) | (light == Light::YELLOW); }

// Whether the driver can pass a gate this far ahead without changing lanes first.
inline Flags lane_leads_to(const Workspace& work, Block block, Floats distance) {
    return distance < work.view.reach[block] - work.place.position[block] - SAME_PLACE;
}

// Receiving space

inline Floats room(const Workspace& work, Block block) {
    const auto& leader = work.leader;
    const Floats ahead = room_ahead(leader.gap[block], work.drivers.min_gap[block], leader.run_out[block]);
    return where(leader.row[block] == NO_ROW, FAR, ahead);
}

inline Flags no_receiving_space(const World& world, const Workspace& work, Block block,
                                const GatesAhead& ahead) {
    const float car_length = world.sizes.short_vehicle;
    const Floats length = length_needed(work.drivers.length[block], car_length, work.gates.insists[block]);
    const auto far_side = [&](int gate) {
        return where(length > car_length, work.view.long_clear_at[gate][block],
                     work.view.short_clear_at[gate][block]);
    };
    return lacks_receiving_space(work.place.position[block], work.gates.room[block],
                                 of_gate(far_side, ahead.deciding, -FAR), length);
}

// Claims

// Nobody need wait for a driver who is held up anyway.
inline void make_claims(const World& world, Workspace& work, Block block, const GatesAhead& ahead) {
    const auto& gates = work.gates;
    const Flags held_up = gates.no_room[block] | (work.motion.giving_way[block] != 0);
    for (int gate = 0; gate < GATES; gate++) {
        const Floats distance = ahead.distance[gate];
        const auto& track = work.view.gate[gate];
        const Flags exists = track[block] != world.nowhere, committed = gate < ahead.deciding;
        Flags coming = (gate < ahead.stopping_at) & lane_leads_to(work, block, distance) &
                       (distance < gates.room[block] + CLAIM_REACH) & ~held_up;
        if (!any(exists & (coming | committed))) continue;
        const Floats arrival = arrival_time(distance, work.motion.speed[block],
                                            work.drivers.acceleration[block], work.view.desired_speed[block]);
        coming &= arrival < world.model.gap_horizon;
        Ints claim = where(gates.impatient[block] & (gate == ahead.deciding), foes::IMPATIENT,
                           foes::arriving_in(arrival));
        claim = where(ahead.light[gate] == Light::CLEARING, foes::CLEARING, claim);
        claim = where(committed, foes::COMMITTED, claim);
        block.each(exists & (coming | committed),
                   [&](int row) { foes::make_claim(work.occupancy, track[row], claim[row - block.first]); });
    }
}

inline void look_at_gates(const World& world, Workspace& work, Block block, int tick) {
    const Model& model = world.model;
    auto& gates = work.gates;
    auto& motion = work.motion;
    gates.firm_stop[block] = firm_stop(world, work, block);
    const GatesAhead ahead = gates_ahead(world, work, block, tick);
    const auto track = [&](int gate) { return work.view.gate[gate][block]; };
    const auto distance = [&](int gate) { return ahead.distance[gate]; };

    gates.deciding[block] = ahead.deciding;
    gates.track[block] = of_gate(track, ahead.deciding, world.nowhere);
    gates.distance[block] = of_gate(distance, ahead.deciding, FAR);
    gates.light[block] = of_gate([&](int gate) { return ahead.light[gate]; }, ahead.deciding, Light::RED);
    gates.may_pass[block] = ahead.deciding < ahead.stopping_at;
    gates.signal_at[block] = of_gate(distance, ahead.stopping_at, FAR);
    gates.is_protected[block] =
        (ahead.light[0] == Light::PROTECTED) | (ahead.light[0] == Light::YELLOW_PROTECTED);
    motion.stopping_for[block] = of_gate(track, ahead.stopping_at, -1);

    const Flags out_of_patience = model.seconds(motion.gap_wait[block]) >= model.patience;
    gates.impatient[block] = must_give_way(gates.light[block]) & out_of_patience;
    gates.insists[block] = model.seconds(motion.at_gate_for[block]) >= model.insist_after;
    gates.squeezes[block] = model.seconds(motion.blocked_for[block]) >= model.squeeze_after;
    gates.room[block] = room(work, block);
    gates.no_room[block] = no_receiving_space(world, work, block, ahead);
    gates.conflicts[block] = Ints{};
    make_claims(world, work, block, ahead);
}

// Gap acceptance

// Everyone waits for a committed driver. All but those who are clearing also wait for those who are.
inline int limit_for_others(int light) { return light == Light::CLEARING ? foes::CLEARING : foes::IMPATIENT; }

// Giving way, a driver waits for any vehicle with priority that would follow within the critical gap.
inline int limit_for_major(const World& world, const Workspace& work, int row) {
    const Model& model = world.model;
    const auto& gates = work.gates;
    if (must_give_way(gates.light[row]) == 0) return limit_for_others(gates.light[row]);
    const float full = world.critical_gap[world.tracks.turn[gates.track[row]]];
    const float waited = model.seconds(work.motion.gap_wait[row]);
    // Looking only once a tick, a driver would miss a gap that was long enough a moment earlier.
    const float gap =
        maximum(critical_gap(full, model.critical_gap_floor, waited, model.patience) - model.extra_lag, 0.F);
    const float arrival = arrival_time(gates.distance[row], work.motion.speed[row],
                                       work.drivers.acceleration[row], work.view.desired_speed[row]);
    return foes::arriving_in(arrival + gap);
}

inline void look_for_conflicts(const World& world, Workspace& work, Block block) {
    auto& gates = work.gates;
    const Flags asking =
        (gates.track[block] != world.nowhere) & (gates.may_pass[block] | gates.squeezes[block]);
    block.each(asking, [&](int row) {
        const auto limit = [&](bool major) {
            return major ? limit_for_major(world, work, row) : limit_for_others(gates.light[row]);
        };
        gates.conflicts[row] =
            foes::find_conflicts(world, work.occupancy, gates.track[row], gates.impatient[row] != 0, limit);
    });
}

inline void decide_gates(const World& world, Workspace& work, Block block) {
    auto& gates = work.gates;
    auto& motion = work.motion;
    const auto found = [&](int conflict) { return (gates.conflicts[block] & conflict) != 0; };
    const Flags may_pass = gates.may_pass[block], no_room = gates.no_room[block],
                squeezes = gates.squeezes[block];
    const Floats distance = gates.distance[block];

    const Flags gives_way = found(foes::PRIORITY) | (found(foes::STANDING) & ~squeezes);
    // A driver who was giving way made no claim in this tick, so others would not expect a move yet.
    const Flags closed =
        may_pass & (gives_way | (motion.giving_way[block] != 0) | no_room | found(foes::CROSSING));
    const Flags passes = may_pass & ~closed;
    const Flags last_chance = distance < gates.firm_stop[block] + COMMIT_MARGIN;
    const Flags commits = passes & last_chance & lane_leads_to(work, block, distance);

    const Flags stopped = motion.stopped_for[block] > 0, at_gate = distance < AT_GATE;
    const Flags blocked = found(foes::STANDING) & ((may_pass & stopped) | squeezes);
    const Flags behind_leader = no_room | (gates.room[block] < CLOSED_UP);
    gates.closed_at[block] = where(closed, distance, FAR);
    gates.passes[block] = passes;
    work.place.committed[block] = gates.deciding[block] + (commits & 1);
    motion.giving_way[block] = closed & gives_way & (motion.speed[block] < world.model.stopped_speed) & 1;
    motion.blocked_for[block] = where(blocked, motion.blocked_for[block] + 1, 0);
    motion.at_gate_for[block] = where(at_gate, motion.at_gate_for[block] + (stopped & 1), 0);
    motion.gap_wait[block] = where(at_gate & may_pass, motion.gap_wait[block] + (stopped & 1), 0);
    motion.waits_for[block] = where(behind_leader, work.leader.slot[block], where(closed, CONFLICT, NOBODY));
}

STAGE void weigh_gates(const World& world, Workspace& work, int tick) {
    work.in_blocks([&](Block block) { look_at_gates(world, work, block, tick); });
    work.in_blocks([&](Block block) { look_for_conflicts(world, work, block); });
    work.in_blocks([&](Block block) { decide_gates(world, work, block); });
}

// Whether the first gate is open and unused, for a vehicle in the wrong lane.
inline bool may_cut_in(const World& world, const Workspace& work, int row) {
    const Model& model = world.model;
    // Such a driver lets those in the right lane go first, but not for ever.
    const float gap = work.gates.insists[row] != 0 ? 2 * model.step.seconds : model.critical_gap_straight;
    return work.gates.passes[row] != 0 && foes::is_unused(work.occupancy, work.gates.track[row], gap);
}

}  // namespace tsc
