"""A scenario as SUMO files. SUMO itself is not needed to write them."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from math import inf
from pathlib import Path

from tsc_env.errors import InputError, NotModelledWarning
from tsc_env.inputs.model_settings import ModelSettings
from tsc_env.scenario import Scenario
from tsc_env.sumo.export.config import CONFIG, NET, ROUTES, configuration
from tsc_env.sumo.export.documents import is_ours, to_text
from tsc_env.sumo.export.junctions import MOST_LINKS
from tsc_env.sumo.export.names import Names, sumo_names
from tsc_env.sumo.export.programs import loses_actuation
from tsc_env.sumo.export.roads import net
from tsc_env.sumo.export.routes import routes
from tsc_env.support.cache import remembered
from tsc_env.support.files import check_folder, write_atomically

__all__ = ["Names", "check_destination", "export_sumo", "sumo_names"]

# SUMO changes lanes and accepts gaps by its own models, so a change to these has no effect there.
NO_COUNTERPART = (
    *("look_ahead", "standstill_speed", "standstill_acceleration", "insist_after"),
    *("politeness", "lane_change_threshold", "safe_braking", "lane_change_cooldown"),
    *("critical_gap_left", "critical_gap_straight", "critical_gap_right", "critical_gap_u_turn"),
    *("critical_gap_floor", "gap_horizon"),
)


def export_sumo(scenario: Scenario, folder: Path, seed: int) -> Path:
    """Write the scenario with this seed's trips, and return its configuration file."""
    check_destination(folder)
    credit = scenario.network.attribution
    texts = {
        ROUTES: to_text(routes(scenario, seed), credit),
        NET: _net_text(scenario),
        CONFIG: to_text(configuration(scenario, seed), credit),
    }
    if lost := left_out(scenario):
        message = f"{scenario.name}: not carried over to SUMO: {'; '.join(lost)}"
        warnings.warn(message, NotModelledWarning, stacklevel=2)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        write_atomically(folder / name, text)
    return folder / CONFIG


def check_destination(folder: Path) -> None:
    """An export replaces only the files of an earlier one."""
    check_folder(folder, "SUMO export")
    for path in (folder / name for name in (CONFIG, NET, ROUTES)):
        if os.path.lexists(path) and not is_ours(path):
            raise InputError(f"{path} is not from an earlier export: move it, or choose another folder")


def _net_text(scenario: Scenario) -> str:
    network, model = scenario.network, scenario.model

    def build() -> tuple[str, object]:
        # The network is held on to, so that Python cannot reuse its id.
        return to_text(net(network, model), network.attribution), network

    return remembered("SUMO networks", (id(network), model), build)[0]


def left_out(scenario: Scenario) -> list[str]:
    """What the scenario holds that SUMO's files cannot say."""
    network, model = scenario.network, scenario.model
    changed = [name for name in NO_COUNTERPART if getattr(model, name) != getattr(ModelSettings, name)]
    if model.lane_change_threshold == inf:  # SUMO can say that much
        changed.remove("lane_change_threshold")
    links = Counter(connection.junction for connection in network.connections)
    crowded = sum(count > MOST_LINKS for count in links.values())
    restrictions = len(network.forbidden_paths) if scenario.demand.choice else 0
    overruled = sum(
        any(p.green > model.max_green or (not s.timed and p.green < model.min_green) for p in s.phases)
        for s in network.signals
    )
    counts = {
        "turn restrictions over several roads, for drivers who choose their routes": restrictions,
        f"right of way at junctions of over {MOST_LINKS} connections": crowded,
        "actuation of rings that do not fit NEMA's eight phases": sum(map(loses_actuation, network.signals)),
        "min_green and max_green, at signals whose plans lie outside them": overruled,
    }
    found = [f"{what} ({count})" for what, count in counts.items() if count]
    if changed:
        found.append(f"the model's {', '.join(changed)}")
    if abs(model.time_step - round(model.time_step, 3)) > 1e-9:
        found.append("the time step's fraction of a millisecond")
    return found
