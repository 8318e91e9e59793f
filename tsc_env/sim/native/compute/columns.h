// A table of any number of rows that is stored column by column, so that a block of rows is one vector.
#pragma once

#include <algorithm>
#include <vector>

#include "compute/simd.h"

namespace tsc {

// The row before the first. It may be read and written like any other, which spares the rules a test.
constexpr int NOBODY = -1;

class Columns {
   public:
    Columns() = default;
    Columns(const Columns&) = delete;
    Columns& operator=(const Columns&) = delete;

    int rows = 0;

    // `start` is made to point to the new column's first row, also as the table grows.
    void add_column(void** start) { starts_.push_back(start); }

    // For one more row. It must be called before any column is used.
    void make_room() {
        if (rows + WIDTH >= blocks_ * WIDTH) grow();
    }

    // It holds stale values until they are set.
    int add_row() {
        make_room();
        return rows++;
    }

    // The last row takes its place.
    void remove_row(int row) {
        rows--;
        for (void** start : starts_) {
            auto* column = static_cast<char*>(*start);
            std::memmove(column + row * ENTRY, column + rows * ENTRY, ENTRY);
        }
    }

   private:
    static constexpr std::ptrdiff_t ENTRY = 4;  // bytes

    struct alignas(sizeof(Ints)) Piece {
        char bytes[sizeof(Ints)];
    };

    std::vector<void**> starts_;
    std::vector<Piece> memory_;
    int blocks_ = 0;  // in each column. The first is for NOBODY

    void grow() {
        const int blocks = 2 * blocks_ + 5;  // odd, or the columns would compete for the same cache lines
        std::vector<Piece> memory(starts_.size() * blocks);
        for (size_t column = 0; column < starts_.size(); column++) {
            std::copy_n(memory_.data() + column * blocks_, blocks_, &memory[column * blocks]);
            *starts_[column] = &memory[column * blocks + 1];
        }
        memory_.swap(memory);
        blocks_ = blocks;
    }
};

// It is indexed by a row, by a block of rows, or by any WIDTH rows.
template <class T>
class Column {
   public:
    Column(Columns& table) { table.add_column(&start_); }  // NOLINT(*-explicit-*): for arrays of columns
    Column(const Column&) = delete;
    Column& operator=(const Column&) = delete;

    T& operator[](int row) const { return static_cast<T*>(start_)[row]; }
    Vector<T>& operator[](Block block) const { return reinterpret_cast<Vector<T>&>((*this)[block.first]); }
    Vector<T> operator[](Ints rows) const { return take(static_cast<T*>(start_), rows); }

   private:
    void* start_ = nullptr;
};

}  // namespace tsc
