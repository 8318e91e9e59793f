"""Random programs, and the lights that SUMO and `scenario-plan` show for them."""

import xml.etree.ElementTree as ET
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest

import tsc_env
from tsc_env import policies
from tsc_env.envs.interval import switch
from tsc_env.signals.controller import switching_times
from tsc_env.signals.model import Aspect
from tsc_env.signals.switching import shown_in

SIGNALS = [f"{column}{row}" for column in "ABCDE" for row in range(5)]
LINKS, SECONDS = 12, 400
COLOURS = str.maketrans("GgsoOuY", "gggggry")


def random_program(rng, signal, name):
    """Stages with clearances of every kind, perhaps listed out of order and linked by `next`."""
    groups = rng.permutation(np.arange(LINKS) % rng.integers(2, 5))
    steps = []
    for stage in range(groups.max() + 1):
        green = "".join(np.where(groups == stage, rng.choice(list("GGg"), LINKS), "r"))
        yellow = green.replace("G", rng.choice(list("yY"))).replace("g", "y")
        steps += [(green, rng.integers(3, 30)), (yellow, rng.choice([0, 1, 3, 4, 40]))]
        steps += [(rng.choice(list("ru")) * LINKS, rng.choice([0, 0, 2, 15]))]
    steps = [step for step in steps if step[1]]
    linked = rng.random() < 0.4
    listed = list(rng.permutation(len(steps)) if linked else np.roll(range(len(steps)), rng.integers(9)))
    phases = "".join(
        f'<phase state="{steps[step][0]}" duration="{steps[step][1]}" '
        + (f'next="{listed.index((step + 1) % len(steps))}"/>' if linked else "/>")
        for step in listed
    )
    kind, offset = rng.choice(["static", "actuated"]), rng.choice(["0", "begin", str(rng.integers(-99, 300))])
    return f'<tlLogic id="{signal}" programID="{name}" type="{kind}" offset="{offset}">{phases}</tlLogic>'


def random_signal(rng, signal):
    text = random_program(rng, signal, "a") + random_program(rng, signal, "b")
    if rng.random() < 0.3:
        text += f'<WAUT id="{signal}" refTime="0" startProg="a"><wautSwitch time="9000" to="b"/></WAUT>'
        text += f'<wautJunction wautID="{signal}" junctionID="{signal}"/>'
    return text + f'<timedEvent type="SaveTLSStates" source="{signal}" dest="states.xml"/>'


@partial(jax.jit, static_argnums=1)
def shown(env, act, memory):
    """[seconds, connections] Aspect, with nobody driving."""
    site = env.world

    def second(carry, _):
        state, memory = carry
        memory, wanted = act(memory, env.observe(state))
        state, request = env.request(state, wanted)
        _, signals = switch(site, state.signals, request, state.tick, 1)
        switching = switching_times(site.plans, site.groups, signals)
        aspects = shown_in(site.clock, switching, state.tick)[site.tracks.group[site.tracks.first]]
        engine = replace(state.engine, tick=state.tick + 1)
        return (state._replace(engine=engine, signals=signals, switching=switching), memory), aspects

    return jax.lax.scan(second, (env.reset(0)[0], memory), length=SECONDS)[1]


@pytest.mark.filterwarnings("ignore::tsc_env.NotModelledWarning")
@pytest.mark.parametrize("seed", [1, 2])
def test_lights_are_sumos_second_by_second(write, tmp_path, sumo_tool, seed):
    grid = ["-g", "--grid.number", 5, "--grid.attach-length", 80, "--no-turnarounds"]
    sumo_tool("netgenerate", *grid, "--tls.set", ",".join(SIGNALS), "-o", tmp_path / "g.xml")
    rng = np.random.default_rng(seed)
    begin = int(rng.integers(1000))
    config = write(
        routes=f'<trip id="t" depart="{begin}" from="A0B0" to="B0C0"/>',
        additional="".join(random_signal(rng, signal) for signal in SIGNALS),
        net_file="g.xml",
        begin=begin,
        end=begin + SECONDS,
    )
    sumo_tool("sumo", "-c", config)
    states = list(ET.parse(tmp_path / "states.xml").getroot())
    links = {
        (c.get("from"), c.get("to")): c.get("linkIndex")
        for c in ET.parse(tmp_path / "g.xml").iter("connection")
    }

    env = tsc_env.make(config, decision_interval=1, model={"time_step": 1})
    policy, network = policies.make("scenario-plan"), env.scenario.network
    lights = np.asarray(shown(env, policy.act, policy.start(env, None)))
    colours = np.select([lights == Aspect.RED, lights == Aspect.YELLOW], ["r", "y"], "g")
    assert len(network.signals) == len(SIGNALS)
    for signal in network.signals:
        theirs = [state.get("state").translate(COLOURS) for state in states if state.get("id") == signal.id]
        for index in signal.connections:
            lanes = network.connections[index].from_lane, network.connections[index].to_lane
            link = int(links[tuple(network.segments[network.lanes[lane].segment].id for lane in lanes)])
            assert "".join(colours[:, index]) == "".join(state[link] for state in theirs), signal.id
