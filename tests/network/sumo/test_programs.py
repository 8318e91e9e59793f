import xml.etree.ElementTree as ET
from collections import Counter
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsc_env.network.sumo import load_sumo, load_sumo_network
from tsc_env.signals.clearances import made_safe
from tsc_env.signals.model import Aspect, Signal
from tsc_env.signals.programs import Step, to_phases

COLOURS = str.maketrans("GgsoOuY", "gggggry")


def play(signal):
    """The colours that the environment shows in each tenth of a second of a cycle, from the run's start."""
    ticks = []
    for phase, following in pairwise([*signal.phases, signal.phases[0]]):
        green = ["r" if aspect == Aspect.RED else "g" for aspect in phase.aspects]
        stops = [
            colour == "g" and (following.aspects[at] == Aspect.RED or at in phase.interrupted)
            for at, colour in enumerate(green)
        ]
        ticks += ["".join(green)] * round(10 * phase.green)
        for shown, time in zip("yr", phase.own_clearance or (phase.yellow, phase.all_red), strict=True):
            ticks += ["".join(shown if stop else c for c, stop in zip(green, stops, strict=True))] * round(
                10 * time
            )
    return np.roll(ticks, round(10 * signal.offset)).tolist()


def written(steps, delay=0):
    ticks = [state.translate(COLOURS) for state, time in steps for _ in range(round(10 * time))]
    return np.roll(ticks, round(10 * delay)).tolist()


def parse(program):
    return [(step.split(":")[0], float(step.split(":")[1])) for step in program.split()]


def logic(program, attributes='offset="0"'):
    phases = "".join(f'<phase state="{state}" duration="{time}"/>' for state, time in parse(program))
    return f'<tlLogic id="J" programID="new" {attributes}>{phases}</tlLogic>'


@pytest.mark.parametrize(
    ("program", "stages"),
    [
        ("GGGrr:30 yyyrr:3 rrrGG:20 rrryy:4 rrrrr:2", 2),
        ("yyyrr:3 rrrGG:20 rrryy:4 GGGrr:30", 2),  # starts yellow
        ("rrrrr:2 uuurr:1 GGGrr:30 yyyrr:3 rrrrr:1 rrruu:1 rrrGG:20 rrryy:4", 2),
        ("GGGrr:10 yyyrr:3 rrrGG:20 rrryy:4 GGGrr:15", 2),  # a green split over the cycle's end
        ("GGgrr:30 yygrr:3 rrGrr:6 rryrr:3 rrrGG:20 rrryy:3", 3),  # a lagging left turn
        ("GGrrr:25 GGGrr:5 yyyrr:3 rrrGG:20 rrryy:3", 3),  # no yellow between stages
        ("GGGgr:30 yyyyr:3 rrrGG:20 rrryy:3", 2),  # yellow for a link that stays green
        ("GGGsr:30 yyysr:3 rrrsr:2 rrrGG:20 rrrsy:3 rrrsr:2", 2),  # a right turn on red
        ("OOOoo:50 YYYyy:3 rrrrr:10", 2),  # a pedestrian signal
        ("GGGGG:50 rrrrr:10", 2),
        ("GGGrr:60", 2),
        ("GGGrr:100 yyyrr:100 rrrGG:100 rrryy:100", 2),
        ("GGGrr:30 rrrGG:30", 2),
        ("GGGrr:30 rrsrr:5 rrGGG:30 rrsrr:5", 2),  # clearances without a yellow
        ("GGrrr:30 rGrrr:3 rGGGG:30 rrGGG:3 GrGGG:30 Grrrr:3", 3),
        ("GGrrr:30 Gyrrr:3 Grrrr:20 GrGGG:30 yryyy:3", 3),  # too long for an overlap
        ("GGGrr:30 yyyrr:2 yyyrr:1 rrrGG:0 rrrGG:20.5 rrryy:4", 2),
    ],
)
def test_phases_replay_the_program(write, program, stages):
    network = load_sumo(write(additional=logic(program, 'offset="17"'), begin=100)).network
    (signal,) = network.signals
    assert play(signal) == written(parse(program), 17 - 100)
    assert len(signal.phases) == stages
    assert not any("staggered" in text for text in network.report["not_modelled"])


def test_a_stage_that_stops_nobody_still_has_a_yellow_for_other_orders(write):
    signal = load_sumo(write(additional=logic("GGrrr:25 GGGrr:5 yyyrr:4 rrrGG:20 rrryy:4"))).network.signals[
        0
    ]
    assert (signal.phases[0].green, signal.phases[0].yellow) == (21, 4)


