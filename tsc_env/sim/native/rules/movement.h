// Moving along: the state after a tick's travel.
#pragma once

#include "accounting.h"
#include "kernels/track_changes.h"
#include "rules/integration.h"
#include "rules/receiving_space.h"

namespace tsc {

// Gives how many are halted.
inline int drive_on(const World& world, State& state, Workspace& work, Block block) {
    const Model& model = world.model;
    auto& motion = work.motion;
    const Floats speed = work.so_far.speed[block], travel = work.so_far.travel[block];
    const Flags stopped = speed < model.stopped_speed, changes = work.moves.side[block] != 0;
    if (state.tick < world.window_end) accumulate(world, work, block, travel, speed, state.tick);
    motion.acceleration[block] = (speed - motion.speed[block]) * model.step.inverse;
    motion.speed[block] = speed;
    motion.stopped_for[block] = where(stopped, motion.stopped_for[block] + 1, 0);
    motion.changed_at[block] = where(changes, state.tick, motion.changed_at[block]);
    motion.run_out[block] = run_out(work.gates.room[block], must_stop_within(work, block) - SETBACK, stopped);
    motion.stopped_at[block] = where(stopped, state.tick, motion.stopped_at[block]);
    work.place.committed[block] = where(changes, 0, work.place.committed[block]);
    work.place.position[block] += travel;
    return total(block.exists() & (speed <= HALTED));
}

inline void enter_road(const World& world, State& state, Workspace& work, int slot, float speed) {
    state.motion.on_road[slot] = 1;
    state.motion.speed[slot] = speed;
    state.motion.since[slot] = state.tick + 1;
    add_row(world, state, work, slot);
    work.queues.changed = true;
}

STAGE void drive(const World& world, State& state, Workspace& work) {
    integrate(world, work);
    int halted = 0;
    work.in_blocks([&](Block block) { halted += drive_on(world, state, work, block); });
    count(world, state, HALTED_TICKS, halted);

    const auto passes = [&](auto at) { return work.place.position[at] >= work.view.length[at]; };
    for (const Move& move : work.wanted) {
        if (move.kind == Move::ENTERS) continue;
        change_tracks(world, state, work, move.vehicle, move.side,
                      move.kind == Move::CUTS_IN || passes(move.vehicle));
    }
    work.in_blocks([&](Block block) {
        block.each(passes(block), [&](int row) { change_tracks(world, state, work, row, 0, true); });
        const Floats ticks_left =
            (work.view.length[block] - work.place.position[block]) / work.so_far.travel[block];
        block.each(ticks_left < 3.F, [&](int row) {
            prefetch_route(world, state, work.slot[row], ticks_left[row - block.first]);
        });
    });
    for (const Move& move : work.wanted) {
        if (move.kind == Move::ENTERS) enter_road(world, state, work, move.vehicle, move.entry_speed);
    }
}

}  // namespace tsc
