from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from own_tables import bins, by_route, by_type, by_ways, load

from tsc_env.errors import InputError
from tsc_env.inputs.demand.count_fit import fit, geh
from tsc_env.inputs.demand.count_routes import Chain
from tsc_env.network.compass import movement_names

NAMES = "NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR"
# Ways 1 to 4 lie to the north, east, south and west, so northbound traffic comes from way 3.
WAYS = [(3, 4), (3, 1), (3, 2), (1, 2), (1, 3), (1, 4), (4, 1), (4, 2), (4, 3), (2, 3), (2, 4), (2, 1)]
CORRIDOR = {"roads": "grid", "network": {"options": {"rows": 1, "columns": 2}}}


@pytest.mark.parametrize("kind", ["counts", "flows"])
def test_one_junction_gets_its_counts(tmp_path, kind):
    counts = [5, 40, 8, 7, 45, 6, 12, 110, 9, 10, 95, 0]
    rows = [f"7:{15 * n:02} AM," + ",".join(str(count * (n + 1)) for count in counts) for n in range(2)]
    scenario, said = load(tmp_path, kind, "\n".join(["Date:,12 May 2026", "", f"Start Time,{NAMES}", *rows]))
    assert by_ways(scenario) == {ways: 3 * count for ways, count in zip(WAYS, counts, strict=True) if count}
    assert (bins(scenario), said) == ([(0, 900, 347), (900, 1800, 694)], "")


@pytest.mark.parametrize(
    "text",
    [
        "signal,start,end,NB Left,Northbound Thru,EB_RT\nsignal_0,700,715,5,40,9",
        ",Northbound,,,From West\nTime,Left,Thru,Total,Right\n07:00-07:15,5,40,45,9\nTotal,5,40,45,9",
        "From,To,NBL,NBT,EBR\n7:00,7:15,5,40,9",
        "start,end,movement,count\n0,900,NBL,5\n0,900,nb through,40\n0,900,EBR,9",
        "start,end,NBL (vph),NBT (vph),EBR (vph)\n0,900,20,160,36",
    ],
)
def test_other_layouts(tmp_path, text):
    scenario, said = load(tmp_path, "flows", text)
    assert by_ways(scenario) == {(3, 4): 5, (3, 1): 40, (4, 3): 9} and scenario.window == 900
    assert "counts are missing" in said


def test_counts_by_class(tmp_path):
    text = "start,end,class,NBT\n7:00,7:15,Cars,40\n7:00,7:15,LGV,10\n7:00,7:15,HGV,4"
    assert by_type(load(tmp_path, "counts", text)[0]) == {"car": 50, "truck": 4}


def test_classes_of_something_else_add_up(tmp_path):
    scenario, _ = load(tmp_path, "counts", "start,end,class,NBT\n0,900,2,100\n0,900,9,20")
    assert by_ways(scenario) == {(3, 1): 120}


def test_a_gap_in_one_class_is_named(tmp_path):
    _, said = load(tmp_path, "counts", "start,end,class,NBT,SBT\n0,900,car,,40\n0,900,truck,4,4")
    assert "some counts are missing for car NBT" in said


@pytest.mark.parametrize("again", ["Car", "", "all"])
def test_no_vehicle_is_counted_twice(tmp_path, again):
    with pytest.raises(InputError, match=r"line 3.*has counted NBT"):
        load(tmp_path, "counts", f"start,end,class,NBT\n0,900,car,40\n0,900,{again},40")


@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        ("counts", "NBT", "40"),
        ("flows", "origin_way,destination_way,count", "3,1,40"),
        ("rates", "count", "40"),
    ],
)
@pytest.mark.parametrize(("starts", "minutes"), [("07:00 17:00", "600"), ("07:00 07:15 07:45", "15")])
def test_bins_of_a_doubtful_length_are_said(tmp_path, kind, header, row, starts, minutes):
    text = f"start,{header}\n" + "\n".join(f"{start},{row}" for start in starts.split())
    assert f"each bin lasts until the next: {minutes}" in load(tmp_path, kind, text)[1]


def test_a_movement_that_does_not_exist_is_named(tmp_path):
    scenario, said = load(tmp_path, "counts", "start,end,NBT,NEL,SWL\n0,900,40,7,0")
    assert by_ways(scenario) == {(3, 1): 40} and "signal_0 has no NEL (7 vehicles), which" in said


def corridor(folder, onward):
    """The vehicles on each sequence of movements. 400 leave the western signal for the eastern."""
    west, east = "0,0,100,0,0,0,0,300,0,0,0,0", "0,0,0,0,0,0,{},{},0,0,0,0".format(*onward)
    plain, _ = load(folder, "rates", "start,vph\n0,1", **CORRIDOR)
    first, second = sorted(plain.network.signals, key=lambda signal: signal.position)
    text = f"signal,start,end,{NAMES}\n{first.id},7:00,8:00,{west}\n{second.id},7:00,8:00,{east}"
    scenario, said = load(folder, "counts", text, **CORRIDOR)
    names = movement_names(plain.network, first) | movement_names(plain.network, second)
    found = Counter()
    for route, vehicles in enumerate(by_route(scenario)):
        steps = pairwise(scenario.demand.routes.path(route).tolist())
        found[" ".join(names[step] for step in steps if step in names)] += vehicles
    return {chain: round(vehicles) for chain, vehicles in found.items() if round(vehicles)}, said


def test_traffic_goes_on_through_a_corridor_in_proportion(tmp_path):
    found, said = corridor(tmp_path, (80, 320))
    assert (found, said) == ({"NBR EBL": 20, "NBR EBT": 80, "EBT EBL": 60, "EBT EBT": 240}, "")


def test_counts_that_do_not_balance_are_met_and_reported(tmp_path):
    found, said = corridor(tmp_path, (200, 0))
    assert found == {"NBR EBL": 50, "EBT EBL": 150, "NBR": 50, "EBT": 150}
    assert "400 vehicles leave" in said and "but 200 arrive" in said and "24 of 24 movements" in said


def test_counts_that_cannot_both_be_met_share_the_miss():
    """(f - 100)^2 / 100 + (f - 300)^2 / 300 is least at 150."""
    flows, made = fit([Chain((0, 1), (), 0)], np.array([[100.0, 300.0]]))
    assert flows[0] == pytest.approx([150], rel=1e-4) and made[0] == pytest.approx([150, 150], rel=1e-4)
    assert geh(np.array(150.0), np.array(50.0)) == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end,NBT\n0,900,5", "the column signal is missing"),
        ("signal,start,end,NBT\nsignal_9,0,900,5", "line 2: unknown signal 'signal_9'"),
        ("signal,Uhr,NBT\nsignal_0,7:00,5", "'Uhr' seems to hold times"),
        ("signal,start,NBT\nsignal_0,7:00,5", "a count needs an end"),
        (
            "signal,start,end,NBT\nsignal_0,0,900,5\nsignal_0,0,900,6",
            "line 3: an earlier row has counted NBT",
        ),
        ("signal,start,end,NBT,NB Thru\nsignal_0,0,900,5,5", "two columns give NBT"),
        (",,,,NB,\nsignal,start,end,L,T,R\nsignal_0,0,900,1,2,3", "'L' has no approach"),
        ("signal,start,end,NEL\nsignal_0,0,900,5", "has no NEL"),
        ("signal,start,end,NBT\nsignal_0,0,900,0", "every flow is zero"),
        ("from way,to way,count\n1,3,5", "no columns of turning counts"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, "counts", text, **CORRIDOR)
