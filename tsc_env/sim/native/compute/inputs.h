// The boundary with JAX. The tick asks for each of its inputs by the name that it has in Python.
//
// Python first collects those names with `Inputs::listing`, and then hands the inputs over in the same order.
// So one line declares an input, and the two sides cannot fall out of step.
#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "compute/table.h"

namespace tsc {

// One run's part of one of JAX's arrays.
struct Buffer {
    void* data;
    int size;
    int columns;
    char type;  // 'f' for float32, 'i' for int32, 'b' for bytes and flags
};

// Where a field lies in the packed state, in words of 32 bits.
struct Extent {
    int32_t start, size, columns;
};

inline void require(bool holds, const char* what) {
    if (!holds) throw std::invalid_argument(what);
}

class Inputs {
   public:
    Inputs(std::span<const Buffer> arrays, std::span<const double> constants, std::span<int32_t> state,
           std::span<const Extent> fields)
        : arrays_(arrays), constants_(constants), state_(state), fields_(fields) {}

    // It has no inputs, and adds a line to `names` for each that it is asked for.
    static Inputs listing(std::string& names) {
        Inputs inputs({}, {}, {}, {});
        inputs.names_ = &names;
        return inputs;
    }

    // One that the scenario does without is empty.
    template <class T>
    Table<const T> array(const char* name) {
        if (lists("array", name)) return nothing<const T>();
        const Buffer& buffer = next(arrays_, name);
        if (buffer.size == 0) return nothing<const T>();
        constexpr char WHOLE = sizeof(T) == 4 ? 'i' : 'b';
        if (buffer.type != (std::is_same_v<T, float> ? 'f' : WHOLE)) refuse(name);
        return {static_cast<const T*>(buffer.data), buffer.size, buffer.columns};
    }

    template <class T>
    T value(const char* name) {
        return array<T>(name)[0];
    }

    // A number that is known as JAX compiles.
    template <class T = double>
    T constant(const char* name) {
        return lists("constant", name) ? T{1} : static_cast<T>(next(constants_, name));
    }

    // A field of the state, which the tick changes in place. Flags are the integers 0 and 1.
    template <class T>
    Table<T> field(const char* name) {
        if (lists("field", name)) return nothing<T>();
        const auto [start, size, columns] = next(fields_, name);
        if (size == 0) return nothing<T>();
        if (start < 0 || columns < 1 || size < columns || size > std::ssize(state_) - start) refuse(name);
        return {reinterpret_cast<T*>(state_.data() + start), size, columns};
    }

   private:
    std::span<const Buffer> arrays_;
    std::span<const double> constants_;
    std::span<int32_t> state_;
    std::span<const Extent> fields_;
    std::string* names_ = nullptr;

    bool lists(const char* kind, const char* name) {
        if (names_ == nullptr) [[likely]] {
            return false;
        }
        list(kind, name);
        return true;
    }

    [[gnu::noinline]] void list(const char* kind, const char* name) {
        names_->append(kind).append(" ").append(name).append("\n");
    }

    template <class T>
    static const T& next(std::span<const T>& left, const char* name) {
        if (left.empty()) refuse(name);
        const T& first = left.front();
        left = left.subspan(1);
        return first;
    }

    template <class T>
    static Table<T> nothing() {
        static thread_local std::remove_const_t<T> spare{};
        return {&spare, 0, 1};
    }

    [[noreturn, gnu::noinline]] static void refuse(const char* name) {
        throw std::invalid_argument(std::string(name) + " is missing, or has the wrong type or shape");
    }
};

}  // namespace tsc
