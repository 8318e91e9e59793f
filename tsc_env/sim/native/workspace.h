// Where a tick is worked out. Each thread has one, which it fills from a state at the start of every call.
//
// The vehicles on the road have a row each, with no gaps, so that empty slots and entry queues cost the
// driving rules nothing. The fields are those of the same names in JAX, except that vehicles are known by
// their rows.
#pragma once

#include <vector>

#include "compute/columns.h"
#include "kernels/keys.h"
#include "state.h"
#include "world.h"

// Marks a stage of the tick. It is compiled as one piece, and a profiler lists it under its name.
#define STAGE [[gnu::flatten, gnu::noinline]] inline

namespace tsc {

constexpr int NOBODY = -1;  // no slot

// Integers to which one is added without a test of the space left. `make_room` sees to that beforehand.
class List {
   public:
    void make_room(size_t most) { items_.resize(std::max(items_.size(), most)); }
    void add(int item) { items_[size_++] = item; }
    void clear() { size_ = 0; }
    [[nodiscard]] const int* begin() const { return items_.data(); }
    [[nodiscard]] const int* end() const { return items_.data() + size_; }

   private:
    std::vector<int> items_;
    size_t size_ = 0;
};

// A move onto another track that a driver would like to make
struct Move {
    enum Kind : uint8_t { CHANGES, ENTERS, CUTS_IN } kind;
    int target;  // track
    int trip;
    int vehicle;  // its row, or its slot if it enters
    int side = 0;
    int leader = NO_ROW;
    float gap = FAR;
    float acceleration = 0;
    float entry_speed = 0;
};

struct Vehicles {
    Column<int> slot;

    struct {
        Column<float> length, min_gap, acceleration, braking, emergency_braking, closing, headway,
            reaction_time;
    } drivers;

    struct {
        Column<int> view, committed;
        Column<float> position;
    } place;

    struct {
        Column<float> speed, run_out, acceleration;
        Column<int> since, stopped_for, free_for, changed_at, stopping_for;
        Column<int> giving_way, at_gate_for, gap_wait, blocked_for, stopped_at;
        Column<int> waits_for;  // a slot, as in JAX
        Column<float> delay, waiting, stops, distance;
    } motion;

    // Each driver's View, with the speed limits turned into the speeds that the driver wants
    struct {
        Column<int> track, first_cell, toward, next_lane;
        Column<float> length, desired_speed, reach, kerb_until, centre_until, shared;
        Column<float> next_lane_at, slow_at, slow_to, look_at, look_speed;
        Column<int> gate[GATES], head[GATES];
        Column<float> gate_at[GATES], short_clear_at[GATES], long_clear_at[GATES];
    } view;

    struct {
        Column<int> cell, last_cell;  // of the front, and the last that is searched for a leader
        Column<int> cellmate;
        Column<keys::Key> rear, rank;
    } located;

    struct {
        Column<int> row, slot, on_track;
        Column<float> gap, speed, run_out;
    } leader;

    struct {
        Column<int> track, light, deciding, conflicts;  // of the gate that is being decided
        Column<float> distance;
        Column<int> may_pass, no_room, impatient, insists, squeezes, is_protected, passes;
        Column<float> signal_at, closed_at, room, firm_stop;
    } gates;

    struct {
        Column<float> free, road, now, old_followers_gain;  // m/s2
    } accelerations;

    struct {
        Column<int> side, leader;
        Column<float> acceleration, courtesy, gap;
    } moves;

    struct {
        Column<float> speed, travel;
    } so_far;

    // Only where a tick is driven in sub-steps
    struct {
        Column<int> next_row, on_track;
        Column<float> next_gap, parts_at, leader_speed, leader_at;
    } mid_tick;
};

// Between ticks these tables are empty. Each tick takes back its own entries, since the network may be large.
struct Occupancy {
    std::vector<int> cells;  // rows
    std::vector<uint64_t> bits;
    std::vector<keys::Key> tail, tail_soon, overhang, next_to_merge;
    std::vector<uint8_t> tail_bytes, claims;  // [tracks + a row of foes]
    List covered;                             // tracks in junctions that have a body on them
    List left;                                // lanes that a vehicle has just left
    List claimed;                             // tracks
};

struct Lights {
    std::vector<int> packed, red_at;  // [groups + 1]
    std::vector<int> due;             // [blocks of groups] the tenth at which one may next change
};

struct EntryQueues {
    std::vector<int> waiting, heads;  // slots
    int oldest = 0;                   // tick since which the longest has waited, or an earlier one
    int lowest_free = 0;              // slot, or a lower one
    bool changed = false;
};

struct Workspace : Rows<Vehicles, keys::MOST_SLOTS> {
    std::vector<int> row_of = std::vector(keys::MOST_SLOTS, NO_ROW);  // [slots]
    Occupancy occupancy;
    Lights lights;
    EntryQueues queues;
    std::vector<Move> wanted;

    Workspace() { slot[NO_ROW] = NOBODY; }
};

}  // namespace tsc
