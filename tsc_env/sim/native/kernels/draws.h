// A trip's random numbers. They follow from the run's key and the trip's number, and from nothing else.
#pragma once

#include <array>
#include <numbers>

#include "compute/simd.h"

namespace tsc {

using Words = std::array<uint32_t, 2>;

// JAX's generator: Threefry-2x32 with 20 rounds, of Salmon, Moraes, Dror and Shaw (2011).
inline Words threefry(Words key, Words counter) {
    constexpr int ROTATIONS[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
    const uint32_t keys[] = {key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA};
    Words x = {counter[0] + keys[0], counter[1] + keys[1]};
    for (uint32_t group = 1; group <= 5; group++) {
        for (const int rotation : ROTATIONS[(group - 1) % 2]) {
            x[0] += x[1];
            x[1] = std::rotl(x[1], rotation) ^ x[0];
        }
        x[0] += keys[group % 3];
        x[1] += keys[(group + 1) % 3] + group;
    }
    return x;
}

struct Draws {
    Words key;

    [[nodiscard]] float headway() const { return uniform(0); }
    [[nodiscard]] float made() const { return uniform(1); }
    [[nodiscard]] float vehicle_type() const { return uniform(2); }
    [[nodiscard]] float lane() const { return uniform(3); }
    [[nodiscard]] float position() const { return uniform(4); }
    [[nodiscard]] float driver(int habit) const { return uniform(5 + habit); }
    [[nodiscard]] int route_below(int count) const {
        return static_cast<int>(std::rotr(bits(10), 8) % count);
    }

   private:
    [[nodiscard]] uint32_t bits(uint32_t index) const {
        const Words words = threefry(key, {0, index});
        return words[0] ^ words[1];
    }

    [[nodiscard]] float uniform(int index) const {
        return (static_cast<float>(bits(index) >> 9) + 0.5F) * 0x1p-23F;
    }
};

inline Draws draws_for(Words key, int trip) { return {threefry(key, {0, static_cast<uint32_t>(trip)})}; }

// The first coefficient is the constant one.
inline float polynomial(float x, std::initializer_list<float> coefficients) {
    float sum = 0;
    for (const auto* each = coefficients.end(); each != coefficients.begin();) sum = sum * x + *--each;
    return sum;
}

// -ln(uniform)
inline float exponential(float uniform) {
    constexpr int ROOT_HALF = 0x3F3504F3;
    const int exponent = (std::bit_cast<int>(uniform) - ROOT_HALF) >> 23;
    const auto mantissa = std::bit_cast<float>(std::bit_cast<int>(uniform) - (exponent << 23));
    const float ratio = (mantissa - 1) / (mantissa + 1);
    const float series = polynomial(squared(ratio), {2, 2.F / 3, 2.F / 5, 2.F / 7, 2.F / 9});
    return -(to_float(exponent) * std::numbers::ln2_v<float> + ratio * series);
}

// The standard normal distribution's quantile
inline float normal(float uniform) {
    const float from_half = uniform - 0.5F;
    if (std::abs(from_half) <= 0.425F) {
        const float x = 0.180625F - squared(from_half);
        return from_half * polynomial(x, {3.3871327179F, 50.434271938F, 159.29113202F, 59.109374720F}) /
               polynomial(x, {1, 17.895169469F, 78.757757664F, 67.187563600F});
    }
    const float x = square_root(exponential(minimum(uniform, 1 - uniform))) - 1.6F;
    const float tail = polynomial(x, {1.4234372777F, 2.7568153900F, 1.3067284816F, 0.17023821103F}) /
                       polynomial(x, {1, 0.73700164250F, 0.12021132975F});
    return from_half < 0 ? -tail : tail;
}

}  // namespace tsc
