// What the detectors count, for each signal group.
#pragma once

#include <algorithm>

#include "workspace.h"

namespace tsc {

// A vehicle's crossings of stop lines are noted at the reading, or sooner if it has two or has gone.
inline void tally_crossings(const World& world, State& state, int slot) {
    for (int entry = slot; entry < state.place.crossed.size; entry += state.capacity) {
        int& line = state.place.crossed.data[entry];
        if (line == world.nowhere) return;
        if (const int group = world.tracks.group[line]; group < world.groups) state.crossed[group] = 1;
        line = world.nowhere;
    }
}

inline void count_vehicles(const World& world, State& state, const Workspace& work) {
    const auto& counts = state.counts;
    for (const auto& each : {counts.near, counts.queued, counts.approaching, counts.calling}) {
        std::fill(each.begin(), each.end(), 0);
    }
    const Model& model = world.model;
    work.each_row([&](int row) {
        const int view = work.place.view[row], group = world.tracks.group[world.views.stop_line[view]];
        if (group >= world.groups) return;
        const float line_at = world.views.stop_line_at[view], distance = line_at - work.place.position[row];
        const bool on_detector = line_at - work.view.length[row] <= model.detector_length;
        const bool on_approach = world.views.on_approach[view] != 0 || on_detector;
        const bool near = distance <= model.detector_length;
        const bool queued = on_approach && work.motion.speed[row] < model.stopped_speed;
        counts.near[group] += static_cast<int>(near);
        counts.queued[group] += static_cast<int>(queued);
        counts.approaching[group] += static_cast<int>(queued || distance <= model.look_ahead);
        counts.calling[group] += static_cast<int>(near || queued);
    });
}

// The vehicles are counted only if this is the `last` reading before JAX looks.
STAGE void read_detectors(const World& world, State& state, const Workspace& work, bool last) {
    work.each_row([&](int row) { tally_crossings(world, state, work.slot[row]); });
    int *crossed = state.crossed.data, *discharged = state.counts.discharged.data;
    for (int group = 0, groups = world.groups, tick = state.tick; group < groups; group++) {
        discharged[group] = crossed[group] != 0 ? tick : discharged[group];
        crossed[group] = 0;
    }
    if (last) count_vehicles(world, state, work);
}

}  // namespace tsc
