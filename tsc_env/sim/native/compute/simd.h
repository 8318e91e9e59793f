// Arithmetic that reads the same for one vehicle and for a block of them.
//
// A block is as many vehicles as fit the processor's vectors. Each is rounded exactly as it would be alone,
// so no result depends on the width.
#pragma once

#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace tsc {

#ifdef __AVX512F__
constexpr int WIDTH = 16;
#elif defined(__AVX2__)
constexpr int WIDTH = 8;
#else
constexpr int WIDTH = 4;
#endif

template <class T>
using Vector [[gnu::vector_size(WIDTH * sizeof(T))]] = T;
using Floats = Vector<float>;
using Ints = Vector<int32_t>;
using Flags = Ints;  // all bits are set for true

auto where(auto condition, auto yes, auto no) { return condition ? yes : no; }
auto minimum(auto a, auto b) { return a < b ? a : b; }
auto maximum(auto a, auto b) { return a > b ? a : b; }
auto clip(auto value, auto low, auto high) { return minimum(maximum(value, low), high); }
auto squared(auto value) { return value * value; }

inline Floats filled(float value) { return value - Floats{}; }
inline Ints filled(int value) { return value - Ints{}; }

inline float to_float(int value) { return static_cast<float>(value); }
inline Floats to_float(Ints values) { return __builtin_convertvector(values, Floats); }
inline int to_int(float value) { return static_cast<int>(value); }
inline Ints to_int(Floats values) { return __builtin_convertvector(values, Ints); }

inline float square_root(float value) { return std::sqrt(value); }

inline Floats square_root(Floats values) {
#ifdef __AVX512F__
    return _mm512_maskz_sqrt_ps(0xFFFF, values);
#elif defined(__AVX2__)
    return _mm256_sqrt_ps(values);
#elif defined(__SSE2__)
    return _mm_sqrt_ps(values);
#else
    for (int k = 0; k < WIDTH; k++) values[k] = std::sqrt(values[k]);  // compilers make one instruction of it
    return values;
#endif
}

// The indices must lie within the table.
template <class T>
Vector<T> take(const T* table, Ints indices) {
    Vector<T> values;
    for (int k = 0; k < WIDTH; k++) values[k] = table[indices[k]];
    return values;
}

// Bit k says whether flag k is set.
inline unsigned bits_of(Flags flags) {
#ifdef __AVX512F__
    return _mm512_movepi32_mask(std::bit_cast<__m512i>(flags));
#elif defined(__AVX2__)
    return _mm256_movemask_ps(std::bit_cast<__m256>(flags));
#elif defined(__SSE2__)
    return _mm_movemask_ps(std::bit_cast<__m128>(flags));
#else
    const Ints bits = flags & Ints{1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
#endif
}

inline bool any(Flags flags) { return bits_of(flags) != 0; }
inline int total(Flags flags) { return std::popcount(bits_of(flags)); }

// WIDTH consecutive rows of a table.
struct Block {
    int first;
    int rows;  // that the table has from there on

    // The last block runs past the table's end.
    [[nodiscard]] Flags exists() const {
        Ints offsets;
        for (int k = 0; k < WIDTH; k++) offsets[k] = k;
        return offsets < rows;
    }

    void each(auto work) const {
        for (int row = first, end = first + minimum(rows, WIDTH); row < end; row++) work(row);
    }

    // Calls `work` with each row that exists and is flagged.
    void each(Flags flagged, auto work) const {
        for (unsigned bits = bits_of(flagged & exists()); bits != 0; bits &= bits - 1) {
            work(first + std::countr_zero(bits));
        }
    }
};

void in_blocks(int rows, auto work) {
    for (int first = 0; first < rows; first += WIDTH) work(Block{first, rows - first});
}

}  // namespace tsc
