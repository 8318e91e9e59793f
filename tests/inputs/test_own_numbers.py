from math import inf

import numpy as np
import pytest
from sketch import CROSSROADS

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.evaluation.provenance import describe
from tsc_env.scenario import load_scenario

# On CROSSROADS, "N#0r" is way N towards the junction and "N#0" is way N away from it.
TRIPS = "depart,origin,destination,type\n70,2#0r,4#0,Bus\n5,1#0r,3#0,\n"
FLOWS = "origin_way,destination_way,start,end,vehicles_per_hour\n1,3,0,600,360\n2,4,300,900,1080\n"


@pytest.fixture
def load(tmp_path):
    """Load the crossroads. Text in place of a file's name is written to that file."""
    (tmp_path / "cross.osm").write_text(CROSSROADS)

    def saved(key, value):
        if not isinstance(value, str):
            return value
        (tmp_path / f"{key}.csv").write_text(value)
        return tmp_path / f"{key}.csv"

    def load(timings=None, options=None, **demand):
        demand = {key: saved(key, value) for key, value in demand.items()}
        signals = {"timings": saved("timings", timings)}
        return load_scenario(tmp_path / "cross.osm", demand=demand, signals=signals, **(options or {}))

    return load


def ways(scenario, route):
    network = scenario.network
    return tuple(
        network.lanes[network.segments[s].lanes[0]].osm_way for s in scenario.demand.routes.path(route)
    )


def flows(scenario, period):
    """Vehicles a second on each route."""
    arrivals = scenario.demand.arrivals
    rates = arrivals.rates[period] * arrivals.weights[period] / arrivals.weights[period].sum()
    return {ways(scenario, route): rate for route, rate in enumerate(rates) if rate}


def test_trips_become_a_timetable(load):
    scenario = load(trips=TRIPS)
    trips = scenario.demand.arrivals
    assert trips.depart.tolist() == [5, 70]
    assert [ways(scenario, route) for route in trips.route] == [(1, 3), (2, 4)]
    assert [scenario.demand.vehicle_types[index].name for index in trips.vehicle_type] == ["car", "bus"]
    assert np.isnan(trips.position).all() and trips.speed.tolist() == [inf, inf]
    assert (scenario.warmup, scenario.window, scenario.arrival_rate) == (0, 120, 2 / 120)


@pytest.mark.parametrize(
    "text",
    [
        "Time;From way;To way;Type\n07:00:05;1;3;car\n07:01:10;2;4;bus\n",
        "depart;origin_lon;origin_lat;destination_lon;destination_lat;type\n"
        "5;34,78;32,0715;34,780;32,069;\n70;34,7815;32,07;34,779;32,07;bus\n",
    ],
)
def test_ends_may_be_ways_or_points(load, text):
    assert describe(load(trips=text)) == describe(load(trips=TRIPS))


def test_a_trip_from_inside_sets_off_from_rest(tmp_path):
    grid = load_scenario("grid")
    path = grid.demand.routes.path(np.flatnonzero(grid.demand.arrivals.starts_inside)[0])
    origin, destination = (grid.network.segments[s].id for s in path[[0, -1]])
    (tmp_path / "a.csv").write_text(f"depart,origin,destination\n0,{origin},{destination}")
    demand = load_scenario(grid, demand={"trips": tmp_path / "a.csv"}).demand
    assert (demand.arrivals.position[0], demand.arrivals.speed[0]) == (inf, 0)
    assert demand.routes.path(0).tolist() == path.tolist()


def test_flows_add_up_period_by_period(load):
    scenario = load(flows=FLOWS)
    assert scenario.demand.arrivals.period_starts.tolist() == [0, 300, 600, 900]
    expected = [{(1, 3): 0.1}, {(1, 3): 0.1, (2, 4): 0.3}, {(2, 4): 0.3}, {}]
    assert [flows(scenario, period) for period in range(4)] == list(map(pytest.approx, expected))
    assert (scenario.warmup, scenario.window, scenario.arrival_rate) == pytest.approx((0, 900, 240 / 900))
    counts = "from way,to way,begin,end,count\n1,3,8:00,8:10,60\n2,4,8:05,8:15,180\n"
    assert describe(load(flows=counts)) == describe(scenario)
    doubled = load(flows=FLOWS, options={"arrival_rate": 480 / 900})
    assert flows(doubled, 1) == pytest.approx({(1, 3): 0.2, (2, 4): 0.6})
    assert doubled.demand.routes is scenario.demand.routes


def test_rows_without_a_route_are_refused_or_left_out_with_a_warning(load):
    text = TRIPS + "9,3#0,1#0r,\n"
    with pytest.raises(InputError, match=r"line 4: no route.*1 of 3 rows"):
        load(trips=text)
    with pytest.warns(NotModelledWarning, match="1 of its rows"):
        assert load(trips=text, skip_unconnected=True).demand.arrivals.depart.tolist() == [5, 70]


@pytest.mark.parametrize("rates", [[[0, 0.1], [150, 0.4]], "Start;Veh/h\n150;1440\n0;360\n"])
def test_rates_vary_and_scale_to_a_mean_over_the_window(load, rates):
    scenario = load(rates=rates, options={"warmup": 100, "window": 100})
    assert scenario.demand.arrivals.rates == pytest.approx([0.1, 0.4])
    assert scenario.arrival_rate == pytest.approx(0.25)
    assert load_scenario(scenario, window=200).arrival_rate == pytest.approx(0.325)
    assert load_scenario(scenario, arrival_rate=0.5).demand.arrivals.rates == pytest.approx([0.2, 0.8])


