// A table that is stored block by block, and within each block column by column.
//
// A block's part of a column is one vector. A row is known by its distance from the table's start, so that
// any entry lies at that distance from its column, and one register reaches them all.
#pragma once

#include "compute/simd.h"

namespace tsc {

// The row of no vehicle. It may be read and written like any other, which spares the rules a test.
constexpr int NO_ROW = 0;

// It is indexed by a row, by a block of rows, or by any WIDTH rows.
template <class T>
class Column {
   public:
    T& operator[](int row) const { return start()[row]; }
    Vector<T>& operator[](Block block) const { return reinterpret_cast<Vector<T>&>(start()[block.first]); }
    Vector<T> operator[](Ints rows) const { return take(start(), rows); }

   private:
    mutable Vector<T> entries_;

    [[nodiscard]] T* start() const { return reinterpret_cast<T*>(&entries_); }
};

// `Columns` is a struct of nothing but columns. Memory is touched only as rows are added.
template <class Columns, int MOST_ROWS>
class Rows : public Columns {
   public:
    Rows() : Columns{} {}  // NOLINT(*-member-init): see `add_row`

    [[nodiscard]] int rows() const { return rows_; }
    [[nodiscard]] int blocks() const { return (rows_ + WIDTH - 1) / WIDTH; }
    [[nodiscard]] Block block(int index) const { return {(index + 1) * STRIDE, rows_ - index * WIDTH}; }
    [[nodiscard]] int last_row() const { return block((rows_ - 1) / WIDTH).first + (rows_ - 1) % WIDTH; }

    void in_blocks(auto work) const {
        for (Block each = block(0); each.rows > 0; each = {each.first + STRIDE, each.rows - WIDTH})
            work(each);
    }

    void each_row(auto work) const {
        in_blocks([&](Block each) { each.each(work); });
    }

    // It holds stale values until they are set, and so do the entries of its block that are no row yet.
    int add_row() {
        if (rows_++ == cleared_ * WIDTH) blocks_[cleared_++] = Columns{};
        return last_row();
    }

    // The last row takes its place.
    void remove_row(int row) {
        auto* start = reinterpret_cast<char*>(static_cast<Columns*>(this));
        for (size_t column = 0; column < sizeof(Columns); column += sizeof(Ints)) {
            std::memmove(start + column + row * sizeof(int), start + column + last_row() * sizeof(int),
                         sizeof(int));
        }
        rows_--;
    }

    void remove_all_rows() { rows_ = 0; }

   private:
    static constexpr int STRIDE = sizeof(Columns) / sizeof(int);

    Columns blocks_[MOST_ROWS / WIDTH];  // they follow the base, which is the block of NO_ROW
    int rows_ = 0, cleared_ = 0;
};

}  // namespace tsc
