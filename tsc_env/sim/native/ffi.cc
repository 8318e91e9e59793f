// The library's entry points: the handler that XLA calls, and what `library.py` asks before registering it.

#include "xla/ffi/api/ffi.h"

#include <memory>
#include <mutex>

#ifdef __x86_64__
#include <cpuid.h>
#endif

#include "compute/threads.h"
#include "tick.h"

namespace ffi = xla::ffi;

namespace tsc {
namespace {

char type_of(const ffi::AnyBuffer& array) {
    switch (array.element_type()) {
        case ffi::F32:
            return 'f';
        case ffi::S32:
            return 'i';
        case ffi::U8:
        case ffi::PRED:
            return 'b';
        default:
            return '?';
    }
}

// Under `vmap` every array has the batch's leading axes, each of them whole or of length 1.
Buffer part_of(const ffi::AnyBuffer& array, ffi::AnyBuffer::Dimensions batch, int64_t run) {
    const auto shape = array.dimensions();
    require(shape.size() >= batch.size(), "an array lacks the batch's axes");
    int64_t size = 1, offset = 0;
    for (size_t axis = batch.size(); axis < shape.size(); axis++) size *= shape[axis];
    require(size <= INT_MAX, "an array is too large");
    int64_t stride = size * static_cast<int64_t>(type_of(array) == 'b' ? 1 : 4);
    for (size_t axis = batch.size(); axis-- > 0; stride *= shape[axis], run /= batch[axis]) {
        require(shape[axis] == 1 || shape[axis] == batch[axis], "an array has another batch than the state");
        offset += shape[axis] == 1 ? 0 : run % batch[axis] * stride;
    }
    const int64_t columns = shape.size() > batch.size() ? shape.back() : 1;
    return {static_cast<char*>(array.untyped_data()) + offset, static_cast<int>(size),
            static_cast<int>(columns), type_of(array)};
}

struct Call {
    Inputs& in;
    World world{in};
    State state{in};
    int ticks = in.value<int>("ticks");
};

struct Arguments {
    ffi::AnyBuffer before, after;  // the packed states. They are one buffer unless XLA still needs the first
    ffi::RemainingArgs arrays;
    ffi::Span<const double> constants;
    ffi::Span<const int32_t> fields;

    [[nodiscard]] ffi::AnyBuffer::Dimensions batch() const {
        return after.dimensions().first(after.dimensions().size() - 1);
    }
};

void advance_run(const Arguments& arguments, int64_t run) {
    thread_local std::unique_ptr<Workspace> kept;
    thread_local std::vector<Buffer> buffers;
    const auto batch = arguments.batch();
    buffers.resize(arguments.arrays.size());
    for (size_t index = 0; index < buffers.size(); index++) {
        buffers[index] = part_of(*arguments.arrays.get<ffi::AnyBuffer>(index), batch, run);
    }
    const Buffer before = part_of(arguments.before, batch, run), after = part_of(arguments.after, batch, run);
    require(before.type == 'i' && after.type == 'i' && before.size == after.size, "the state is not packed");
    if (before.data != after.data) std::memcpy(after.data, before.data, sizeof(int32_t) * after.size);

    Inputs inputs(buffers, {arguments.constants.begin(), arguments.constants.size()},
                  {static_cast<int32_t*>(after.data), static_cast<size_t>(after.size)},
                  {reinterpret_cast<const Extent*>(arguments.fields.begin()), arguments.fields.size() / 3});
    Call call{inputs};
    // An error leaves the workspace in disorder, so it is kept only after a success.
    std::unique_ptr<Workspace> work = kept ? std::move(kept) : std::make_unique<Workspace>();
    advance(call.world, call.state, *work, call.ticks);
    kept = std::move(work);
}

ffi::Error advance_batch(ffi::ThreadPool pool, ffi::Span<const double> constants,
                         ffi::Span<const int32_t> fields, ffi::AnyBuffer before, ffi::RemainingArgs arrays,
                         ffi::Result<ffi::AnyBuffer> after) {
    if (after->dimensions().size() == 0) return ffi::Error::InvalidArgument("the state is not packed");
    const Arguments arguments{before, *after, arrays, constants, fields};
    int64_t runs = 1;
    for (const int64_t length : arguments.batch()) runs *= length;

    std::mutex failing;
    ffi::Error error = ffi::Error::Success();
    const auto work = [&](int64_t run) {
        try {
            advance_run(arguments, run);
        } catch (const std::exception& cause) {
            const std::scoped_lock lock(failing);
            error =
                ffi::Error::InvalidArgument(std::string("tsc-env cannot take this step: ") + cause.what());
        }
    };
    if (runs == 1) {
        work(0);
    } else {
        share_out(
            runs, std::min(runs, pool.num_threads()) - 1, [&](auto help) { pool.Schedule(std::move(help)); },
            work);
    }
    return error;
}

}  // namespace
}  // namespace tsc

#ifdef _WIN32
#define TSC_EXPORT __declspec(dllexport)
#else
#define TSC_EXPORT __attribute__((visibility("default")))
#endif

extern "C" {

TSC_EXPORT XLA_FFI_Error* tsc_advance(XLA_FFI_CallFrame* frame) {
    static const auto* const handler = ffi::Ffi::Bind()
                                           .Ctx<ffi::ThreadPool>()
                                           .Attr<ffi::Span<const double>>("constants")
                                           .Attr<ffi::Span<const int32_t>>("fields")
                                           .Arg<ffi::AnyBuffer>()
                                           .RemainingArgs()
                                           .Ret<ffi::AnyBuffer>()
                                           .To(tsc::advance_batch)
                                           .release();
    return handler->Call(frame);
}

// A line for each input: its kind and its name.
TSC_EXPORT const char* tsc_inputs() {
    static const std::string names = [] {
        std::string listed;
        tsc::Inputs listing = tsc::Inputs::listing(listed);
        [[maybe_unused]] const tsc::Call call{listing};
        return listed;
    }();
    return names.c_str();
}

// The `source_digest` of the code that this was built from.
TSC_EXPORT int64_t tsc_sources() { return TSC_SOURCES; }

// The version of XLA's interface that this was built for.
TSC_EXPORT int tsc_api_major() { return XLA_FFI_API_MAJOR; }
TSC_EXPORT int tsc_api_minor() { return XLA_FFI_API_MINOR; }

// The widest of the libraries that this processor can run. Ask the narrowest.
TSC_EXPORT int tsc_widest() {
#ifdef __x86_64__
    // `__builtin_cpu_supports` would not link on Windows.
    const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
    unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
    if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has(c, bit_OSXSAVE | bit_AVX | bit_POPCNT)) return 4;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));  // the registers that the system keeps
    constexpr unsigned YMM = 0x06, ZMM = 0xE6;
    if (__get_cpuid_count(7, 0, &a, &b, &c, &d) != 0 && has(b, bit_AVX2 | bit_BMI | bit_BMI2) &&
        has(saved, YMM)) {
        return has(b, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW) && has(saved, ZMM) ? 16 : 8;
    }
#endif
    return 4;
}
}
