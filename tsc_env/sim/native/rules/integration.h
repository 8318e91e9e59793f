// Integration: how far each vehicle travels in a tick, and its speed at the end.
#pragma once

#include "rules/braking.h"
#include "rules/standstill.h"

namespace tsc {

constexpr float CLEARANCE = 0.01F;  // m that a vehicle always leaves to an obstacle

// A leader that has not been on the driver's track is in the way only beyond it.
inline Floats obstacle(const Workspace& work, Block block, Floats gap, Flags on_track) {
    const Floats to_end = work.view.length[block] - work.place.position[block];
    return minimum(where(on_track, gap, maximum(gap, to_end)), must_stop_within(work, block));
}

// One step at the mean of the old and new speeds. `obstacle` is in m from where the tick began.
inline void advance(const World& world, Workspace& work, Block block, Step step, Floats acceleration,
                    Floats obstacle) {
    Floats &old_speed = work.so_far.speed[block], &so_far = work.so_far.travel[block];
    acceleration = minimum(acceleration, work.moves.courtesy[block]);
    const Flags stands = standstill(world.model, step, old_speed, acceleration, work.motion.free_for[block],
                                    work.drivers.reaction_time[block]);
    const Flags moving = block.exists() & ~stands;

    // Whatever the driver does, a vehicle passes through neither another nor a line that is closed to it.
    const Floats limit = maximum(obstacle - so_far - CLEARANCE, 0.F);
    Floats speed = maximum(old_speed + acceleration * step.seconds, 0.F);
    const Floats travel = (old_speed + speed) * step.half;
    speed = where(travel > limit, minimum(speed, limit * step.inverse), speed);
    so_far += where(moving, minimum(travel, limit), 0.F);
    old_speed = where(moving, speed, 0.F);
}

// Where each leader has got to, after any lane change or its turning off.
inline void leader_now(Workspace& work, Block block) {
    const auto& leader = work.leader;
    auto& so_far = work.so_far;
    const Flags parted =
        leader.gap[block] + so_far.travel[leader.row[block]] >= work.mid_tick.parts_at[block];
    const Flags changed = work.moves.side[block] != 0;
    const Ints row = where(changed, work.moves.leader[block],
                           where(parted, work.mid_tick.next_row[block], leader.row[block]));
    const Floats gap = where(changed, work.moves.gap[block],
                             where(parted, work.mid_tick.next_gap[block], leader.gap[block]));
    work.mid_tick.on_track[block] = changed | (~parted & leader.on_track[block]);
    work.mid_tick.leader_at[block] = gap + so_far.travel[row];
    work.mid_tick.leader_speed[block] = so_far.speed[row];
}

// m/s2 in mid-tick, for what the driver saw at its start.
inline Floats mid_tick_acceleration(const World& world, const Workspace& work, Block block, Step step) {
    const auto& so_far = work.so_far;
    const Approach now = approach_after(work, block, step, so_far.travel[block], so_far.speed[block]);
    const Flags slowed = now.position >= work.view.slow_at[block];
    const Floats desired_speed = where(slowed, work.view.slow_to[block], work.view.desired_speed[block]);
    const auto follower = followers(world, work, block, now.speed, desired_speed);
    const Floats following = follower.behind(work.mid_tick.leader_at[block] - so_far.travel[block],
                                             work.mid_tick.leader_speed[block]);
    const Floats road = road_acceleration(world, work, block, now, follower);
    return maximum(minimum(road, following), -work.drivers.emergency_braking[block]);
}

// It leaves the result in `so_far`.
STAGE void integrate(const World& world, Workspace& work) {
    const Step step{world.model.step.exact / world.sizes.sub_steps};
    auto& so_far = work.so_far;
    work.in_blocks([&](Block block) {
        so_far.speed[block] = work.motion.speed[block];
        so_far.travel[block] = Floats{};
        const Floats ahead = obstacle(work, block, work.leader.gap[block], work.leader.on_track[block]);
        advance(world, work, block, step, work.moves.acceleration[block],
                minimum(ahead, work.moves.gap[block]));
    });
    for (int sub_step = 1; sub_step < world.sizes.sub_steps; sub_step++) {
        work.in_blocks([&](Block block) { leader_now(work, block); });
        work.in_blocks([&](Block block) {
            const Floats ahead =
                obstacle(work, block, work.mid_tick.leader_at[block], work.mid_tick.on_track[block]);
            advance(world, work, block, step, mid_tick_acceleration(world, work, block, step), ahead);
        });
    }
}

}  // namespace tsc
