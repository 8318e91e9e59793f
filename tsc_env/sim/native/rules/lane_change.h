// Moving sideways: changing lanes, cutting in at a lane's end, and entering the road from the kerb.
#pragma once

#include "kernels/track_changes.h"
#include "rules/entry.h"
#include "rules/lane_choice.h"
#include "rules/mobil.h"
#include "rules/right_of_way.h"

namespace tsc {

constexpr float LEAST_GAP = 0.5F;  // m to either neighbour after a change
constexpr float LETTING_IN_GAP =
    0.7F;  // of its minimum gap: how close a follower comes to one whom it lets in

// Lets each leader know what this block of followers would gain if it left the lane.
inline void tell_old_leaders(Workspace& work, Block block, const idm::Follower<Floats>& follower) {
    const auto& leader = work.leader;
    const auto& accelerations = work.accelerations;
    const Floats road = accelerations.road[block], now = accelerations.now[block];
    const Flags held_back = leader.on_track[block] & (now < road);
    if (!any(held_back)) return;
    const Ints ahead = leader.row[block];
    const Floats gap_to_second = leader.gap[block] + (work.drivers.length[ahead] + leader.gap[ahead]);
    const Floats gain = minimum(road, follower.behind(gap_to_second, leader.speed[ahead])) - now;
    block.each(held_back, [&](int row) {
        float& most = accelerations.old_followers_gain[leader.row[row]];
        most = maximum(most, gain[row - block.first]);
    });
}

// The accelerations without a change.
inline void in_own_lane(const World& world, Workspace& work, Block block) {
    const Floats speed = work.motion.speed[block];
    const auto follower = followers(world, work, block, speed, work.view.desired_speed[block]);
    const Approach approach = approach_after(work, block, world.model.step, Floats{}, speed);
    const Floats road = road_acceleration(world, work, block, approach, follower);
    const Floats following = follower.behind(work.leader.gap[block], work.leader.speed[block]);
    const Floats now = maximum(minimum(road, following), -work.drivers.emergency_braking[block]);
    work.accelerations.free[block] = follower.free;
    work.accelerations.road[block] = road;
    work.accelerations.now[block] = work.moves.acceleration[block] = now;
    work.moves.side[block] = Ints{};
    work.moves.courtesy[block] = work.moves.gap[block] = filled(FAR);
    tell_old_leaders(work, block, follower);
}

// m/s2 of the new follower after the move; FAR if there is none.
inline float imposed(const Workspace& work, const Neighbours& beside, float speed) {
    return beside.rear.row == NO_ROW ? FAR
                                     : follower_in(work, beside.rear.row).behind(beside.rear.gap, speed);
}

inline bool is_safe_behind(const World& world, const Workspace& work, const Neighbours& beside, float speed,
                           float rear_then) {
    const float closing = maximum(work.motion.speed[beside.rear.row] - speed, 0.F) * world.model.step.seconds;
    return mobil::is_safe(rear_then, world.model.safe_braking) && beside.rear.gap > closing + LEAST_GAP;
}

// Whether the new follower could stay behind the driver with comfortable braking.
inline bool can_let_in(const Workspace& work, Found rear, float speed) {
    const float room = rear.gap - LETTING_IN_GAP * work.drivers.min_gap[rear.row];
    const float to_lose = squared(work.motion.speed[rear.row]) - squared(speed);
    return rear.row != NO_ROW && room > 0 && to_lose <= 2 * work.drivers.braking[rear.row] * room;
}

// Whether the driver would change to this side.
inline bool consider_change(const World& world, const State& state, Workspace& work, int row, int side,
                            bool mandatory, bool pressing) {
    const Model& model = world.model;
    const auto& leader = work.leader;
    const auto& accelerations = work.accelerations;
    const auto& braking = work.drivers.braking;
    const auto beyond = [&] {
        return leader.on_track[row] != 0 ? Found{} : Found{leader.row[row], leader.gap[row]};
    };
    const Neighbours beside =
        find_neighbours(world, work, world.views.unchecked(work.place.view[row]), work.place.position[row],
                        work.drivers.length[row], side, beyond);
    const int rear = beside.rear.row;

    // The accelerations after a change: the driver's own, and the new follower's.
    const float speed = work.motion.speed[row], now = accelerations.now[row];
    const float following = follower_in(work, row).behind(beside.lead.gap, beside.lead_speed);
    const float then = minimum(accelerations.road[row], following), rear_then = imposed(work, beside, speed);
    const bool fits = mobil::is_safe(following, model.safe_braking);

    // A pressed driver drops back behind a moving neighbour, and the follower there opens a gap.
    if (pressing && !fits && beside.lead_speed > model.stopped_speed)
        lower(work.moves.courtesy[row], -braking[row] / 2);
    if (pressing && can_let_in(work, beside.rear, speed)) {
        lower(work.moves.courtesy[rear], maximum(rear_then, -braking[rear]));
    }

    const bool worthwhile = mobil::is_worthwhile(then - now, rear_then - accelerations.now[rear],
                                                 accelerations.old_followers_gain[row], model.politeness,
                                                 model.lane_change_threshold);
    const bool changes = (mandatory || worthwhile) && fits && beside.lead.gap > LEAST_GAP &&
                         is_safe_behind(world, work, beside, speed, rear_then);
    if (!changes) return false;
    work.wanted.push_back({
        .kind = Move::CHANGES,
        .target = work.view.track[row] + side,
        .trip = state.drivers.trip[work.slot[row]],
        .vehicle = row,
        .side = side,
        .leader = beside.lead.row,
        .gap = beside.lead.gap,
        .acceleration = minimum(now, maximum(then, -work.drivers.emergency_braking[row])),
    });
    return true;
}

inline void consider_changes(const World& world, const State& state, Workspace& work, Block block) {
    const Wishes wish = lane_wishes(world, work, block, state.tick);
    // Most drivers would not gain enough even in an empty lane, and need not look.
    const auto& accelerations = work.accelerations;
    const Flags might_gain = mobil::is_worthwhile(accelerations.road[block] - accelerations.now[block], 0.F,
                                                  accelerations.old_followers_gain[block],
                                                  world.model.politeness, world.model.lane_change_threshold);
    const Flags looks = (wish.side != 0) & (wish.mandatory | might_gain),
                stuck = is_stuck(world, work, block);
    block.each(looks | stuck, [&](int row) {
        const int k = row - block.first;
        const bool changes = looks[k] != 0 && consider_change(world, state, work, row, wish.side[k],
                                                              wish.mandatory[k] != 0, wish.pressing[k] != 0);
        if (stuck[k] != 0 && !changes && may_cut_in(world, work, row)) {
            work.wanted.push_back(
                {Move::CUTS_IN, work.view.gate[0][row], state.drivers.trip[work.slot[row]], row});
        }
    });
}

STAGE void consider_entry(const World& world, const State& state, Workspace& work, int slot) {
    const View& view = world.views[state.place.view[slot]];
    const float position = state.place.position[slot];
    const auto beyond = [&]() -> Found { return leader_of(world, work, view, position, slot, {}); };
    const Neighbours beside =
        find_neighbours(world, work, view, position, state.drivers.length[slot], 0, beyond);
    if (!entry::may_enter(state, slot, beside)) return;
    const float speed = entry::entry_speed(state, slot, beside);
    if (!is_safe_behind(world, work, beside, speed, imposed(work, beside, speed))) return;
    work.wanted.push_back({
        .kind = Move::ENTERS,
        .target = view.track,
        .trip = state.drivers.trip[slot],
        .vehicle = slot,
        .entry_speed = speed,
    });
}

STAGE void choose_lanes(const World& world, const State& state, Workspace& work) {
    auto& moves = work.moves;
    work.wanted.clear();
    work.in_blocks([&](Block block) { work.accelerations.old_followers_gain[block] = Floats{}; });
    work.in_blocks([&](Block block) { in_own_lane(world, work, block); });
    work.in_blocks([&](Block block) { consider_changes(world, state, work, block); });
    for (const int slot : work.queues.heads) consider_entry(world, state, work, slot);
    // Drivers cannot see each other's choices within a tick, so only one may move onto any track.
    oldest_only(work.wanted);
    for (const Move& move : work.wanted) {
        if (move.kind != Move::CHANGES) continue;
        moves.side[move.vehicle] = move.side;
        moves.leader[move.vehicle] = move.leader;
        moves.gap[move.vehicle] = move.gap;
        moves.acceleration[move.vehicle] = move.acceleration;
    }
}

}  // namespace tsc
