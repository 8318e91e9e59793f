import xml.etree.ElementTree as ET
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsc_env.network.model import Aspect, Signal
from tsc_env.network.sumo import load_sumo
from tsc_env.network.sumo.programs import ASPECTS, Step, to_phases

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
        for shown, time in (("y", phase.yellow), ("r", phase.all_red)):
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
    assert network.report["not_modelled"]["programs with staggered or missing yellows (evened out)"] == 1


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.text("Gyr", min_size=3, max_size=3), st.integers(1, 9)), min_size=1, max_size=7))
def test_any_program_keeps_its_cycle_and_its_greens_and_is_exact_if_it_says_so(program):
    phases, start, exact = to_phases(
        [Step(tuple(ASPECTS[c] for c in state), time) for state, time in program]
    )
    assert len(phases) >= 2
    assert all(
        p.green > 0 and p.yellow >= 0 and p.all_red >= 0 and Aspect.YELLOW not in p.aspects for p in phases
    )
    assert sum(p.green + p.yellow + p.all_red for p in phases) == pytest.approx(
        sum(time for _, time in program)
    )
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


def test_actuated_programs_play_their_durations_and_are_reported(write):
    network = load_sumo(
        write(additional=logic("GGGrr:31 yyyrr:3 rrrGG:21 rrryy:3", 'type="actuated"'))
    ).network
    assert [phase.green for phase in network.signals[0].phases] == [31, 21]
    assert network.report["not_modelled"]["adaptive programs (played with fixed times)"] == 1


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


@pytest.mark.parametrize("offset", ["17", "-8", "begin"])
def test_offsets_mean_what_they_do_in_sumo(write, tmp_path, sumo_tool, offset):
    sumo_tool(
        "netgenerate",
        "-g",
        "--grid.number",
        1,
        "--grid.attach-length",
        80,
        "--tls.set",
        "A0",
        "-o",
        tmp_path / "g.xml",
    )
    program = logic(
        "GGggrrrrGGggrrrr:11 yyyyrrrryyyyrrrr:3 rrrrGGggrrrrGGgg:13 rrrryyyyrrrryyyy:4",
        f'type="static" offset="{offset}"',
    )
    record = '<timedEvent type="SaveTLSStates" source="A0" dest="states.xml"/>'
    config = write(additional=program.replace('"J"', '"A0"') + record, net_file="g.xml", begin=100, end=131)
    sumo_tool("sumo", "-c", config)
    states = [state.get("state").translate(COLOURS) for state in ET.parse(tmp_path / "states.xml").getroot()]
    assert play(load_sumo(config).network.signals[0])[::10] == states
