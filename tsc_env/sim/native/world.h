// What stays the same through a run. The Python fields of the same names state their shapes and units.
#pragma once

#include <cmath>

#include "compute/inputs.h"

namespace tsc {

constexpr float FAR = 1e6F;     // m: no obstacle
constexpr int GATES = 3;        // that a driver attends to at once
constexpr int NEVER = 1 << 30;  // a tick that no run reaches

// A length of time, with the numbers that Python works out from it before rounding to 32 bits.
struct Step {
    double exact;  // s
    float seconds = static_cast<float>(exact);
    float half = static_cast<float>(exact / 2);
    float inverse = static_cast<float>(1 / exact);
};

struct Model {
    Inputs& in;
    Step step{in.constant("model.time_step")};
    float extra_lag = in.constant<float>("model.extra_lag");
    int ticks_per_reading = in.constant<int>("model.ticks_per_reading");
    int free_road_exponent = in.constant<int>("model.free_road_exponent");
    float look_ahead = in.constant<float>("model.look_ahead");
    float standstill_speed = in.value<float>("model.standstill_speed");
    float standstill_acceleration = in.value<float>("model.standstill_acceleration");
    float start_up_delay = in.value<float>("model.start_up_delay");
    float yellow_reaction = in.value<float>("model.yellow_reaction");
    float politeness = in.value<float>("model.politeness");
    float lane_change_threshold = in.value<float>("model.lane_change_threshold");
    float safe_braking = in.value<float>("model.safe_braking");
    float lane_change_cooldown = in.value<float>("model.lane_change_cooldown");
    float critical_gap_straight = in.value<float>("model.critical_gap_straight");
    float critical_gap_floor = in.value<float>("model.critical_gap_floor");
    float gap_horizon = in.value<float>("model.gap_horizon");
    float patience = in.value<float>("model.patience");
    float squeeze_after = in.value<float>("model.squeeze_after");
    float insist_after = in.value<float>("model.insist_after");
    float detector_length = in.value<float>("model.detector_length");
    float stopped_speed = in.value<float>("model.stopped_speed");
    float abandon_after = in.value<float>("model.abandon_after");
    float remove_after = in.value<float>("model.remove_after");

    [[nodiscard]] auto seconds(auto ticks) const { return to_float(ticks) * step.seconds; }
};

struct Tracks {
    Inputs& in;
    Table<const float> length = in.array<float>("tracks.length");
    Table<const int> zone = in.array<int>("tracks.zone");
    Table<const int> group = in.array<int>("tracks.group");
    Table<const uint8_t> is_gate = in.array<uint8_t>("roads.is_gate");
    Table<const uint8_t> is_stop_line = in.array<uint8_t>("roads.is_stop_line");
    Table<const int> first_foe = in.array<int>("roads.first_foe");
    Table<const uint8_t> foes = in.array<uint8_t>("roads.foes");
    Table<const int> turn = in.array<int>("roads.turn");
};

// The start of a row of `Views.rows`. The tracks ahead follow it, and then their distances.
struct View {
    int track;
    float length, speed_limit;
    int first_cell;
    float reach;
    int toward;
    float kerb_until, centre_until, shared;
    int next_lane;
    float next_lane_at, slow_at, slow_to, look_at, look_speed;
    int gate[GATES];
    float gate_at[GATES];
    int head[GATES];
    float short_clear_at[GATES], long_clear_at[GATES];

    [[nodiscard]] const uint32_t* ahead() const { return reinterpret_cast<const uint32_t*>(this + 1); }
};

struct Views {
    Inputs& in;
    Table<const int> of_waypoint = in.array<int>("roads.views.of_waypoint");
    Table<const int> rows = in.array<int>("roads.views.rows");
    Table<const int> stop_line = in.array<int>("roads.views.stop_line");
    Table<const float> stop_line_at = in.array<float>("roads.views.stop_line_at");
    Table<const uint8_t> on_approach = in.array<uint8_t>("roads.views.on_approach");
    int count = rows.rows();
    int most_ahead = (rows.columns - static_cast<int>(sizeof(View) / sizeof(int))) / 2;

    const View& operator[](int view) const { return unchecked(clip(view, 0, count - 1)); }

    [[nodiscard]] const View& unchecked(int view) const {
        return reinterpret_cast<const View&>(rows.data[int64_t{view} * rows.columns]);
    }
};

struct Origins {
    Inputs& in;
    Table<const int> waypoint = in.array<int>("roads.origins.waypoint");
    Table<const int> lanes = in.array<int>("roads.origins.lanes");
    Table<const int> choices = in.array<int>("roads.origins.choices");
};

struct Fleet {
    Inputs& in;
    Table<const float> share = in.array<float>("fleet.share");
    Table<const float> body = in.array<float>("fleet.body");
    Table<const float> drivers = in.array<float>("fleet.drivers");
};

// A schedule is Poisson arrivals or a timetable, and the other's tables are empty.
struct Schedule {
    Inputs& in;
    Table<const float> chance = in.array<float>("schedule.chance");

