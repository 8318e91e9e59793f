// Who is where: tables, made anew each tick, that find a vehicle's neighbours without sorting.
#pragma once

#include <algorithm>
#include <tuple>

#include "kernels/keys.h"
#include "workspace.h"

namespace tsc {

constexpr int WORD = 32;           // cells. A search ends with one of these, as it does in JAX
constexpr float UPSTREAM = 100;    // m of penalty, so that a vehicle with a gate still to pass merges later
constexpr float MOST_SHARED = 25;  // m
constexpr int FOE_STEPS_PER_METRE = 2;
constexpr uint8_t NO_TAIL = 255, NO_CLAIM = 255;

using keys::Key;

inline void make_room_for(const World& world, const State& state, Occupancy& occupancy) {
    const auto at_least = [](auto& table, int size, auto empty) {
        if (std::ssize(table) < size) table.resize(size, empty);
    };
    const int tracks = world.nowhere + 1, with_foes = tracks + world.tracks.foes.columns;
    at_least(occupancy.cells, world.sizes.cells, NO_ROW);
    at_least(occupancy.bits, world.sizes.cells / 64 + 1, uint64_t{0});
    for (auto* table :
         {&occupancy.tail, &occupancy.tail_soon, &occupancy.overhang, &occupancy.next_to_merge}) {
        at_least(*table, tracks, keys::EMPTY);
    }
    at_least(occupancy.tail_bytes, with_foes, NO_TAIL);
    at_least(occupancy.claims, with_foes, NO_CLAIM);
    occupancy.covered.make_room(2 * (size_t{1} + state.place.trail_length + 1) * state.capacity);
    occupancy.left.make_room((size_t{1} + state.place.trail_length) * state.capacity);
    occupancy.claimed.make_room(size_t{GATES} * state.capacity);
}

// Counted from the track's first.
auto cell_of(const World& world, auto position) { return to_int(position * world.sizes.cells_per_metre); }

auto cell_at(const World& world, auto first_cell, auto position, auto length) {
    return clip(first_cell + cell_of(world, clip(position, 0.F, length)), 0, world.sizes.cells - 1);
}

// The last cell up to `last` that a search from `cell` reaches.
auto within_sight(const World& world, auto cell, auto last) {
    return minimum(minimum(last, (cell | (WORD - 1)) + (world.sizes.words_ahead - 1) * WORD),
                   world.sizes.cells - 1);
}

// Whether the next track is a lane.
auto past_last_gate(auto next_lane_at, auto length) { return next_lane_at - length < 1e-3F; }

inline void lower(auto& entry, auto value) { entry = value < entry ? value : entry; }

// Calls `mark(track, from its start, from its end)` for the tracks just left, where the rear is at `rear` on
// the present one, as long as it is less than `within` past their ends.
void along_trail(const World& world, const State& state, int slot, float rear, float within, auto mark) {
    const auto& place = state.place;
    float from_end = rear;
    for (int entry = slot; entry < place.trail.size && from_end < within; entry += state.capacity) {
        const int track = world.track(place.trail.data[entry]);
        if (track == world.nowhere) return;
        const float from_start = rear + place.trail_start.data[entry];
        mark(track, from_start, from_end);
        from_end = from_start;
    }
}

// Where the rears will be, on the tracks that they are on now.
STAGE void tails_after(const World& world, const State& state, Workspace& work, float seconds) {
    auto& occupancy = work.occupancy;
    work.each_row([&](int row) {
        const float rear =
            work.place.position[row] + work.motion.speed[row] * seconds - work.drivers.length[row];
        const auto mark = [&](int track, float from_start, float /*from_end*/) {
            if (track < world.lanes) return;  // a lane is nobody's foe
            lower(occupancy.tail_soon[track], keys::pack(from_start, keys::vehicle(work.located.rear[row])));
            occupancy.covered.add(track);
        };
        mark(work.view.track[row], rear, 0);
        along_trail(world, state, work.slot[row], rear, 0, mark);
    });
}

// Vehicles that overlap may share a cell. It then names the rearmost, and the foremost leads them.
[[gnu::noinline]] inline void settle_shared_cells(const State& state, Workspace& work) {
    auto& occupancy = work.occupancy;
    const auto order = [&](int row) {
        return std::tuple(work.place.position[row], -state.drivers.trip[work.slot[row]]);
    };
    const auto name = [&](auto precedes) {
        work.each_row([&](int row) {
            int& named = occupancy.cells[work.located.cell[row]];
            if (named != row && precedes(order(row), order(named))) named = row;
        });
    };
    name(std::greater());
    work.each_row([&](int row) {
        const int foremost = occupancy.cells[work.located.cell[row]];
        work.located.cellmate[row] = foremost == row ? NO_ROW : foremost;
    });
    name(std::less());
}

STAGE void locate(const World& world, const State& state, Workspace& work) {
    auto& occupancy = work.occupancy;
    const auto& view = work.view;
    work.in_blocks([&](Block block) {
        const Floats position = work.place.position[block], rear = position - work.drivers.length[block];
        const Flags standing = work.motion.speed[block] < world.model.stopped_speed;
        const Ints vehicle = where(standing, keys::FLAG, 0) | work.slot[block];
        const Floats distance = view.next_lane_at[block] - position;
        const Floats penalty =
            where(past_last_gate(view.next_lane_at[block], view.length[block]), 0.F, UPSTREAM);
        const Ints cell = work.located.cell[block] =
            cell_at(world, view.first_cell[block], position, view.length[block]);
        work.located.last_cell[block] =
            within_sight(world, cell + 1, view.first_cell[block] + cell_of(world, view.length[block]));
        work.located.cellmate[block] = filled(NO_ROW);
        work.located.rear[block] = keys::pack(rear, vehicle);
        work.located.rank[block] =
            where(distance < UPSTREAM - 1, keys::pack(distance + penalty, vehicle), keys::EMPTY);

        block.each(view.track[block] >= world.lanes,
                   [&](int row) { occupancy.covered.add(view.track[row]); });
        block.each(rear < MOST_SHARED, [&](int row) {
            const int own = keys::vehicle(work.located.rear[row]);
            const auto mark = [&](int track, float from_start, float from_end) {
                const bool is_lane = track < world.lanes;
                if (from_end >= 0 && !is_lane) return;
                if (from_end < 0) lower(occupancy.tail[track], keys::pack(from_start, own));
                lower(occupancy.overhang[track], keys::pack(from_end, own));
                (is_lane ? occupancy.left : occupancy.covered).add(track);
            };
            along_trail(world, state, work.slot[row], rear[row - block.first], MOST_SHARED, mark);
        });
    });

    uint64_t shared = 0;
    work.each_row([&](int row) {
        const int cell = work.located.cell[row];
        const uint64_t bit = uint64_t{1} << (cell & 63);
        shared |= occupancy.bits[cell >> 6] & bit;
        occupancy.bits[cell >> 6] |= bit;
        occupancy.cells[cell] = row;
        lower(occupancy.tail[view.track[row]], work.located.rear[row]);
        lower(occupancy.next_to_merge[view.next_lane[row]], work.located.rank[row]);
    });
    if (shared != 0) settle_shared_cells(state, work);

    const bool lags = world.model.extra_lag > 0;
    if (lags) tails_after(world, state, work, world.model.extra_lag);
    const Key* tails = (lags ? occupancy.tail_soon : occupancy.tail).data();
    uint8_t* bytes = occupancy.tail_bytes.data();
    for (const int track : occupancy.covered) bytes[track] = keys::byte(tails[track], FOE_STEPS_PER_METRE);
}

// Takes back all that `locate` and the drivers' claims entered.
STAGE void vacate(Workspace& work) {
    auto& occupancy = work.occupancy;
    work.each_row([&](int row) {
        occupancy.bits[work.located.cell[row] >> 6] = 0;
        occupancy.tail[work.view.track[row]] = occupancy.next_to_merge[work.view.next_lane[row]] =
            keys::EMPTY;
    });
    for (const int track : occupancy.covered) {
        occupancy.tail[track] = occupancy.tail_soon[track] = occupancy.overhang[track] = keys::EMPTY;
    }
    uint8_t *bytes = occupancy.tail_bytes.data(), *claims = occupancy.claims.data();
    for (const int track : occupancy.covered) bytes[track] = NO_TAIL;
    for (const int track : occupancy.claimed) claims[track] = NO_CLAIM;
    for (const int lane : occupancy.left) occupancy.tail[lane] = occupancy.overhang[lane] = keys::EMPTY;
    occupancy.left.clear();
    occupancy.covered.clear();
    occupancy.claimed.clear();
}

// The row in the first occupied cell from `cell`, which is not negative, to a `last` that is `within_sight`.
inline int first_from(const Occupancy& occupancy, int cell, int last) {
    for (; cell <= last; cell = (cell | 63) + 1) {
        if (const uint64_t bits = occupancy.bits[cell >> 6] >> (cell & 63); bits != 0) {
            const int found = cell + std::countr_zero(bits);
            return found <= last ? occupancy.cells[found] : NO_ROW;
        }
    }
    return NO_ROW;
}

// The row in the last occupied cell before `cell`, back to `first`, within the look-behind.
inline int last_before(const World& world, const Occupancy& occupancy, int cell, int first) {
    first = std::max({first, (cell & -WORD) - (world.sizes.words_behind - 1) * WORD, 0});
    for (cell = minimum(cell - 1, world.sizes.cells - 1); cell >= first; cell = (cell & -64) - 1) {
        if (const uint64_t bits = occupancy.bits[cell >> 6] << (63 - (cell & 63)); bits != 0) {
            const int found = cell - std::countl_zero(bits);
            return found >= first ? occupancy.cells[found] : NO_ROW;
        }
    }
    return NO_ROW;
}

}  // namespace tsc
