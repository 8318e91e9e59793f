// Route choice: on setting off, a driver takes whichever of a few routes has lately been the fastest.
#pragma once

#include <algorithm>
#include <climits>

#include "workspace.h"

namespace tsc {

constexpr double SAMPLE_INTERVAL = 10;  // s from one sample of the speeds to the next
constexpr float FINE = 1000;            // speeds are in mm/s, and times in ms
constexpr float LONGEST_TIME = 3600;  // s that a driver reckons for one segment, so that sums fit in 32 bits

// ms
inline int recent_time(const Choices& choices, const Table<int>& recent_speeds, int route) {
    const int samples = recent_speeds.rows();
    int time = choices.turning_time[route];
    for (const int segment : choices.segments.row(route)) {
        if (segment == choices.length.size - 1) break;  // the padding
        int sum = 0;
        for (int sample = 0; sample < samples; sample++) sum += recent_speeds(sample, segment);
        const float speed = to_float(maximum(sum / samples, 1));
        time += to_int(minimum(choices.length[segment] * (FINE * FINE) / speed, LONGEST_TIME * FINE));
    }
    return time;
}

// The route to take in place of the trip's own. A tie goes to that.
inline int fastest_option(const Choices& choices, const Table<int>& recent_speeds, int route) {
    int fastest = route, least = INT_MAX;
    for (const int option : choices.options.row(route)) {
        const int time = recent_time(choices, recent_speeds, option);
        if (time < least) std::tie(fastest, least) = std::pair(option, time);
    }
    return fastest;
}

// An empty lane counts as one vehicle at the speed limit.
inline void sample_speeds(const World& world, State& state, const Workspace& work) {
    const auto& recent = state.recent_speeds;
    if (recent.empty() || state.tick % std::lrint(SAMPLE_INTERVAL / world.model.step.exact) != 0) return;
    std::vector<int> vehicles(world.lanes + 1), speeds(world.lanes + 1);  // the last is for junctions
    work.each_row([&](int row) {
        const int lane = minimum(work.view.track[row], world.lanes);
        vehicles[lane]++;
        speeds[lane] += to_int(work.motion.speed[row] * FINE);
    });
    std::copy_backward(recent.begin(), recent.end() - recent.columns, recent.end());
    const Choices& choices = world.choices;
    for (int segment = 0; segment < recent.columns; segment++) {
        int summed = 0, counted = 0;
        for (int from_kerb = 0; from_kerb < choices.lanes.rows(); from_kerb++) {
            const int lane = minimum(choices.lanes(from_kerb, segment), world.lanes);
            if (lane < 0) continue;
            summed += vehicles[lane] > 0 ? speeds[lane] : choices.speed_limit[segment];
            counted += maximum(vehicles[lane], 1);
        }
        recent[segment] = summed / maximum(counted, 1);
    }
}

}  // namespace tsc
