import xml.etree.ElementTree as ET
from collections import Counter
from math import inf, nan

import numpy as np
import pytest

from tsc_env.network.demand import Normal
from tsc_env.network.model import Access
from tsc_env.network.sumo import load_sumo
from tsc_env.network.sumo.vehicles import ROAD_CLASSES


def trip(attributes="", depart=0):
    return f'<trip id="t{depart}" depart="{depart}" from="w" to="e" {attributes}/>'


def flow(attributes):
    return f'<flow id="f" from="w" to="e" {attributes}/>'


def routes_of(imported):
    names, demand = [segment.id for segment in imported.network.segments], imported.demand
    return [
        " ".join(names[segment] for segment in demand.routes.path(route)) for route in demand.arrivals.route
    ]


def test_every_way_to_state_a_route(write):
    imported = load_sumo(
        write(
            """<route id="r" edges="s n"/><vType id="bus" vClass="bus"/>
            <vehicle id="0" depart="0" route="r"/>
            <vehicle id="1" depart="1"><route edges="w n"/></vehicle>
            <trip id="2" depart="2" from="s" to="b" type="bus"/>
            <trip id="3" depart="3" from="w" via="e" to="b" type="bus"/>
            <trip id="4" depart="4" fromJunction="S" toJunction="K"/>
            <trip id="5" depart="5" fromTaz="town" toTaz="town"/>
            <trip id="6" depart="6" from="e" to="e"/>
            <trip id="7" depart="7" from="w"><stop busStop="halt"/></trip>
            <vehicle id="8" depart="8" route="r" departEdge="1"/>""",
            """<taz id="town"><tazSource id="w"/><tazSource id="s"/><tazSink id="e"/></taz>
            <busStop id="halt" lane="n_0"/>""",
        )
    )
    assert routes_of(imported) == ["s n", "w n", "s e b", "w e b", "s e", "s e", "e", "w n", "n"]
    assert imported.demand.routes.access[imported.demand.arrivals.route[2]] == Access.BUS


def test_times_count_from_begin_and_are_sorted(write):
    departs = ["7:00:30", "25210", "0:07:00:20.5", "begin", "100"]
    imported = load_sumo(
        write("".join(trip(depart=time) for time in departs), begin="7:00:00", end="8:00:00")
    )
    assert imported.demand.arrivals.depart.tolist() == [0, 10, 20.5, 30]
    assert imported.duration == 3600
    assert imported.network.report["not_modelled"]["trips before the begin time"] == 1


def test_without_an_end_the_last_trip_has_time_to_finish(write):
    assert load_sumo(write(trip(depart=500))).duration == 500 + 900


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({}, {"abandon_after": inf}),
        ({"max_depart_delay": 0, "time_to_teleport": -1}, {"abandon_after": 0, "remove_after": inf}),
        ({"max_depart_delay": 30, "time_to_teleport": "0:02:00"}, {"abandon_after": 30, "remove_after": 120}),
    ],
)
def test_model_settings(write, options, model):
    assert load_sumo(write(**options)).model == model | {"yellow_reaction": 0}


@pytest.mark.parametrize(
    ("attributes", "lane", "position", "speed"),
    [
        ("", -1, nan, inf),
        ('departLane="2" departPos="30" departSpeed="0"', 1, 30, 0),  # lane 0 is the sidewalk
        ('departLane="first" departPos="-10" departSpeed="7"', 0, 90, 7),
        ('departLane="free" departPos="random_free" departSpeed="max"', -1, inf, inf),
    ],
)
def test_how_a_trip_enters(write, attributes, lane, position, speed):
    table = load_sumo(write(trip(attributes))).demand.arrivals
    np.testing.assert_equal([table.lane[0], table.position[0], table.speed[0]], [lane, position, speed])


def test_the_configuration_sets_entry_defaults(write):
    table = load_sumo(
        write(trip(), **{"default.departspeed": 0, "default.departlane": "first"})
    ).demand.arrivals
    assert (table.lane[0], table.speed[0]) == (0, 0)


FLOWS = [
    ('begin="10" end="50" number="4"', {}, [10, 20, 30, 40]),
    ('begin="10" end="40" period="10"', {}, [10, 20, 30]),
    ('begin="10" number="3" period="7"', {}, [10, 17, 24]),
    ('begin="0" end="0:01:00" vehsPerHour="180"', {}, [0, 20, 40]),
    ('period="40"', {"end": 100}, [0, 40, 80]),
    ('number="2"', {"end": 100}, [0, 50]),
    ('begin="0" end="1e9" period="30"', {"begin": 50, "end": 130}, [10, 40, 70]),
    ('begin="0" end="40" period="20"', {"scale": 2}, [0, 10, 20, 30]),
    ('begin="0" end="80" number="4"', {"scale": 0.5}, [0, 40]),
    ('begin="5" end="5" number="2"', {}, [5, 5]),
    ('begin="0" end="3" probability="1"', {}, [0, 1, 2]),
    ('begin="0" end="9" number="0"', {}, []),
]


