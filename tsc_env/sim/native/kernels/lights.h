// Looking up the light at a gate. A block of signal groups sleeps until one of its switching times comes.
#pragma once

#include <climits>

#include "workspace.h"

namespace tsc {

namespace Light {
constexpr int RED = 0, YELLOW = 1, YELLOW_PROTECTED = 2, GIVE_WAY = 3, PROTECTED = 4, CLEARING = 5;
}

namespace Aspect {
constexpr int RED = 0, YELLOW = 1, PROTECTED = 3;
}

constexpr int LONGEST_YELLOW = 2047;  // tenths of a second
constexpr int LIGHT_BITS = 4;

inline void wake_lights(const World& world, Lights& lights) {
    const size_t blocks = world.groups / WIDTH + 1;  // with one more group, which stands for no signal
    lights.due.assign(blocks, INT_MIN);
    lights.packed.resize(std::max(lights.packed.size(), blocks * WIDTH));
    lights.red_at.resize(lights.packed.size());
}

inline void update_lights(const World& world, Lights& lights, Block groups, int seen, int now) {
    enum Interval : uint8_t { BEFORE, YELLOW, ALL_RED, AFTER };
    const auto &first = world.changes.first, &later = world.changes.later;
    const Flags begun = seen >= later.yellow_at[groups];
    const auto in_force = [&](const auto& one, const auto& other) {
        return where(begun, other[groups], one[groups]);
    };
    const auto shown = [&](Interval interval) {
        return in_force(first.shown.row(interval), later.shown.row(interval));
    };
    const Ints yellow_at = in_force(first.yellow_at, later.yellow_at);
    const Ints red_at = in_force(first.red_at, later.red_at);
    const Ints green_at = in_force(first.green_at, later.green_at);

    const Ints clearance = where(minimum(seen, now) < red_at, shown(YELLOW), shown(ALL_RED));
    const Ints aspect =
        where(seen >= yellow_at, where(seen >= green_at, shown(AFTER), clearance), shown(BEFORE));
    const Flags is_red = aspect == Aspect::RED, is_yellow = aspect == Aspect::YELLOW;
    const Flags is_protected = where(is_yellow, shown(BEFORE), aspect) == Aspect::PROTECTED;
    const Ints green = where(is_protected, Light::PROTECTED, Light::GIVE_WAY);
    const Ints yellow = where(is_protected, Light::YELLOW_PROTECTED, Light::YELLOW);
    const Ints at_line = where(is_red, Light::RED, where(is_yellow, yellow, green));
    const Ints inside = where(is_red, Light::CLEARING, green);
    const int no_signal = Light::GIVE_WAY | Light::GIVE_WAY << LIGHT_BITS;
    const Ints packed = where(groups.exists(), at_line | inside << LIGHT_BITS, no_signal);
    std::memcpy(&lights.packed[groups.first], &packed, sizeof packed);
    std::memcpy(&lights.red_at[groups.first], &red_at, sizeof red_at);

    Ints due = filled(INT_MAX);
    for (const Ints time : {yellow_at, red_at, green_at, later.yellow_at[groups]}) {
        due = where(time > minimum(seen, now), minimum(due, time), due);
    }
    int earliest = INT_MAX;
    for (int k = 0; k < WIDTH; k++) earliest = minimum(earliest, due[k]);
    lights.due[groups.first / WIDTH] = earliest;
}

STAGE void packed_lights(const World& world, Lights& lights, int tick) {
    const int seen = world.clock.seen_in(tick), now = world.clock.at(tick);
    for (int block = 0; block < std::ssize(lights.due); block++) {
        if (seen >= lights.due[block])
            update_lights(world, lights, {block * WIDTH, world.groups - block * WIDTH}, seen, now);
    }
}

inline Ints light_at(const Lights& lights, Ints head) {
    const Ints packed = take(lights.packed.data(), head >> 1);
    return where((head & 1) != 0, packed >> LIGHT_BITS, packed & ((1 << LIGHT_BITS) - 1));
}

// s until a yellow there turns red
inline Floats until_red(const World& world, const Lights& lights, Ints head, int tick) {
    return to_float(clip(take(lights.red_at.data(), head >> 1) - world.clock.at(tick), 0, LONGEST_YELLOW)) *
           0.1F;
}

}  // namespace tsc
