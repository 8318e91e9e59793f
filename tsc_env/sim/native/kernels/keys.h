// A key is a distance, a flag and a slot in one integer, so that a minimum names the nearest vehicle.
#pragma once

#include "compute/simd.h"

namespace tsc::keys {

using Key = uint32_t;

constexpr int STEPS_PER_METRE = 128;
constexpr int MOST_SLOTS = 1 << 15;
constexpr float LOWEST = -32, HIGHEST = 232;  // m
constexpr int FLAG = MOST_SLOTS, SHIFT = 16;
constexpr Key EMPTY = static_cast<Key>((HIGHEST + 1 - LOWEST) * STEPS_PER_METRE) << SHIFT;

inline Key as_keys(int bits) { return bits; }
inline Vector<Key> as_keys(Ints bits) { return std::bit_cast<Vector<Key>>(bits); }

// `vehicle` is the flag and the slot.
auto pack(auto metres, auto vehicle) {
    const auto steps = to_int((clip(metres, LOWEST, HIGHEST) - LOWEST) * float{STEPS_PER_METRE});
    return as_keys(steps) << SHIFT | as_keys(vehicle);
}

inline float metres(Key key) {
    return to_float(static_cast<int>(key >> SHIFT)) * (1.F / STEPS_PER_METRE) + LOWEST;
}
inline int slot(Key key) { return static_cast<int>(key & (FLAG - 1)); }
inline int vehicle(Key key) { return static_cast<int>(key & (2 * FLAG - 1)); }

// The distance in whole steps from 0 to 126, doubled, plus the flag; 255 for nobody.
inline uint8_t byte(Key key, int steps_per_metre) {
    const int steps = static_cast<int>(key / (STEPS_PER_METRE / steps_per_metre << SHIFT));
    const int from_start = steps + static_cast<int>(LOWEST) * steps_per_metre;
    return key < EMPTY ? clip(from_start, 0, 126) << 1 | static_cast<int>((key & FLAG) != 0) : 255;
}

}  // namespace tsc::keys