@pytest.mark.parametrize(("attributes", "options", "times"), FLOWS)
def test_regular_flows(write, attributes, options, times):
    table = load_sumo(write(flow(attributes), **options)).demand.arrivals
    assert table.depart.tolist() == pytest.approx(times)
    assert (table.chance == 1).all()


@pytest.mark.parametrize(("attributes", "options", "times"), FLOWS)
def test_sumo_gives_those_flows_the_same_times(write, tmp_path, sumo_tool, attributes, options, times):
    sumo_tool("netgenerate", "-g", "--grid.number", 2, "-o", tmp_path / "g.xml")
    config = write(f'<flow id="f" from="A0A1" to="A0A1" {attributes}/>', net_file="g.xml", **options)
    sumo_tool(
        "sumo",
        "-c",
        config,
        "--vehroute-output",
        tmp_path / "out.xml",
        "--vehroute-output.intended-depart",
        "--vehroute-output.write-unfinished",
    )
    departs = [float(vehicle.get("depart")) for vehicle in ET.parse(tmp_path / "out.xml").iter("vehicle")]
    assert sorted(time - options.get("begin", 0) for time in departs) == pytest.approx(times)


@pytest.mark.parametrize(
    ("rate", "scale", "expected"),
    [
        ('probability="0.2"', 1, 200),
        ('probability="0.6"', 3, 1800),
        ('period="exp(0.25)"', 1, 250),
        ('period="exp(2)"', 0.5, 1000),
    ],
)
def test_random_flows_are_left_to_the_seed(write, rate, scale, expected):
    table = load_sumo(write(flow(f'begin="100" end="1100" {rate}'), scale=scale)).demand.arrivals
    assert table.chance.sum() == pytest.approx(expected)
    assert (table.chance < 1).all()
    assert 100 <= table.depart.min() < 101 < 1099 <= table.depart.max() < 1100


@pytest.mark.parametrize("rate", ['probability="0.1"', 'period="exp(0.1)"'])
def test_a_random_flow_of_a_set_number_has_that_number(write, rate):
    table = load_sumo(write(flow(f'number="1000" {rate}'))).demand.arrivals
    assert (len(table.depart), table.chance.min()) == (1000, 1)
    assert np.diff(table.depart).mean() == pytest.approx(10, rel=0.1)
    assert np.diff(table.depart).std() == pytest.approx(10, rel=0.2)


def test_an_interval_lends_its_times(write):
    routes = f"""<interval begin="20" end="40">{flow('number="2"')}</interval>"""
    assert load_sumo(write(routes)).demand.arrivals.depart.tolist() == [20, 30]


@pytest.mark.parametrize(("scale", "count"), [(0, 0), (0.3, 3), (2.5, 25)])
def test_scale_drops_or_repeats_trips(write, scale, count):
    routes = "".join(trip(depart=time) for time in range(10))
    assert len(load_sumo(write(routes, scale=scale)).demand.arrivals.depart) == count


@pytest.mark.parametrize(
    "distributions",
    [
        """<vTypeDistribution id="mix"><vType id="a" probability="3"/><vType id="b" length="9"/>
        </vTypeDistribution>
        <routeDistribution id="ways"><route edges="w e" probability="1"/><route edges="s n" probability="4"/>
        </routeDistribution>""",
        """<vType id="a"/><vType id="b" length="9"/><route id="x" edges="w e"/><route id="y" edges="s n"/>
        <vTypeDistribution id="mix" vTypes="a b" probabilities="0.75 0.25"/><routeDistribution id="ways">
        <route refId="x" probability="0.2"/><route refId="y" probability="0.8"/></routeDistribution>""",
    ],
)
def test_distributions(write, distributions):
    imported = load_sumo(
        write(distributions + '<flow id="f" type="mix" route="ways" end="4000" period="1"/>')
    )
    shares = {vehicle.name: vehicle.share for vehicle in imported.demand.vehicle_types}
    assert shares == pytest.approx({"a": 0.75, "b": 0.25}, abs=0.03)
    assert Counter(routes_of(imported)) == pytest.approx({"w e": 800, "s n": 3200}, abs=100)
    assert imported.demand.arrivals.depart.tolist() == list(range(4000))


