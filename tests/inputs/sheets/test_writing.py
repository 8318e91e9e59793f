import csv
import io
import warnings
from dataclasses import replace

import numpy as np
import pytest
from releases import ROOT, blocks
from sketch import CROSSROADS

from tsc_env import cli
from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.places import signal_index
from tsc_env.inputs.sheets.timings import retimed
from tsc_env.inputs.sheets.writing import sheet_of, write_sheet
from tsc_env.network import generated
from tsc_env.network.fingerprint import fingerprint
from tsc_env.network.model import Turn
from tsc_env.network.movement_labels import Labels
from tsc_env.network.osm import load_network
from tsc_env.network.short_links import with_short_links
from tsc_env.network.sumo import load_sumo_network
from tsc_env.scenario import load_scenario
from tsc_env.signals.model import Actuation, Aspect, RingPhase

HEADER = "signal,phase,movements,green,yellow,all_red,cycle\n"
NORTH_SOUTH, EAST_WEST = "(NBL) NBT NBR (SBL) SBT SBR", "(EBL) EBT EBR (WBL) WBT WBR"


@pytest.fixture(scope="module")
def crossroads():
    return generated.intersection()


@pytest.fixture
def read(tmp_path):
    def read(network, text):
        (tmp_path / "plan.csv").write_text(text, "utf-8")
        return retimed(network, tmp_path / "plan.csv", min_green=7)

    return read


def rows(network):
    return list(csv.DictReader(io.StringIO(sheet_of(network))))


def plan(*phases, cycle=""):
    return HEADER + "".join(f"signal_0,{n},{cell},20,3,1,{cycle}\n" for n, cell in enumerate(phases))


def with_signal(network, **changes):
    return replace(network, signals=(replace(network.signals[0], **changes),))


def test_a_crossroads_as_an_engineer_would_write_it(crossroads):
    written = rows(crossroads)
    assert {row["movements"] for row in written} == {NORTH_SOUTH, EAST_WEST}
    assert set(written[0]["streets"].split(" & ")) == {"Street 1", "Avenue 1"}
    # Half of 60 s each, and 1 + 13.9 / 6 = 3.31 s of yellow, which the signal rounds up.
    assert [(row["green"], row["yellow"], row["offset"]) for row in written] == [("30", "3.4", "")] * 2


def test_an_unedited_sheet_changes_nothing(crossroads, read):
    first, second = crossroads.signals[0].phases
    first = replace(first, green=4.03, weight=9.0, interrupted=frozenset({0}), own_clearance=(0.0, 25.0))
    ring = (RingPhase(5, 40, 3),) * 2
    odd = with_signal(crossroads, phases=(first, second), offset=7.25, timed=True)
    actuated = with_signal(odd, actuation=Actuation((ring, ring), ((0, 0), (1, 1))))
    for network in (crossroads, odd, actuated, generated.intersection(driving_side="left")):
        with warnings.catch_warnings(action="error"):
            assert read(network, sheet_of(network)).signals == network.signals

    # An edit elsewhere keeps what the sheet does not show.
    edited = read(odd, sheet_of(with_signal(odd, offset=11.0))).signals[0]
    assert edited.offset == 11 and edited.phases[0].own_clearance == (0, 25)
    assert (edited.phases[0].weight, edited.phases[0].interrupted) == (9, {0})
    assert edited.phases[0].yellow >= 3  # for other controllers


@pytest.mark.parametrize("name", ["cities/gb_newport_centre.osm.gz", "sumo/cologne8/cologne8.net.xml"])
def test_real_plans_come_back(data, name, read):
    network = (load_sumo_network if name.endswith(".xml") else load_network)(data / name)
    with warnings.catch_warnings(action="error"):
        assert fingerprint(read(network, sheet_of(network))) == fingerprint(network)


def test_the_manuals_protected_left(crossroads, read):
    signal = read(crossroads, blocks(ROOT / "docs" / "timing-sheets.md", "csv")[0]).signals[0]
    assert [phase.green for phase in signal.phases] == [10, 35, 30]
    assert (signal.cycle, signal.offset) == (90, 12)
    lefts = signal.phases[0]
    green = [crossroads.connections[c] for c, a in zip(signal.connections, lefts.aspects, strict=True) if a]
    assert [c.turn for c in green] == [Turn.LEFT] * 2 and Aspect.PERMITTED not in lefts.aspects
    assert {crossroads.segments[crossroads.lanes[c.from_lane].segment].name for c in green} == {"Street 1"}
    assert lefts.weight == 2  # one lane each way


