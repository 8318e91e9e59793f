// Carrying vehicles from one track to another.
#pragma once

#include <algorithm>
#include <tuple>

#include "counts.h"
#include "kernels/rows.h"

namespace tsc {

// Keeps only the move of the oldest trip that wants each track.
[[gnu::noinline]] inline void oldest_only(std::vector<Move>& moves) {
    if (moves.size() < 2) return;
    std::sort(moves.begin(), moves.end(), [](const Move& a, const Move& b) {
        return std::tie(a.target, a.trip) < std::tie(b.target, b.trip);
    });
    const auto same_track = [](const Move& a, const Move& b) { return a.target == b.target; };
    moves.erase(std::unique(moves.begin(), moves.end(), same_track), moves.end());
}

// `latest` is [entries, slots], latest first.
template <class T>
void push(const Table<T>& latest, int slot, T value) {
    for (int entry = slot; entry < latest.size; entry += latest.columns) std::swap(latest.data[entry], value);
}

// A route's tables are too large for the processor's cache, and each of three look-ups needs the one before.
// So a vehicle that is `ticks` from its track's end has the next of them fetched, while other work goes on.
inline void prefetch_route(const World& world, const State& state, int slot, float ticks) {
    asm volatile("");  // or GCC finds that the function does nothing, and drops it
    const int& waypoint = world.next_waypoint[state.place.waypoint[slot]];
    if (ticks > 2) return __builtin_prefetch(&waypoint);
    const int& view = world.views.of_waypoint[waypoint];
    if (ticks > 1) return __builtin_prefetch(&view);
    constexpr size_t LINE = 64, LINES = 4;  // bytes, and as many as most drivers read
    for (size_t line = 0; line < LINES; line++)
        __builtin_prefetch(reinterpret_cast<const char*>(&world.views[view]) + line * LINE);
}

// Moves a vehicle `side` lanes sideways and, if it `passes` its track's end, on along its route.
STAGE void change_tracks(const World& world, State& state, Workspace& work, int row, int side, bool passes) {
    const int slot = work.slot[row];
    const auto& place = state.place;
    int &waypoint = place.waypoint[slot], &committed = work.place.committed[row];
    float &position = work.place.position[row], length = work.view.length[row];
    int track = work.view.track[row] + side;
    waypoint += side;

    // A tick may pass several short tracks. No route has more than all the waypoints.
    for (int left = world.next_waypoint.size; passes && left > 0; left--) {
        position -= length;
        push(place.trail, slot, track);
        push(place.trail_start, slot, 0.F);
        for (int entry = 0; entry < place.trail_length; entry++) place.trail_start(entry, slot) += length;
        waypoint = world.next_waypoint[waypoint];
        track = world.views[world.views.of_waypoint[waypoint]].track;
        length = world.tracks.length[track];
        // A view may skip gates to list the next stop line last, so a commitment to that one lapses.
        committed = maximum(minimum(committed, GATES - 1) - world.tracks.is_gate[track], 0);
        if (world.tracks.is_stop_line[track] != 0) push(place.crossed, slot, track);
        passes = waypoint != 0 && position >= length;
    }
    if (place.crossed(1, slot) != world.nowhere) tally_crossings(world, state, slot);
    place.view[slot] = world.views.of_waypoint[waypoint];
    look_ahead(world, state, work, row);
}

}  // namespace tsc
