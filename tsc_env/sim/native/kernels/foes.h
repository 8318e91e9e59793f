// Comparing a gate with all its foes at once. A foe is a track that crosses the gate's own, or joins it.
//
// A driver who means to pass a gate makes a claim on it. A claim is one byte, and the lower is the stronger.
#pragma once

#include "kernels/occupancy.h"

namespace tsc::foes {

constexpr int COMMITTED = 0, CLEARING = 1, IMPATIENT = 2, ARRIVING = 3;
constexpr int CROSSING = 1, STANDING = 2, PRIORITY = 4;  // what a driver finds on the foes, as bits

constexpr int BLOCK = WIDTH == 4 ? 16 : 32;  // foes that are looked over at once
using Bytes [[gnu::vector_size(BLOCK)]] = uint8_t;

// The claim of a driver who will reach the gate this soon.
auto arriving_in(auto seconds) {
    return to_int(minimum(seconds * 10.F, float{NO_CLAIM - ARRIVING})) + ARRIVING;
}

inline void make_claim(Occupancy& occupancy, int track, int claim) {
    lower(occupancy.claims[track], static_cast<uint8_t>(claim));
    occupancy.claimed.add(track);
}

// Whether no vehicle lies across the track's start, and none will reach it within the time.
inline bool is_unused(const Occupancy& occupancy, int track, float seconds) {
    return occupancy.claims[track] > arriving_in(seconds) && keys::metres(occupancy.tail[track]) > 0;
}

inline Bytes bytes_at(const uint8_t* first) {
    Bytes bytes;
    std::memcpy(&bytes, first, sizeof bytes);
    return bytes;
}

// Bit k says whether the kth of these is a foe that has a vehicle on it, or a claim.
inline unsigned busy(const uint8_t* foes, const uint8_t* tails, const uint8_t* claims) {
    const auto flags = (bytes_at(foes) != 0) & ((bytes_at(tails) & bytes_at(claims)) != NO_CLAIM);
#ifdef __AVX2__
    return _mm256_movemask_epi8(std::bit_cast<__m256i>(flags));
#elif defined(__SSE2__)
    return _mm_movemask_epi8(std::bit_cast<__m128i>(flags));
#else
    unsigned bits = 0;
    if (!any(std::bit_cast<Ints>(flags) != 0)) return bits;
    for (int k = 0; k < BLOCK; k++) bits |= (flags[k] & 1U) << k;
    return bits;
#endif
}

// The driver respects claims that are stronger than `limit(whether the foe has priority)`.
int find_conflicts(const World& world, const Occupancy& occupancy, int track, bool impatient, auto limit) {
    const int width = world.tracks.foes.columns, first = world.track(world.tracks.first_foe.data[track]);
    const uint8_t* foes = world.tracks.foes.data + int64_t{track} * width;
    const uint8_t *tails = &occupancy.tail_bytes[first], *claims = &occupancy.claims[first];
    int found = 0;
    for (int start = 0; start < width; start += BLOCK) {
        for (unsigned bits = busy(foes + start, tails + start, claims + start); bits != 0; bits &= bits - 1) {
            const int foe = start + std::countr_zero(bits), claim = claims[foe];
            if (tails[foe] < (foes[foe] & 0xFE)) found |= (tails[foe] & 1) != 0 ? STANDING : CROSSING;
            // Priority can run in a circle, so drivers who are all out of patience go in the order of their
            // tracks.
            const bool precedes = impatient && claim == IMPATIENT
                                      ? first + foe < track
                                      : claim != NO_CLAIM && claim < limit(foes[foe] & 1);
            if (precedes) found |= claim == COMMITTED ? CROSSING : PRIORITY;
        }
    }
    return found;
}

}  // namespace tsc::foes
