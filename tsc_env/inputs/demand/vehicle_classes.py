"""From the vehicle classes of a survey to the fleet's types."""

from __future__ import annotations

from tsc_env.inputs.presets import VehicleTypes
from tsc_env.inputs.tables.header import Column, plain, spellings
from tsc_env.inputs.tables.table import Table, listed
from tsc_env.support.checked import choose, located

ANY_TYPE = -1
ALL_CLASSES = ("all", "allvehicles")  # the plain names of a total
TYPE_COLUMN = {
    "type": Column(
        ("vehicle type",),
        also=spellings(["vehicle class", "veh class", "veh type", "vtype", "vclass", "class"]),
    )
}
_OTHER_NAMES = {
    "car": ("passenger", "passenger car", "auto", "light", "light vehicle", "taxi", "van", "lgv"),
    "bus": ("coaches", "coach", "psv"),
    "truck": ("lorry", "lorries", "hgv", "heavy", "heavies", "heavy vehicle", "ogv", "ogv1", "ogv2"),
}


def class_names(fleet: VehicleTypes) -> dict[str, int]:
    """The index in the fleet for each plain name of a class. A type's own name wins."""
    others = {
        plain(name + plural): index
        for index, vehicle in enumerate(fleet)
        for name in (*_OTHER_NAMES.get(vehicle.name, ()), vehicle.name)
        for plural in ("", "es" if name.endswith("s") else "s")
    }
    return others | {plain(vehicle.name): index for index, vehicle in enumerate(fleet)}


def row_types(table: Table, fleet: VehicleTypes) -> list[int]:
    """Each row's index in the fleet, or ANY_TYPE."""
    if "type" not in table.positions:
        return [ANY_TYPE] * len(table.rows)
    own = {vehicle.name.casefold(): index for index, vehicle in enumerate(fleet)} | {"": ANY_TYPE}
    names = class_names(fleet) | dict.fromkeys(ALL_CLASSES, ANY_TYPE)
    cells = [row.cell(table.positions["type"]) for row in table.rows]
    found = {cell: own.get(cell.casefold(), names.get(plain(cell))) for cell in dict.fromkeys(cells)}
    if plain(table.title("type")) == "class" and all(found[cell] is None for cell in found if cell):
        return [ANY_TYPE] * len(table.rows)  # a class of something else
    types = []
    for row in table.rows:
        if (index := found[row.text("type")]) is None:
            located(row.where, choose, row.required("type"), [v.name for v in fleet], "vehicle type")
        types.append(index or 0)
    note_stand_ins(table, fleet, {cell: index for cell, index in found.items() if index is not None})
    return types


def note_stand_ins(table: Table, fleet: VehicleTypes, types: dict[str, int]) -> None:
    if others := [
        f"{name} as {fleet[index].name}"
        for name, index in types.items()
        if index != ANY_TYPE and not plain(name).startswith(plain(fleet[index].name))
    ]:
        table.notes.append(f"classes are driven as the nearest type: {listed(others)}")
