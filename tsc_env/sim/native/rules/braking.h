// Slowing for the road itself: stop lines, closed gates, the end of a lane, curves and lower limits.
#pragma once

#include "rules/following.h"
#include "rules/kinematics.h"

namespace tsc {

constexpr float SETBACK = 1;               // m short of a line at which drivers aim to stop
constexpr float LANE_END_SETBACK = 0.05F;  // m: less at the end of the wrong lane
constexpr float EASING = 0.5F;             // s by which braking for a closed gate starts early

// Drivers at the start of a tick, or part of the way through it
struct Approach {
    Step step;
    Floats position, speed, braking, signal_at, closed_at;
};

inline Approach approach_after(const Workspace& work, Block block, Step step, Floats travel, Floats speed) {
    return {step,
            work.place.position[block] + travel,
            speed,
            work.drivers.braking[block],
            work.gates.signal_at[block] - travel,
            work.gates.closed_at[block] - travel};
}

// m to the first line that the front may not cross.
inline Floats must_stop_within(const Workspace& work, Block block) {
    const Floats gate = minimum(work.gates.signal_at[block], work.gates.closed_at[block]);
    return minimum(gate, work.view.reach[block] - work.place.position[block]);
}

// Braking stays comfortable, unless it takes more to stop within the distance.
inline Floats no_harder_than_needed(const Approach& now, Floats acceleration, Floats distance) {
    const Floats needed = squared(now.speed) / (2.F * maximum(distance - SETBACK / 2, 0.01F));
    return where(needed > now.braking, -needed, maximum(acceleration, -now.braking));
}

// A red light is a standing leader, placed so that the driver comes to rest at the setback.
inline Floats for_red_light(const World& world, const Approach& now, const idm::Follower<Floats>& follower) {
    const Floats seen_at = where(now.signal_at <= world.model.look_ahead, now.signal_at, FAR);
    return no_harder_than_needed(now, follower.behind(seen_at + follower.min_gap - SETBACK, 0.F),
                                 now.signal_at);
}

// A closed gate or a lane's end. Such obstacles tend to clear, so drivers brake as late as is easy.
inline Floats for_closed_gate(const Approach& now, Floats reach) {
    const Floats line = minimum(now.closed_at, reach - now.position + (SETBACK - LANE_END_SETBACK));
    const Floats lag = now.braking * maximum(EASING, now.step.seconds);
    const Floats safe_speed = speed_after(lag, now.braking, maximum(line - SETBACK, 0.F)) - lag;
    return no_harder_than_needed(now, (safe_speed - now.speed) * now.step.inverse, line);
}

// So that comfortable braking still brings the speed down to `target` by the position `at`.
inline Floats to_slow_down(const Approach& now, Floats at, Floats target) {
    const Floats left = maximum(at - now.position - now.speed * now.step.seconds, 0.F);
    return maximum((speed_after(target, now.braking, left) - now.speed) * now.step.inverse, -now.braking);
}

// m/s2: the most that the road ahead allows.
inline Floats road_acceleration(const World& world, const Workspace& work, Block block, const Approach& now,
                                const idm::Follower<Floats>& follower) {
    const auto& view = work.view;
    Floats acceleration =
        minimum(for_red_light(world, now, follower), for_closed_gate(now, view.reach[block]));
    const auto slow_down = [&](Floats at, Floats target) {
        acceleration =
            where(now.position < at, minimum(acceleration, to_slow_down(now, at, target)), acceleration);
    };
    slow_down(view.slow_at[block], view.slow_to[block]);
    // On a minor road a driver is ready to stop until the junction comes into sight.
    const Flags need_not_look =
        work.gates.is_protected[block] & (view.look_at[block] <= view.gate_at[0][block]);
    slow_down(where(need_not_look, -FAR, view.look_at[block]), view.look_speed[block]);
    return maximum(acceleration, -work.drivers.emergency_braking[block]);
}

}  // namespace tsc