def test_staggered_yellows_keep_the_cycle_and_are_reported(write):
    network = load_sumo(write(additional=logic("GGGrr:30 yyGrr:3 rryrr:3 rrrGG:20 rrryy:3"))).network
    first = network.signals[0].phases[0]
    assert (first.green, first.yellow, first.all_red) == (31, 3, 2)
    assert network.report["not_modelled"]["programs with staggered yellows or reds (evened out)"] == 1


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.text("Gyr", min_size=3, max_size=3), st.integers(1, 9)), min_size=1, max_size=7))
def test_any_program_keeps_its_cycle_and_its_greens_and_is_exact_if_it_says_so(program):
    read = to_phases([Step(*step) for step in program])
    phases, start, exact = made_safe(read.phases, Counter()), read.start, read.exact
    for phase in phases:
        stopped = (
            a != Aspect.RED and b == Aspect.RED
            for p in phases
            for a, b in zip(phase.aspects, p.aspects, strict=True)
        )
        assert 2 <= phase.yellow <= 10 or not any(stopped)
        assert phase.all_red <= 10
    assert len(phases) >= 2
    assert all(
        p.green > 0 and p.yellow >= 0 and p.all_red >= 0 and Aspect.YELLOW not in p.aspects for p in phases
    )
    assert sum(p.split for p in phases) == pytest.approx(sum(time for _, time in program))
    for link in range(3):
        assert any(p.aspects[link] != Aspect.RED for p in phases) == any(s[link] == "G" for s, _ in program)
    if exact:
        assert play(Signal("", (0, 1, 2), phases, (0, 0), start)) == written(program)


def test_weights_count_lanes(write):
    signal = load_sumo(write(additional=logic("GGgsr:30 yyyyr:3 rrrGG:20 rrryy:3"))).network.signals[0]
    assert [phase.weight for phase in signal.phases] == [2.35, 1]


def test_the_minor_of_two_conflicting_protected_greens_gives_way(write):
    signal = load_sumo(write(additional=logic("GGGGr:30 yyyyr:3 rrrGG:20 rrryy:3"))).network.signals[0]
    assert [phase.aspects[3] for phase in signal.phases] == [Aspect.PERMITTED, Aspect.PROTECTED]


@pytest.mark.parametrize(
    "program", [logic("GGGgg:60"), logic("OOOoo:60"), '<tlLogic id="J" programID="off"/>']
)
def test_a_signal_that_never_shows_red_is_no_agent(write, program):
    network = load_sumo(write(additional=program)).network
    assert not network.signals
    assert network.connections[4].sight == 4.5


def test_a_program_without_phases_sets_the_offset(write):
    network = load_sumo(write(additional='<tlLogic id="J" programID="0" offset="-9"/>')).network
    assert network.signals[0].offset == 59 - 9


def test_next_skips_phases(write):
    program = logic("GGGrr:30 yyyrr:3 rrrGG:20 rrryy:3 rrGrr:9").replace('"rrryy"', '"rrryy" next="0"')
    assert [phase.green for phase in load_sumo(write(additional=program)).network.signals[0].phases] == [
        30,
        20,
    ]


def test_real_programs_replay_tick_for_tick(real_config):
    options = {option.tag: option.get("value") for option in ET.parse(real_config).iter()}
    files = [real_config.parent / options[key] for key in ("net-file", "additional-files") if key in options]
    roots = [ET.parse(file).getroot() for file in files]
    programs = {program.get("id"): program for root in roots for program in root.iter("tlLogic")}
    network = load_sumo(real_config).network
    assert {signal.id for signal in network.signals} == set(programs)

    lanes = {
        (edge.get("id"), lane.get("index")): (
            edge.get("id"),
            *map(float, lane.get("shape").split()[0].split(",")),
        )
        for edge in roots[0].iter("edge")
        for lane in edge.iter("lane")
    }
    link_index = {
        tuple(lanes[link.get(end), link.get(f"{end}Lane")] for end in ("from", "to")): link.get("linkIndex")
        for link in roots[0].iter("connection")
    }
    ours = [(network.segments[lane.segment].id, *lane.shape[0]) for lane in network.lanes]
    for signal in network.signals:
        connections = [network.connections[index] for index in signal.connections]
        links = [int(link_index[ours[c.from_lane], ours[c.to_lane]]) for c in connections]
        program = programs[signal.id]
        steps = [
            ("".join(p.get("state")[i] for i in links), float(p.get("duration")))
            for p in program.iter("phase")
        ]
        assert play(signal) == written(steps, float(program.get("offset")) - float(options["begin"])), (
            signal.id
        )


def signal_of(write, additional, **options):
    network = load_sumo(write(additional=additional, **options)).network
    return network.signals[0], " ".join(network.report["not_modelled"])


