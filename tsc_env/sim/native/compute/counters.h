// Totals that outgrow 32 bits. Each is held as two digits, high and low.
#pragma once

#include "compute/table.h"

namespace tsc {

constexpr int DIGIT_BITS = 20;

// `totals` is [entries, 2].
inline void add(const Table<int>& totals, int entry, int amount) {
    int& low = totals(entry, 1);
    low += amount;
    totals(entry, 0) += low >> DIGIT_BITS;
    low &= (1 << DIGIT_BITS) - 1;
}

// Where it fits in 32 bits.
inline int whole(const Table<int>& totals, int entry) {
    return (totals(entry, 0) << DIGIT_BITS) + totals(entry, 1);
}

}  // namespace tsc