def test_phases_are_reordered_and_dropped(crossroads, read):
    three = read(crossroads, plan("EBL WBL", EAST_WEST, NORTH_SOUTH))
    for order in ([NORTH_SOUTH, EAST_WEST], [EAST_WEST, "none", NORTH_SOUTH]):
        assert [row["movements"] for row in rows(read(three, plan(*order)))] == order
    head, *lines = plan(NORTH_SOUTH, EAST_WEST).splitlines()
    with pytest.warns(NotModelledWarning, match="order of their numbers"):
        assert rows(read(three, "\n".join([head, *lines[::-1]])))[0]["movements"] == NORTH_SOUTH


def test_one_lane_of_a_movement(crossroads, read):
    cell = "(NBL) NBT.1 (NBT.2) NBR (SBL) SBT SBR"
    assert rows(read(crossroads, plan(cell.lower(), EAST_WEST)))[0]["movements"] == cell


def test_a_cluster_has_letters_and_its_short_links_follow_the_phases(read):
    network = with_short_links(generated.short_link())
    labels = Labels(network, network.signals[0])
    assert {label[:2] for label in labels.movements} == {"a:", "b:"} and network.report["short_links"]
    assert read(network, sheet_of(network)).signals == network.signals
    together = f"({' '.join(labels.movements)})"
    assert not read(network, plan(together, "none")).report["short_links"]