def test_own_rates_are_not_scaled_to_a_built_in_rate():
    assert load_scenario("intersection", demand={"rates": [[0, 0.07]]}).arrival_rate == 0.07


@pytest.mark.parametrize("toward", ["north", 360])
def test_a_peak_favours_its_direction_while_it_lasts(load, toward):
    scenario = load(peaks=[{"toward": toward, "ratio": 4, "start": 100, "end": 200}])
    before, during, after = (flows(scenario, period) for period in range(3))
    assert scenario.demand.arrivals.period_starts.tolist() == [0, 100, 200]
    assert before == after == pytest.approx(dict.fromkeys(before, 0.2 / 12))
    assert (during[3, 1] / during[1, 3], during[2, 4] / during[4, 2]) == pytest.approx((4, 1), rel=1e-3)
    assert sum(during.values()) == pytest.approx(0.2)


@pytest.mark.parametrize(("toward", "sign"), [("centre", -1), ("edge", 1)])
def test_a_peak_to_the_centre_brings_more_trips_from_outside(toward, sign):
    arrivals = load_scenario("grid", demand={"peaks": [{"toward": toward, "ratio": 4}]}).demand.arrivals
    assert sign * (arrivals.weights[0] @ arrivals.starts_inside - 0.75) > 0.03


@pytest.mark.parametrize(
    "timings",
    [
        {"signal_0": {"greens": [40, 12.5], "offset": -3}},
        "Signal;Phase;Green;Offset\nsignal_0;1;12,5;-3\nsignal_0;0;40;",
    ],
)
def test_timings_set_greens_and_offsets(load, timings):
    scenario = load(timings)
    [signal] = scenario.network.signals
    assert [phase.green for phase in signal.phases] == [40, 12.5]
    assert signal.offset == pytest.approx(52.5 + sum(p.yellow + p.all_red for p in signal.phases) - 3)
    assert scenario.default_policy == "scenario-plan"
    assert load(timings).network is scenario.network
    assert signal.timed and not load().network.signals[0].timed


def test_a_fleet_is_changed_by_name(load):
    changes = {"bus": {"share": 0}, "truck": {"share": 0}, "car": {"share": 3, "headway": {"mean": 1.2}}}
    car, van = load(
        fleet=changes | {"van": {"share": 1, "length": 6, "speed_factor": 0.9}}
    ).demand.vehicle_types
    assert (car.share, car.headway.mean, car.headway.deviation) == (0.75, 1.2, 0.3)
    assert (van.name, van.share, van.length, van.min_gap) == ("van", 0.25, 6, 2)
    assert (van.speed_factor.low, van.speed_factor.high) == (0.9, 0.9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"trips": TRIPS.replace("4#0", "4#")}, "line 2: unknown segment '4#'. Did you mean '4#0'"),
        ({"trips": TRIPS.replace("4#0", "4")}, "name the column destination_way"),
        ({"trips": TRIPS.replace("Bus", "buss")}, "Did you mean 'bus'"),
        ({"trips": TRIPS + "80,1#0r"}, "line 4: destination is missing"),
        ({"trips": TRIPS + ",1#0r,3#0"}, "line 4: depart is missing"),
        ({"trips": "depart,from lon,from lat,to way\n0,32.07,34.78,1"}, "right way round"),
        ({"trips": "depart,from way,to way\n0,1.23E+08,1"}, "spreadsheet has rounded it"),
        ({"trips": TRIPS, "flows": FLOWS}, "not both"),
        ({"trips": TRIPS, "rates": [[0, 1]]}, "rates cannot be combined"),
        ({"flows": FLOWS.replace("vehicles_per_hour", "rate")}, "vehicles_per_hour or arrival_rate or count"),
        ({"flows": FLOWS.replace("900", "200")}, "line 3: end must come after start"),
        ({"flows": FLOWS + "1,2,0,10,360000\n"}, "limit is 100"),
        ({"flows": FLOWS + "".join(f"1,2,{t},5000,1\n" for t in range(2001))}, "limit with its routes"),
        ({"flows": "from way,to way,count\n1,3,5"}, "a count needs an end"),
        ({"rates": [[10, 0.1]]}, "must start at 0"),
        ({"rates": [[0, 0.1], [0, 0.2]]}, "same time"),
        ({"peaks": [{"toward": "center"}]}, "Did you mean 'centre'"),
        ({"fleet": {"cars": {"length": 5}}}, "Did you mean 'car'"),
        ({"fleet": {"car": {"length": 0}}}, "length must be positive"),
        ({"fleet": {"car": {"headway": {"mean": 9}}}}, "must lie between"),
        ({"fleet": {name: {"share": 0} for name in ("car", "bus", "truck")}}, "every share is zero"),
        ({"timings": {"signal_1": {"offset": 0}}}, "Did you mean 'signal_0'"),
        ({"timings": {"signal_0": {"greens": [30]}}}, "2 phases, but 1 greens"),
        ({"timings": {"signal_0": {"greens": [30, 3]}}}, "below the minimum of 7 s"),
        ({"timings": "signal,phase,green\nsignal_0,2,30"}, "line 2: signal_0 has the phases 0 to 1"),
        ({"timings": "signal,offset\nsignal_0,1\nsignal_0,2"}, "two different offsets"),
    ],
)
def test_mistakes_name_their_cause(load, settings, cause):
    with pytest.raises(InputError, match=cause):
        load(**settings)
