// Where a tick is worked out. Each thread has one, which it fills from a state at the start of every call.
//
// The vehicles on the road have a row each, with no gaps, so that empty slots and entry queues cost the driving
// rules nothing. The fields are those of the same names in JAX, except that vehicles are known by their rows.
#pragma once

#include <vector>

#include "compute/columns.h"
#include "kernels/keys.h"
#include "state.h"
#include "world.h"

namespace tsc {

// A move onto another track that a driver would like to make
struct Move {
    enum Kind : uint8_t { CHANGES, ENTERS, CUTS_IN } kind;
    int target;  // track
    int trip;
    int vehicle;  // its row, or its slot if it enters
    int side = 0;
    int leader = NOBODY;
    float gap = FAR;
    float acceleration = 0;
    float entry_speed = 0;
};

struct Workspace {
    Columns all;

    Column<int> slot{all};
    std::vector<int> row_of = std::vector(keys::MOST_SLOTS, NOBODY);  // [slots] NOBODY if it is not on the road

    struct Drivers {
        Columns& all;
        Column<float> length{all}, min_gap{all}, acceleration{all}, braking{all}, emergency_braking{all};
        Column<float> closing{all}, headway{all}, reaction_time{all};
    } drivers{all};

    struct Place {
        Columns& all;
        Column<int> view{all}, committed{all};
        Column<float> position{all};
    } place{all};

    struct Motion {
        Columns& all;
        Column<float> speed{all}, run_out{all}, acceleration{all};
        Column<int> since{all}, stopped_for{all}, free_for{all}, changed_at{all}, stopping_for{all};
        Column<int> giving_way{all}, at_gate_for{all}, gap_wait{all}, blocked_for{all}, stopped_at{all};
        Column<int> waits_for{all};  // a slot, as in JAX
        Column<float> delay{all}, waiting{all}, stops{all}, distance{all};
    } motion{all};

    // Each driver's View, with the speed limits turned into the speeds that the driver wants
    struct Views {
        Columns& all;
        Column<int> track{all}, first_cell{all}, toward{all}, next_lane{all};
        Column<float> length{all}, desired_speed{all}, reach{all}, kerb_until{all}, centre_until{all};
        Column<float> next_lane_at{all}, slow_at{all}, slow_to{all}, look_at{all}, look_speed{all};
        Column<int> gate[GATES]{all, all, all}, head[GATES]{all, all, all};
        Column<float> gate_at[GATES]{all, all, all};
        Column<float> short_clear_at[GATES]{all, all, all}, long_clear_at[GATES]{all, all, all};
    } view{all};

    // Between ticks these tables are empty. Each tick takes back its own entries, since the network may be large.
    struct Occupancy {
        Columns& all;
        Column<int> cell{all}, cellmate{all};
        Column<uint32_t> rear{all}, rank{all};  // keys
        std::vector<int16_t> cells{};
        std::vector<uint64_t> bits{};
        std::vector<uint32_t> tail{}, tail_soon{}, overhang{}, next_to_merge{};
        std::vector<uint8_t> tail_bytes{}, claims{};  // [tracks + a row of foes]
        std::vector<int> covered{}, claimed{};        // tracks that bodies lie on, behind fronts or in junctions
    } occupancy{all};

    struct Lights {
        std::vector<int> packed, red_at;  // [groups + 1]
        std::vector<int> due;             // [blocks of groups] the tenth at which one may next change
    } lights;

    struct Leader {
        Columns& all;
        Column<int> row{all}, slot{all}, on_track{all}, next_row{all};
        Column<float> gap{all}, speed{all}, run_out{all}, parts_at{all}, next_gap{all};
    } leader{all};

    struct Gates {
        Columns& all;
        Column<int> track{all}, light{all}, deciding{all}, conflicts{all};  // of the gate that is being decided
        Column<float> distance{all}, arrival{all};
        Column<int> may_pass{all}, no_room{all}, impatient{all}, insists{all}, squeezes{all};
        Column<int> is_protected{all}, passes{all};
        Column<float> signal_at{all}, closed_at{all}, room{all}, firm_stop{all};
    } gates{all};

    // m/s2
    struct Accelerations {
        Columns& all;
        Column<float> free{all}, road{all}, now{all}, old_followers_gain{all};
    } accelerations{all};

    struct Moves {
        Columns& all;
        Column<int> side{all}, leader{all};
        Column<float> acceleration{all}, courtesy{all}, gap{all};
        std::vector<Move> wanted{};
    } moves{all};

    struct Travel {
        Columns& all;
        Column<float> speed{all}, travel{all};
        Column<float> leader_speed{all}, leader_at{all};
        Column<int> on_track{all};
    } so_far{all};

    // Slots
    struct EntryQueues {
        std::vector<int> waiting, heads;
        int oldest = 0;       // tick since which the longest has waited, or an earlier one
        int lowest_free = 0;  // or a lower one
        bool changed = false;
    } queues;

    Workspace() {
        all.make_room();
        slot[NOBODY] = NOBODY;
    }

    void in_blocks(auto work) const { tsc::in_blocks(all.rows, work); }
};

}  // namespace tsc
