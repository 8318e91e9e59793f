// An array that JAX owns. As with `take` in JAX, an index out of range means the nearest entry, so that
// nothing in a table or a state can make the tick reach outside them.
#pragma once

#include <algorithm>
#include <cstdint>

#include "compute/simd.h"

namespace tsc {

template <class T>
struct Table {
    T* data;  // an empty table has one spare entry
    int size;
    int columns;  // the length of the last axis

    T& operator[](int64_t index) const {
        if (static_cast<uint64_t>(index) < static_cast<uint64_t>(size)) [[likely]] {
            return data[index];
        }
        return data[index < 0 || size == 0 ? 0 : size - 1];
    }

    T& operator()(int row, int column) const { return (*this)[int64_t{row} * columns + column]; }

    // Beyond the table's end it gives zeros.
    Ints operator[](Block block) const {
        Ints values{};
        if (block.first + WIDTH <= size) {
            std::memcpy(&values, data + block.first, sizeof values);
        } else {
            for (int k = 0; block.first + k < size; k++) values[k] = data[block.first + k];
        }
        return values;
    }

    // Of a table that is not empty.
    [[nodiscard]] Table row(int index) const {
        return {data + int64_t{std::clamp(index, 0, rows() - 1)} * columns, columns, columns};
    }

    [[nodiscard]] int rows() const { return size / columns; }
    [[nodiscard]] bool empty() const { return size == 0; }
    [[nodiscard]] T* begin() const { return data; }
    [[nodiscard]] T* end() const { return data + size; }
};

}  // namespace tsc