    float mean_headway = in.value<float>("schedule.mean_headway");
    Table<const int> period_start = in.array<int>("schedule.period_start");
    int span = in.value<int>("schedule.span");
    Table<const int> weight = in.array<int>("schedule.weight");
    Table<const uint8_t> starts_inside = in.array<uint8_t>("schedule.starts_inside");

    Table<const int> tick = in.array<int>("schedule.tick");
    Table<const int> route = in.array<int>("schedule.route");
    Table<const int> vehicle_type = in.array<int>("schedule.vehicle_type");
    Table<const int> lane = in.array<int>("schedule.lane");
    Table<const float> position = in.array<float>("schedule.position");
    Table<const float> speed = in.array<float>("schedule.speed");

    [[nodiscard]] bool is_timetable() const { return !tick.empty(); }
};

struct Choices {
    Inputs& in;
    Table<const int> options = in.array<int>("choices.options");
    Table<const int> segments = in.array<int>("choices.segments");
    Table<const int> turning_time = in.array<int>("choices.turning_time");
    Table<const float> length = in.array<float>("choices.length");
    Table<const int> speed_limit = in.array<int>("choices.speed_limit");
    Table<const int> lanes = in.array<int>("choices.lanes");
};

struct Sizes {
    Inputs& in;
    float cells_per_metre = static_cast<float>(1 / in.constant("sizes.cell"));
    int cells = in.constant<int>("sizes.cells");
    int words_ahead = in.constant<int>("sizes.words_ahead");
    int words_behind = in.constant<int>("sizes.words_behind");
    int sub_steps = in.constant<int>("sizes.sub_steps");
    float short_vehicle = in.constant<float>("sizes.short_vehicle");
};

// Turns ticks into the signals' time, in tenths of a second.
struct Clock {
    Inputs& in;
    int64_t tenths = in.constant<int>("model.tenths_per_tick.numerator");
    int64_t ticks = in.constant<int>("model.tenths_per_tick.denominator");

    // The first tenth at or after the start of this tick.
    [[nodiscard]] int at(int tick) const {
        return static_cast<int>(ticks == 1 ? tick * tenths : (tick * tenths + ticks - 1) / ticks);
    }

    // The tenth whose lights drivers obey throughout a tick.
    [[nodiscard]] int seen_in(int tick) const {
        constexpr uint32_t GOLDEN_RATIO = 0x9E3779B9;
        const int end = at(tick + 1);
        if (tenths <= ticks) return end - 1;
        const int fraction = static_cast<int>(static_cast<uint32_t>(tick) * GOLDEN_RATIO >> 16);
        return end - 1 - (fraction * (end - at(tick)) >> 16);
    }
};

// Two changes of every signal group: the one under way, and the next.
struct Changes {
    Inputs& in;
    struct Switching {
        Table<const int> yellow_at, red_at, green_at, shown;
    };
    Switching first{in.array<int>("first.yellow_at"), in.array<int>("first.red_at"),
                    in.array<int>("first.green_at"), in.array<int>("first.shown")};
    Switching later{in.array<int>("later.yellow_at"), in.array<int>("later.red_at"),
                    in.array<int>("later.green_at"), in.array<int>("later.shown")};
};

struct World {
    Inputs& in;
    Model model{in};
    Tracks tracks{in};
    Views views{in};
    Origins origins{in};
    Fleet fleet{in};
    Schedule schedule{in};
    Choices choices{in};
    Sizes sizes{in};
    Clock clock{in};
    Changes changes{in};
    Table<const int> next_waypoint = in.array<int>("roads.next_waypoint");
    Table<const float> critical_gap = in.array<float>("critical_gap");
    Table<const float> rates = in.array<float>("rates");
    Table<const int> bin_edges = in.array<int>("bin_edges");
    int window_start = in.value<int>("window_start");
    int window_end = in.value<int>("window_end");
    int lanes = in.constant<int>("lanes");
    int nowhere = tracks.length.size - 1;  // the track that stands for none
    int groups = changes.first.yellow_at.size;

    // The index, if it is that of a track. Else nowhere.
    [[nodiscard]] int track(int index) const { return static_cast<int>(std::min<unsigned>(index, nowhere)); }
};

}  // namespace tsc
