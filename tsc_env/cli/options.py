"""Options that several commands share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from tyro.conf import OmitArgPrefixes, Positional, arg
from tyro.constructors import PrimitiveConstructorSpec

if TYPE_CHECKING:
    from tsc_env.scenario import Scenario


def optional(metavar: str, help: str) -> Any:
    """An option that is off unless given."""
    return arg(metavar=metavar, help=help, help_behavior_hint="")


ScenarioName = Annotated[
    Positional[str],
    arg(
        metavar="SCENARIO",
        help="demo, grid, intersection, short-link or tel-aviv; "
        "or a scenario TOML, map, .sumocfg or CityFlow config.",
    ),
]
ArrivalRate = Annotated[float | None, optional("R", "Vehicles a second.")]
SumoOptions = Annotated[str | None, optional("TEXT", "For SUMO, as --sumo-options='--name VALUE'.")]
Warmup = Annotated[float | None, optional("S", "Seconds simulated before measuring.")]
Window = Annotated[float | None, optional("S", "Seconds measured.")]
TimeStepOption = Annotated[float | None, optional("S", "Seconds in a step of the simulator.")]
Workers = Annotated[
    int | None, arg(metavar="N", help="Processes.", help_behavior_hint="(default: one a core)")
]
# Spelt as in a TOML file.
_TRUE_OR_FALSE: PrimitiveConstructorSpec[bool | None] = PrimitiveConstructorSpec(
    nargs=1,
    metavar="{true,false}",
    choices=("true", "false"),
    instance_from_str=lambda words: words[0] == "true",
    is_instance=lambda value: value is None or isinstance(value, bool),
    str_from_instance=lambda value: [str(value).lower()],
)


@dataclass(frozen=True)
class _Source:
    map: Annotated[str | None, optional("FILE", "Take the roads from this file instead of a download.")] = (
        None
    )
    place: Annotated[str | None, optional("NAME", "Download the roads of this place.")] = None
    bbox: Annotated[
        tuple[float, float, float, float] | None,
        optional("WEST SOUTH EAST NORTH", "Download the roads in this box, or cut the map to it."),
    ] = None
    driving_side: Annotated[
        Literal["left", "right"] | None,
        optional("{left,right}", "Override the side found from the location."),
    ] = None
    merge_junctions: Annotated[
        bool | None,
        _TRUE_OR_FALSE,
        optional("{true,false}", "Make one junction of nodes with no room to queue between them."),
    ] = None
    preset: Annotated[str | None, optional("NAME", "The model's parameters: paper or calibrated.")] = None

    def load(self, scenario: str, time_step: float | None = None, **settings: Any) -> Scenario:
        from tsc_env.scenario import load_scenario

        model = None if time_step is None else {"time_step": time_step}
        given = dict(vars(self))
        merge = given.pop("merge_junctions")
        network = None if merge is None else {"merge_junctions": merge}
        return load_scenario(scenario, model=model, network=network, **given, **settings)


Source = Annotated[OmitArgPrefixes[_Source], arg(name="scenario")]
AS_IT_IS = _Source()
