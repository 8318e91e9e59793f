"""One tlLogic element: its phases as steps, its parameters, and what is left unread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from tsc_env.network.sumo.elements import Element
from tsc_env.signals.programs import Step

LETTERS = "ruyYgsoGO"
PLAIN = str.maketrans("uYoO", "rygG")  # red and yellow together; yellow; flashing; dark, with priority
GAP_ACTUATED = ("actuated", "delay_based")
KNOWN_ATTRIBUTES = {"duration", "state", "minDur", "maxDur", "next", "name", "vehext", "yellow", "red"}
HARMLESS_PARAMETERS = {
    *("show-detectors", "show-conditions", "hide-conditions", "file", "freq", "whetherOutputState"),
    *("ignore-errors", "build-all-detectors"),
}


class Logic:
    def __init__(self, element: Element, link_indices: Sequence[int]) -> None:
        """`link_indices` gives each of the signal's connections its place in a phase's state."""
        self.element, self._link_indices = element, link_indices
        self.kind = element.text("type", "static")
        given = {param.text("key"): param.text("value", "") for param in element.all("param")}
        self._parameters = replace(element, attributes={"id": element.text("id")} | given)
        self._unread = set(given) - HARMLESS_PARAMETERS

    def parameter(self, key: str) -> Element:
        """An element to read the parameter from, as an attribute. From then on it counts as read."""
        self._unread.discard(key)
        return self._parameters

    def number(self, key: str, default: float | None = None) -> float:
        return self.parameter(key).number(key, default)

    def text(self, key: str, default: str | None = None) -> str:
        return self.parameter(key).text(key, default)

    def offset(self, begin: float) -> float:
        if self.element.text("offset", "") == "begin":
            return begin
        return self.element.time("offset", 0.0, signed=True)

    def letters(self, phase: Element) -> str:
        """What the phase shows to each of the signal's connections."""
        state, needed = phase.text("state"), max(self._link_indices) + 1
        if len(state) < needed or not set(state) <= set(LETTERS):
            raise phase.invalid("state", f"{needed} or more of the letters {LETTERS}")
        return "".join(state[index] for index in self._link_indices)

    def state(self, phase: Element) -> str:
        """As a Step has it."""
        return self.letters(phase).translate(PLAIN)

    def cycle(self, begin: float) -> tuple[list[Step], float, int]:
        """The steps that repeat, when in the run they begin, and how many phases lead into them."""
        steps = [self._step(phase) for phase in self.element.all("phase")]
        if not any(step.duration for step in steps):
            raise self.element.error("every phase has a duration of 0")
        # SUMO finds its first phase by counting along the list, and follows `next` only from there.
        index, time = 0, -((begin - self.offset(begin)) % sum(step.duration for step in steps))
        while time + steps[index].duration <= 1e-6 and index + 1 < len(steps):
            index, time = index + 1, time + steps[index].duration
        if self.kind in GAP_ACTUATED:  # it plays that phase whole
            time = 0.0
        starts: dict[int, float] = {}
        while index not in starts:
            starts[index] = time
            index, time = self._following(index), time + steps[index].duration
        lead_in = list(starts).index(index)
        loop = list(starts)[lead_in:]
        first = loop.index(min(loop))  # so that actions are numbered as in the file, whenever the run begins
        played = [steps[index] for index in loop[first:] + loop[:first] if steps[index].duration]
        if not played:
            raise self.element.error("every phase of its loop has a duration of 0")
        return played, starts[min(loop)], lead_in

    def unread(self) -> list[str]:
        """What the program says that changes SUMO's signals and not ours. Ask once it has been read."""
        phases, found = self.element.all("phase"), set()
        if self.kind == "static":  # SUMO itself reads nothing more
            return []
        if self.kind not in ("actuated", "NEMA"):
            played = "gap actuation" if self.kind in GAP_ACTUATED else "fixed times"
            found.add(f"programs of type {self.kind[:40]} (played with {played})")
        if any(len(phase.text("next", "").split()) > 1 for phase in phases):
            found.add("programs that choose among next phases (the first is taken)")
        names = {name for phase in phases for name in phase.attributes} - KNOWN_ATTRIBUTES
        names |= self._unread | {child.tag for child in self.element.children} - {"phase", "param"}
        return sorted(found | {f"{name.partition(':')[0][:40]} in signal programs" for name in names})

    def _step(self, phase: Element) -> Step:
        duration = round(phase.time("duration"), 3)
        others = (letter for at, letter in enumerate(phase.text("state")) if at not in self._link_indices)
        step = Step(self.state(phase), duration, serves_others=any(letter in "gG" for letter in others))
        if self.kind not in GAP_ACTUATED:
            return step
        # A negative limit stands for none, or for an expression, which is named among what is unread.
        low, high = (phase.time(name, -1.0, signed=True) for name in ("minDur", "maxDur"))
        high = high if high >= 0 else inf if low >= 0 else duration
        low = low if low >= 0 else duration
        return replace(step, shorter=duration - low, longer=max(high, low) - duration)

    def _following(self, index: int) -> int:
        phases = self.element.all("phase")
        named = phases[index].text("next", "").split()
        if named and not (named[0].isdecimal() and float(named[0]) < len(phases)):
            raise phases[index].invalid("next", "the index of a phase")
        return int(named[0]) if named else (index + 1) % len(phases)
