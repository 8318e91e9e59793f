from importlib.util import find_spec
from xml.etree import ElementTree

import pytest

from tsc_env import InputError, load_scenario
from tsc_env.benchmarks.peers import agreement, speed
from tsc_env.benchmarks.peers.agreement import Agreement, TripMeans, rankings
from tsc_env.benchmarks.peers.fixed_plans import with_total_green
from tsc_env.benchmarks.peers.sumo_runs import run_sumo
from tsc_env.benchmarks.peers.timing import alternated

needs_sumo = pytest.mark.skipif(not find_spec("sumo"), reason="SUMO is not installed")


@pytest.mark.parametrize(
    ("ours", "agrees"),
    [((107, 975), True), ((91, 1000), False), ((100, 965), False), ((float("nan"), 0), False)],
)
def test_agreement_needs_both_duration_and_count(ours, agrees):
    assert Agreement("", TripMeans(100, 1000, 0), TripMeans(*ours, 0)).agrees is agrees


def test_each_simulator_ranks_by_its_own_durations():
    plans = [Agreement("", TripMeans(a, 1, 0), TripMeans(b, 1, 0)) for a, b in ((1, 5), (2, 6), (3, 4))]
    assert rankings(plans) == ([40, 60, 90], [90, 40, 60])


def test_timings_take_turns_and_give_medians():
    clock = iter([1, 10, 100, 30, 2, 20]).__next__
    assert alternated(3, clock, lambda: (clock(), 7)) == [2, [20, 7]]


@pytest.mark.filterwarnings("ignore::tsc_env.errors.NotModelledWarning")
def test_our_signals_play_the_retimed_programs_that_sumo_is_given(data, tmp_path):
    config = with_total_green(data / "tel_aviv_sumo" / "load024.sumocfg", 40, tmp_path)
    programs = {p.get("id"): p for p in ElementTree.parse(tmp_path / "green40.add.xml").getroot()}
    signals, one_green = load_scenario(config).network.signals, 0
    for signal in signals:
        phases = [(float(phase.get("duration")), phase.get("state")) for phase in programs[signal.id]]
        greens = [time for time, state in phases if "y" not in state and set(state) != {"r"}]
        cycle = sum(time for time, _ in phases)
        assert sum(greens) == pytest.approx(max(40, 8 * len(greens)), abs=0.3)
        assert sum(p.green + p.yellow + p.all_red for p in signal.phases) == pytest.approx(cycle)
        assert signal.offset == pytest.approx(float(programs[signal.id].get("offset")) % cycle)
        if len(greens) == 1:
            one_green += 1
            assert [phase.green for phase in signal.phases] == [40, 2]
    assert one_green == 8


@needs_sumo
def test_sumo_counts_no_more_trips_than_have_departed(data):
    config = data / "sumo" / "cologne1" / "cologne1.sumocfg"
    scenario = load_scenario(config, window=300)
    run, departed = run_sumo(config, scenario, seed=1), (scenario.demand.arrivals.depart < 300).sum()
    assert departed / 2 < run.completed <= departed
    assert 20 < run.mean_duration < 120


@needs_sumo
def test_a_missing_file_is_named_before_anything_runs(tmp_path):
    with pytest.raises(InputError, match=r"absent\.sumocfg"):
        agreement.main((tmp_path / "absent.sumocfg",))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parts": ("sumo",)}, "needs --sumo"),
        ({"parts": ("scale",)}, "Did you mean 'scaling'"),
        ({"repeats": 0}, "--repeats must be at least 1"),
    ],
)
def test_mistakes_in_the_speed_command(options, message):
    with pytest.raises(InputError, match=message):
        speed.main(**options)