@pytest.mark.parametrize(
    ("program", "clearance", "warning"),
    [
        ("GGGrr:100 yyyrr:100 rrrGG:100 rrryy:100", (3, 0), "long yellows"),
        ("GGGrr:30 rrrGG:30", (3, 0), "missing yellows"),
        ("GGGrr:30 yyyrr:1 rrrGG:30 rrryy:4", (4, 0), "short or missing yellows"),
        ("GGGrr:30 rrsrr:5 rrGGG:30 rrsrr:5", (3, 2), "missing yellows"),
        ("GGGrr:30 yyyrr:4 rrrrr:60 rrrGG:30 rrryy:4 rrrrr:2", (4, 2), "long all-reds"),
    ],
)
def test_policies_get_a_safe_change_and_the_warning_says_so(write, program, clearance, warning):
    signal, warned = signal_of(write, logic(program))
    assert (signal.phases[0].yellow, signal.phases[0].all_red) == clearance
    assert warning in warned


def test_a_pedestrian_stage_is_a_phase_and_not_a_long_clearance(write):
    signal, warned = signal_of(write, logic("GGGrrr:30 yyyrrr:3 rrrrrG:24 rrrGGr:20 rrryyr:3"))
    assert [(p.green, p.all_red) for p in signal.phases] == [(30, 0), (24, 0), (20, 0)]
    assert "program" not in warned


def test_a_program_of_type_off_is_dark(write):
    assert not load_sumo(write(additional=logic("GGGrr:30 rrrGG:30", 'type="off"'))).network.signals


def test_a_lead_in_is_named_and_the_loop_keeps_its_time(write):
    program = logic("rrrrr:10 GGGrr:30 yyyrr:3 rrrGG:20 rrryy:3").replace('"rrryy"', '"rrryy" next="1"')
    signal, warned = signal_of(write, program)
    assert (signal.offset, signal.cycle) == (10, 56)
    assert "played only once" in warned


@pytest.mark.parametrize(
    ("begin", "period", "green", "switches"),
    [
        (0, 0, 30, False),
        (900, 0, 30, True),
        (1000, 0, 10, False),
        (5100, 5000, 30, False),
        (6100, 5000, 10, False),
    ],
)
def test_a_schedule_picks_the_program_in_force_at_the_begin(write, begin, period, green, switches):
    day, night = (
        logic(f"GGGrr:{time} yyyrr:3 rrrGG:20 rrryy:3").replace("new", name)
        for name, time in (("day", 30), ("night", 10))
    )
    schedule = (
        f'<WAUT id="w" startProg="day" period="{period}"><wautSwitch time="0" to="day"/>'
        '<wautSwitch time="1000" to="night"/></WAUT><wautJunction wautID="w" junctionID="J"/>'
    )
    signal, warned = signal_of(write, day + night + schedule, begin=begin, end=begin + 400)
    assert (signal.phases[0].green, "switch programs" in warned) == (green, switches)


def actuated(extra="", inside=""):
    program = logic("GGGrr:31 yyyrr:3 rrrGG:21 rrryy:3", 'type="actuated"').replace("</tlL", f"{inside}</tlL")
    return program.replace('duration="31.0"', f'duration="31" minDur="5" maxDur="45" {extra}')


def test_an_actuated_program_keeps_its_limits(write):
    signal, warned = signal_of(write, actuated(inside='<param key="max-gap" value="4"/>'))
    held, fixed = signal.actuation.rings[0]
    assert (held.min_green, held.max_green, held.passage) == (5, 45, 4)
    assert held.loops[0].far == 20  # 2 s at the speed limit
    assert (fixed.min_green, fixed.max_green, fixed.loops) == (21, 21, ())
    assert "program" not in warned


@pytest.mark.parametrize(
    ("extra", "inside", "named"),
    [
        ('earlyTarget="a"', "", "earlyTarget"),
        ('next="1 3"', "", "choose among next phases"),
        ("", '<condition id="a" value="1"/>', "condition"),
        ("", '<param key="jam-threshold" value="30"/>', "jam-threshold"),
    ],
)
def test_what_an_actuated_program_says_is_read_or_named(write, extra, inside, named):
    assert named in signal_of(write, actuated(extra, inside))[1]


def test_stages_are_those_of_sumo_rl_on_its_networks():
    spec = find_spec("sumo_rl") or pytest.skip("sumo-rl is not installed")
    compared = 0
    for path in Path(spec.origin).parent.glob("nets/**/*.net.xml"):
        programs = {program.get("id"): program for program in ET.parse(path).iter("tlLogic")}
        for signal in load_sumo_network(path).signals:
            # sumo-rl takes a yellow that is written Y for a stage, and we do not.
            states = [phase.get("state").replace("Y", "y") for phase in programs[signal.id].iter("phase")]
            stages = [state for state in states if "y" not in state and set(state) - set("rs")]
            assert len(signal.phases) == len(stages), (path.name, signal.id)
            compared += 1
    assert compared > 100
