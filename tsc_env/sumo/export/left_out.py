"""What a scenario holds that SUMO's files cannot say."""

from __future__ import annotations

from collections import Counter
from math import inf

from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.scenario import Scenario
from tsc_env.sumo.export.junctions import MOST_LINKS
from tsc_env.sumo.export.programs import loses_actuation

# SUMO changes lanes and accepts gaps by its own models, so a change to these has no effect there.
NO_COUNTERPART = (
    *("look_ahead", "standstill_speed", "standstill_acceleration", "insist_after"),
    *("politeness", "lane_change_threshold", "safe_braking", "lane_change_cooldown"),
    *("critical_gap_left", "critical_gap_straight", "critical_gap_right", "critical_gap_u_turn"),
    *("critical_gap_floor", "gap_horizon"),
)


def left_out(scenario: Scenario) -> list[str]:
    network, model = scenario.network, scenario.model
    changed = [name for name in NO_COUNTERPART if getattr(model, name) != getattr(ModelSettings, name)]
    if model.lane_change_threshold == inf:  # SUMO can say that much
        changed.remove("lane_change_threshold")
    links = Counter(connection.junction for connection in network.connections)
    overruled = sum(
        any(
            phase.green > model.max_green or (not signal.timed and phase.green < model.min_green)
            for phase in signal.phases
        )
        for signal in network.signals
    )
    counts = {
        "turn restrictions over several roads, for drivers who choose their routes": (
            len(network.forbidden_paths) if scenario.demand.choice else 0
        ),
        f"right of way at junctions of over {MOST_LINKS} connections": sum(
            count > MOST_LINKS for count in links.values()
        ),
        "actuation of rings that do not fit NEMA's eight phases": sum(map(loses_actuation, network.signals)),
        "min_green and max_green, at signals whose plans lie outside them": overruled,
    }
    found = [f"{what} ({count})" for what, count in counts.items() if count]
    if changed:
        found.append(f"the model's {', '.join(changed)}")
    if abs(model.time_step - round(model.time_step, 3)) > 1e-9:
        found.append("the time step's fraction of a millisecond")
    return found
