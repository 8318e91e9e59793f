// The gates ahead of each driver: which light stops the driver, and which gate is to be decided next.
#pragma once

#include "kernels/lights.h"
#include "rules/yellow.h"

namespace tsc {

constexpr float FIRM = 1.5F;  // times comfortable braking
// A commitment lapses beyond this many firm stops plus this many metres. The slack keeps it from flickering.
constexpr float LAPSE_FACTOR = 1.2F, LAPSE_MARGIN = 0.5F;
constexpr float CLOSE_HEADWAYS = 3;  // within which a slower leader holds a driver back from a yellow

// The next few gates on each driver's route, nearest first.
struct GatesAhead {
    Floats distance[GATES];
    Ints light[GATES];
    Ints stopping_at, deciding;
};

// Each driver's `value_at(gate)`, or `otherwise` where `gate` is GATES.
auto of_gate(auto value_at, Ints gate, auto otherwise) {
    auto picked = filled(otherwise);
    for (int index = 0; index < GATES; index++) picked = where(gate == index, value_at(index), picked);
    return picked;
}

// The first gate that is `wanted`, or GATES.
Ints first_gate(auto wanted) {
    Ints first = filled(GATES);
    for (int gate = GATES - 1; gate >= 0; gate--) first = where(wanted(gate), gate, first);
    return first;
}

// m needed to stop firmly, starting from the next tick.
inline Floats firm_stop(const World& world, const Workspace& work, Block block) {
    const Floats speed = work.motion.speed[block];
    const Floats braking = minimum(FIRM * work.drivers.braking[block], work.drivers.emergency_braking[block]);
    return speed * (speed / (2.F * braking) + world.model.step.seconds);
}

// m/s that a driver can count on up to the next gate, given the curve there and a slower leader.
inline Floats pace(const Workspace& work, Block block) {
    const Floats speed = work.motion.speed[block];
    const Floats curve =
        where(work.view.slow_at[block] <= work.view.gate_at[1][block], work.view.slow_to[block], speed);
    const Flags close = work.leader.gap[block] < CLOSE_HEADWAYS * speed * work.drivers.headway[block];
    return (speed + minimum(minimum(speed, curve), where(close, work.leader.speed[block], speed))) / 2.F;
}

// Once made, a choice to stop stands until the light turns green.
inline Ints first_stop(const World& world, const Workspace& work, Block block, const GatesAhead& ahead,
                       int tick) {
    const auto& drivers = work.drivers;
    return first_gate([&](int gate) {
        const Flags yellow_or_red = ahead.light[gate] <= Light::YELLOW_PROTECTED;
        const Flags yellow = yellow_or_red & (ahead.light[gate] != Light::RED);
        Floats travel_before_red{};
        if (any(yellow)) {
            const Floats seconds = until_red(world, work.lights, work.view.head[gate][block], tick);
            travel_before_red = where(yellow, seconds * pace(work, block), 0.F);
        }
        const Flags stops = stops_at_yellow(work.motion.speed[block], ahead.distance[gate], travel_before_red,
                                            drivers.braking[block], drivers.emergency_braking[block],
                                            drivers.reaction_time[block] * world.model.yellow_reaction);
        return yellow_or_red & (stops | (work.view.gate[gate][block] == work.motion.stopping_for[block]));
    });
}

// A driver who has slowed down enough to stop after all decides again.
inline Ints first_undecided(const Workspace& work, Block block, const GatesAhead& ahead) {
    const Floats reach = LAPSE_FACTOR * work.gates.firm_stop[block] + LAPSE_MARGIN;
    const Flags moving = work.motion.speed[block] > 0.F;
    const Ints unbound = first_gate([&](int gate) { return ~((ahead.distance[gate] < reach) & moving); });
    return minimum(minimum(work.place.committed[block], unbound), ahead.stopping_at);
}

inline GatesAhead gates_ahead(const World& world, const Workspace& work, Block block, int tick) {
    GatesAhead ahead;
    for (int gate = 0; gate < GATES; gate++) {
        ahead.distance[gate] = work.view.gate_at[gate][block] - work.place.position[block];
        ahead.light[gate] = light_at(work.lights, work.view.head[gate][block]);
    }
    ahead.stopping_at = first_stop(world, work, block, ahead, tick);
    ahead.deciding = first_undecided(work, block, ahead);
    return ahead;
}

}  // namespace tsc