def test_several_and_included_route_files(write, tmp_path):
    (tmp_path / "b c.rou.xml").write_text(f'<routes>{trip(depart=1)}<include href="d.xml"/></routes>')
    (tmp_path / "d.xml").write_text(f"<routes>{trip(depart=3)}</routes>")
    config = write(trip(depart=2), route_files="a.rou.xml, b c.rou.xml")
    assert load_sumo(config).demand.arrivals.depart.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("attributes", "factor"),
    [
        ("", Normal(1, 0.1, 0.2, 2)),
        ('speedFactor="1.2" speedDev="0"', Normal(1.2, 0, 0.2, 2)),
        ('speedFactor="normc(0.9, 0.05, 0.5, 1.3)"', Normal(0.9, 0.05, 0.5, 1.3)),
    ],
)
def test_drivers_vary_only_in_speed(write, attributes, factor):
    (vehicle,) = load_sumo(
        write(f'<vType id="DEFAULT_VEHTYPE" tau="1.4" {attributes}/>' + trip())
    ).demand.vehicle_types
    assert vehicle.speed_factor == factor
    assert vehicle.headway == Normal(1.4, 0, 1.4, 1.4)
    assert vehicle.acceleration_factor == vehicle.deceleration_factor == Normal(1, 0, 1, 1)


@pytest.mark.parametrize(
    ("attributes", "km_per_hour"),
    [
        ('vClass="truck" desiredMaxSpeed="50"', 130),
        ('vClass="bicycle"', 20),
        ('vClass="bicycle" desiredMaxSpeed="50"', 50),
        ('vClass="scooter" desiredMaxSpeed="50"', 25),
        ('vClass="bicycle" maxSpeed="10"', 36),
        ('maxSpeed="20" desiredMaxSpeed="10"', 36),
    ],
)
def test_a_desired_speed_does_not_lift_the_top_speed(write, attributes, km_per_hour):
    """The classes' top speeds are those that SUMO 1.28 reports."""
    (vehicle,) = load_sumo(write(f'<vType id="DEFAULT_VEHTYPE" {attributes}/>' + trip())).demand.vehicle_types
    assert vehicle.max_speed * 3.6 == pytest.approx(km_per_hour)


@pytest.mark.parametrize(
    "given", [(1, 0.2, 1, 2), (0.9, 0.2, 0.5, 1.1), (1, 0.5, 0.9, 1.1), (1, 0.2, 1.2, 2)]
)
def test_speed_factors_out_of_bounds_count_as_drawn_again(write, given):
    from scipy.stats import truncnorm

    mean, deviation, low, high = given
    peer = truncnorm((low - mean) / deviation, (high - mean) / deviation, mean, deviation)
    routes = f'<vType id="DEFAULT_VEHTYPE" speedFactor="normc{given}"/>' + trip()
    factor = load_sumo(write(routes)).demand.vehicle_types[0].speed_factor
    drawn = np.random.default_rng(0).normal(factor.mean, factor.deviation, 200_000).clip(low, high)
    assert (factor.low, factor.high) == (low, high)
    assert (drawn.mean(), drawn.std()) == pytest.approx((peer.mean(), peer.std()), abs=0.002)


def test_a_type_starts_from_the_one_that_it_refers_to(write):
    routes = '<vType id="a" length="10" maxSpeed="5"/><vType id="b" refId="a" length="7"/>' + trip('type="b"')
    (vehicle,) = load_sumo(write(routes)).demand.vehicle_types
    assert (vehicle.name, vehicle.length, vehicle.max_speed) == ("b", 7, 5)


def test_a_random_lane_is_any_that_is_allowed(write):
    lanes = load_sumo(write(flow('end="1000" period="1" departLane="random"'))).demand.arrivals.lane
    assert Counter(lanes.tolist()) == pytest.approx({0: 500, 1: 500}, abs=60)


@pytest.mark.parametrize("others", [[], ["bus", "truck", "taxi", "delivery", "motorcycle", "bicycle"]])
def test_the_class_ignoring_may_use_every_lane(write, net_text, others):
    routes = "".join(f'<vType id="{n}" vClass="{n}"/>' + trip(f'type="{n}"') for n in others)
    routes += '<vType id="any" vClass="ignoring"/><trip id="x" type="any" depart="9" from="w" to="b"/>'
    imported = load_sumo(write(routes, net=net_text.replace('allow="bus"', 'disallow="all"')))
    *their_kinds, kind = imported.demand.routes.access[imported.demand.arrivals.route]
    assert routes_of(imported)[-1] == "w e b"
    assert len(imported.network.lanes) == 8  # the sidewalk too
    assert all(lane.access & kind for lane in imported.network.lanes)
    assert imported.network.lanes[-1].access == kind not in their_kinds


