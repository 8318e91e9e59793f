"""The process that holds SUMO. `process.py` starts this file as a script, so it imports nothing of ours.

libsumo can hold one simulation in a process, and takes the process with it if it crashes.
"""

from __future__ import annotations

import os
import pickle
from importlib import import_module
from importlib.util import find_spec
from typing import Any

MOVING = "LaneID", "RouteIndex", "LanePosition", "Speed", "Acceleration", "TimeLoss", "Distance"
BODY = "Length", "MinGap", "Accel", "Decel", "SpeedFactor", "MaxSpeed"
TRIP_SO_FAR = ("device.tripinfo.waitingTime", "device.tripinfo.waitingCount")


class Simulation:
    """Each method is a request that the other process can make."""

    def __init__(self) -> None:
        self.sumo: Any = import_module("libsumo" if find_spec("libsumo") else "traci")
        self.routes: dict[str, str] = {}  # by vehicle: the route that it was last described with
        self.running = False

    def start(self, command: list[str]) -> str:
        """SUMO's version."""
        self.sumo.start(command)
        self.running = True
        return self.sumo.getVersion()[1]

    def close(self) -> None:
        if self.running:
            self.running = False
            self.sumo.close()

    def internal_lanes(self, lanes: list[str]) -> dict[tuple[str, str], list[tuple[str, float]]]:
        """By the lanes that it joins, each link's internal lanes with their lengths."""
        found: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for lane in lanes:
            for link in self.sumo.lane.getLinks(lane):
                chain, via = found.setdefault((lane, link[0]), []), link[4]
                while via:
                    chain.append((via, self.sumo.lane.getLength(via)))
                    via = self.sumo.lane.getLinks(via)[0][4]
        return found

    def program(self, signal: str) -> tuple[list[list[tuple[str, str]]], list[tuple[str, float]]]:
        """The lanes that each letter of the signal's states joins, and its program's states and durations."""
        lights = self.sumo.trafficlight
        links = [[link[:2] for link in group] for group in lights.getControlledLinks(signal)]
        current = lights.getProgram(signal)
        logics = (one for one in lights.getAllProgramLogics(signal) if one.programID == current)
        return links, [(phase.state, phase.duration) for logic in logics for phase in logic.phases]

    def advance(self, legs: list[list[dict[str, str]]]) -> list[dict[str, Any]]:
        return [self._frame_after(changes) for changes in legs]

    def _frame_after(self, changes: list[dict[str, str]]) -> dict[str, Any]:
        """A step for each dict of signals' new states, and then where the vehicles are."""
        vehicle, updates, teleports, stops = self.sumo.vehicle, 0, 0, 0
        for states in changes:
            for signal, state in states.items():
                self.sumo.trafficlight.setRedYellowGreenState(signal, state)
            self.sumo.simulationStep()
            updates += vehicle.getIDCount()
            teleports += self.sumo.simulation.getStartingTeleportNumber()
            stops += self.sumo.simulation.getStopStartingVehiclesNumber()
        names, waiting = vehicle.getIDList(), self.sumo.simulation.getPendingVehicles()
        routes = dict(zip(names, map(vehicle.getRouteID, names), strict=True)) | dict.fromkeys(waiting, "")
        new = {name: self._described(name) for name in routes if self.routes.get(name) != routes[name]}
        self.routes = routes
        columns = [list(map(getattr(vehicle, f"get{what}"), names)) for what in MOVING]
        frame = {"names": names, "columns": columns, "waiting": waiting, "new": new}
        return frame | {"counts": (updates, teleports, stops), "states": self.states()}

    def states(self) -> dict[str, str]:
        lights = self.sumo.trafficlight
        return {signal: lights.getRedYellowGreenState(signal) for signal in lights.getIDList()}

    def so_far(self, names: list[str]) -> list[tuple[float, ...]]:
        """Of vehicles on the road: departure, time loss, waiting time and stops."""
        vehicle, rows = self.sumo.vehicle, []
        for name in names:
            waits = (float(vehicle.getParameter(name, key)) for key in TRIP_SO_FAR)
            rows.append((vehicle.getDeparture(name), vehicle.getTimeLoss(name), *waits))
        return rows

    def _described(self, name: str) -> tuple:
        vehicle = self.sumo.vehicle
        departure = vehicle.getDeparture(name)
        departure = departure if departure >= 0 else self.sumo.simulation.getTime()
        due = departure - vehicle.getDepartDelay(name)
        body = (getattr(vehicle, f"get{what}")(name) for what in BODY)
        return vehicle.getRoute(name), vehicle.getTypeID(name), due, departure, *body


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SUMO prints goes to the log
    requests, simulation = os.fdopen(0, "rb"), Simulation()
    reply: tuple[Any, str | None]
    while requests.peek(1):
        request, arguments = pickle.load(requests)
        try:
            reply = getattr(simulation, request)(*arguments), None
        except Exception as error:  # libsumo and TraCI each have several kinds
            reply = None, str(error) or type(error).__name__
        pickle.dump(reply, replies)
        replies.flush()
    simulation.close()


if __name__ == "__main__":
    serve()