def test_namesakes_are_numbered_from_the_left(tmp_path):
    fork = '<node id="5" lon="34.7815" lat="32.0685"/><way id="5"><nd ref="9"/><nd ref="5"/>'
    fork += '<tag k="highway" v="primary"/></way></osm>'
    (tmp_path / "five.osm").write_text(CROSSROADS.replace("</osm>", fork))
    network = load_network(tmp_path / "five.osm")
    labels = Labels(network, network.signals[0])
    ways = [network.lanes[labels.connections[labels.movements[f"NBR{n}"][0]].to_lane].osm_way for n in (1, 2)]
    assert ways == [2, 5]  # east, then south-east
    assert sorted(labels.movement_at) == list(range(len(labels.connections)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (plan(NORTH_SOUTH + " EBT", EAST_WEST), "line 2: signal_0, phase 0: protected greens conflict.*EBT"),
        (plan(NORTH_SOUTH.replace("(NBL)", "NBL"), EAST_WEST), "NBL with SBT"),
        (plan(NORTH_SOUTH, EAST_WEST.replace(" WBR", "")), "signal_0: no phase gives green to WBR$"),
        (plan(NORTH_SOUTH.replace("NBT", "NBT.1"), EAST_WEST), r"green to NBT\.2$"),
        (plan(NORTH_SOUTH, EAST_WEST, cycle=60), "signal_0 has a cycle of 60 s.*add up to 48 s"),
        (plan(NORTH_SOUTH + " NBX", EAST_WEST), "no movement 'NBX'. It has NBL, NBT"),
        (plan(NORTH_SOUTH + " (NBT)", EAST_WEST), "NBT is both protected and permitted"),
        (plan(NORTH_SOUTH, ""), "line 3: a phase of signal_0 has no movements"),
        (plan(NORTH_SOUTH), "two phases or more"),
        (plan(NORTH_SOUTH, EAST_WEST) + "signal_0,2,EBL,10", "phase 2 of signal_0 is new"),
        (plan(NORTH_SOUTH, EAST_WEST) + "signal_0,2,EBL,4,3,1", "below the minimum of 7 s"),
        ("signal,offset,sheet_version\nsignal_0,5,2", "sheet_version 2 is from a newer tsc-env"),
        ("signal,offset\nnode_77,5", "line 2: the network has no signal at node_77"),
    ],
)
def test_refusals(crossroads, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(crossroads, text)


def test_a_new_stop_without_a_yellow_is_said(crossroads, read):
    with pytest.warns(NotModelledWarning, match="after phase 0 with no yellow"):
        read(crossroads, plan(NORTH_SOUTH, EAST_WEST).replace("20,3,1", "20,0,1", 1))


@pytest.mark.parametrize("name", ["=1+1", "007", "1e5", "123456789012345", "'a"])
def test_names_stay_text_and_still_read_back(crossroads, read, name):
    segments = tuple(replace(segment, name="@SUM(A1)") for segment in crossroads.segments)
    network = with_signal(replace(crossroads, segments=segments), id=name)
    assert (rows(network)[0]["signal"], rows(network)[0]["streets"]) == ("'" + name, "'@SUM(A1)")
    assert read(network, sheet_of(with_signal(network, offset=5.0, timed=True))).signals[0].offset == 5


def high_street(path, crossings):
    """Signals on a road that runs east from 0 E, 50 N. `crossings` has each one's metres along it by node."""

    def node(id, metres, north=0.0, tags=""):
        return f'<node id="{id}" lon="{metres / 71_700:.7f}" lat="{50 + north}">{tags}</node>'

    def way(id, *nodes):
        refs = "".join(f'<nd ref="{each}"/>' for each in nodes)
        return f'<way id="{id}">{refs}<tag k="highway" v="primary"/></way>'

    parts = [node(1, 0), node(2, 900), way(1, 1, *crossings, 2)]
    for id, metres in crossings.items():
        parts += [node(id, metres, tags='<tag k="highway" v="traffic_signals"/>')]
        parts += [node(id + 1, metres, 0.002), node(id + 2, metres, -0.002), way(id, id + 1, id, id + 2)]
    path.write_text(f"<osm>{''.join(parts)}</osm>")
    return path


def test_a_sheet_lands_on_the_same_junctions_in_a_wider_box(tmp_path, read):
    path = high_street(tmp_path / "a.osm", {10: 200, 40: 400, 30: 600, 20: 637})
    narrow = load_network(path, bbox=(300 / 71_700, 49.999, 610 / 71_700, 50.001), driving_side="right")
    wide = load_network(path, driving_side="right")
    assert [signal.nodes for signal in narrow.signals] == [(30,), (40,)]
    timed = tuple(replace(signal, offset=float(signal.nodes[0]), timed=True) for signal in narrow.signals)
    text = sheet_of(replace(narrow, signals=timed))
    with pytest.warns(NotModelledWarning, match="node_30 has other movements"):
        landed = read(wide, text)
    offsets = {s.nodes: (s.timed, s.offset) for s in landed.signals}
    assert offsets == {(10,): (False, 0), (20, 30): (True, 30), (40,): (True, 40)}
    assert signal_index(wide, "node_20", "") == signal_index(wide, "node_30", "")
    with pytest.raises(InputError, match="no signal at node_10"):
        read(narrow, sheet_of(wide))
    with pytest.raises(InputError, match="node_30, phase 0: there is no movement"):
        read(wide, text.replace("NBT", "(NBT)"))  # an edit is never dropped


def test_the_command_writes_what_a_scenario_reads(tmp_path):
    named = CROSSROADS.replace("</way>", '<tag k="name" v="דיזנגוף"/></way>')
    (roads := tmp_path / "cross.osm").write_text(named, "utf-8")
    sheet = tmp_path / "plan.csv"
    assert cli.main(["network", str(roads), "--timings", str(sheet)]) == 0
    assert "0,node_9,דיזנגוף,0," in sheet.read_text("utf-8-sig") and sheet.read_bytes()[0] == 0xEF
    before, after = load_scenario(roads), load_scenario(roads, signals={"timings": sheet})
    assert fingerprint(before.network) == fingerprint(after.network)
    assert np.array_equal(before.demand.arrivals.weights, after.demand.arrivals.weights)


def test_a_whole_plan_inherits_no_offset(crossroads, read):
    (signal,) = read(with_signal(crossroads, offset=10.0, timed=True), sheet_of(crossroads)).signals
    assert signal.timed and signal.offset == 0


def test_writing_a_sheet_loses_no_edits(crossroads, tmp_path):
    sheet = tmp_path / "plan.csv"
    for edit in ("first", "second", sheet_of(crossroads)):
        sheet.write_bytes(edit.encode())
        write_sheet(sheet, crossroads)
    found = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert found == {"plan.csv": sheet_of(crossroads), "plan-old1.csv": "first", "plan-old2.csv": "second"}


def test_splits_say_when_they_replace_a_plans_own_yellow(crossroads, read):
    first, second = crossroads.signals[0].phases
    odd = with_signal(crossroads, phases=(replace(first, yellow=3.0, own_clearance=(1.0, 1.0)), second))
    with pytest.warns(NotModelledWarning, match="now has 3 s of yellow, in place of its plan's 1 s"):
        read(odd, "signal,phase,split\nsignal_0,0,38")