def test_class_defaults_are_sumos(write, tmp_path, sumo_tool):
    libsumo = pytest.importorskip("libsumo")
    sumo_tool("netgenerate", "-g", "--grid.number", 2, "-o", tmp_path / "g.xml")
    types = "".join(f'<vType id="{name}" vClass="{name}"/>' for name in ROAD_CLASSES)
    trips = "".join(
        f'<trip id="{name}" type="{name}" depart="0" from="A0A1" to="A0A1"/>' for name in ROAD_CLASSES
    )
    config = write(trips, types, net_file="g.xml")
    fleet = load_sumo(config).demand.vehicle_types
    assert len(fleet) == len(ROAD_CLASSES)
    libsumo.start(["sumo", "-c", str(config), "--no-warnings"])
    try:
        for v in fleet:
            ours = {
                "Length": v.length,
                "MinGap": v.min_gap,
                "Accel": v.acceleration,
                "Decel": v.deceleration,
                "EmergencyDecel": v.emergency_deceleration,
                "SpeedDeviation": v.speed_factor.deviation,
                "Tau": v.headway.mean,
                "MaxSpeed": ROAD_CLASSES[v.name].max_speed,
            }
            assert ours == pytest.approx(
                {key: getattr(libsumo.vehicletype, f"get{key}")(v.name) for key in ours}
            ), v.name
    finally:
        libsumo.close()


def test_a_class_without_a_kind_keeps_its_own_lanes(write, net_text):
    routes = '<vType id="robot" vClass="custom1"/><trip id="0" type="robot" depart="0" from="w" to="b"/>'
    imported = load_sumo(write(routes, net=net_text.replace('allow="bus"', 'allow="custom1"')))
    assert routes_of(imported) == ["w e b"]
    assert imported.network.lanes[-1].access == imported.demand.routes.access[0] != Access.CAR


def test_what_is_left_out_is_counted(write):
    routes = """<vType id="tram" vClass="tram"/>
        <flow id="0" type="tram" from="w" to="e" end="9" number="3"/>
        <person id="1" depart="0"><walk edges="w"/></person>
        <vehicle id="2" depart="0" arrivalPos="5"><route edges="w e"/><stop lane="e_0"/></vehicle>
        <vType id="acc" carFollowModel="ACC"/><Vehicle id="typo"/><poi id="shop" x="0" y="0"/>
        <trip id="3" depart="triggered" from="w" to="e"/><trip id="4" depart="0" from="e" to="w"/>"""
    imported = load_sumo(write(routes, '<rerouter id="r" edges="w"/>', ignore_route_errors="true"))
    assert routes_of(imported) == ["w e"]
    assert imported.network.report["not_modelled"] == {
        "rail vehicles": 3,
        "pedestrians and passengers": 1,
        "stops (vehicles drive on)": 1,
        "arrival positions (trips end with their last edge)": 1,
        "vehicles that wait for a passenger or a load": 1,
        "trips without a route": 1,
        "rerouters": 1,
        "<Vehicle> elements": 1,
        "vehicle types with another car-following model (they follow IDM)": 1,
        "lanes closed to road vehicles (sidewalks, rails)": 1,
    }


def test_real_trips_are_all_there_on_duarouters_routes(real_config, tmp_path, sumo_tool):
    options = {option.tag: option.get("value") for option in ET.parse(real_config).iter()}
    net, source = (real_config.parent / options[key] for key in ("net-file", "route-files"))
    trips = sorted(
        (e for e in ET.parse(source).getroot() if "depart" in e.attrib), key=lambda e: float(e.get("depart"))
    )
    if trips[0].tag == "trip":
        sumo_tool("duarouter", "-n", net, "-r", source, "-o", tmp_path / "routes.xml")
        source = tmp_path / "routes.xml"
    expected = {vehicle.get("id"): vehicle[0].get("edges") for vehicle in ET.parse(source).iter("vehicle")}
    imported = load_sumo(real_config)
    departs = [float(element.get("depart")) - float(options["begin"]) for element in trips]
    assert imported.demand.arrivals.depart.tolist() == pytest.approx(departs)
    same = [
        route == expected[element.get("id")]
        for route, element in zip(routes_of(imported), trips, strict=True)
    ]
    assert all(same)
