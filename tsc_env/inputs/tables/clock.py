"""Times of day and dates, as people type them."""

from __future__ import annotations

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

HOUR, DAY = 3600, 86_400
_TIME = re.compile(
    r"(?:(?P<date>.*\d.*?)(?P<joint>[\sT]),?\s*)??"
    r"(?P<hour>\d{1,3})(?:(?:[:h]|\.(?=\d\d\s*[apu]))(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr)?\s*(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
_DASH = re.compile(r"\s*(?:[-\u2013\u2014~]|\bto\b)\s*")
_NUMBER = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|.*\d.*\b({_MONTH}).*|({_MONTH})\w*\W+\d.*"
    r"|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?|weekday|weekend",
    re.IGNORECASE,
)


class TimeOfDay(NamedTuple):
    seconds: float  # since midnight
    date: str = ""  # as written
    half: str = ""  # "a" or "p", on a 12-hour clock
    zone: str = ""


@lru_cache(maxsize=4096)
def moment(text: str) -> TimeOfDay | None:
    """Such as 7:30, 07:30:15, 7 PM or 2026-05-12 07:30. A bare number is none."""
    match = _TIME.fullmatch(text) if len(text) < 60 and not _NUMBER.fullmatch(text) else None
    if not match or not (match["minute"] or match["half"]) or ":" in (match["date"] or ""):
        return None
    if match["zone"] and not (match["date"] and (match["second"] or match["joint"] == "T")):
        return None  # 07:00-07:15 is a period
    if match["date"] and not DATE.search(match["date"]):
        return None
    hour, half = int(match["hour"]), (match["half"] or "").lower()
    hour = hour % 12 + 12 * (half == "p") if half else hour
    seconds = hour * HOUR + int(match["minute"] or 0) * 60 + float((match["second"] or "0").replace(",", "."))
    return TimeOfDay(seconds, (match["date"] or "").strip(" ,"), half, match["zone"] or "")


def split_period(text: str) -> tuple[str, str]:
    """The start and end in a cell such as 07:00-07:15. Any other cell is only a start."""
    if len(text) < 120 and not moment(text):
        for dash in _DASH.finditer(text):
            sides = text[: dash.start()], text[dash.end() :]
            if all(moment(side) or _NUMBER.fullmatch(side) for side in sides):
                return sides
    return text, ""


def calendars(dates: Collection[str]) -> list[dict[str, datetime.date]]:
    """The dates with the day first and with the month first, where they can all be read so."""
    from dateutil.parser import parse

    found = []
    for day_first in (True, False):
        with suppress(ValueError, OverflowError):
            if all(DATE.search(text) and re.search(r"\d", text) for text in dates):
                firsts = {text: day_first and not text[:4].isdigit() for text in dates}
                found.append({text: parse(text, dayfirst=first).date() for text, first in firsts.items()})
    return found


def hhmm(text: str) -> float | None:
    """Seconds since midnight, if 0730, 730, 7.30 or 073000 can be a time of day."""
    digits = re.sub(r"(?<=\d)[.,](?=\d\d$)", "", text)
    if not (digits.isascii() and digits.isdigit()) or len(digits) not in (1, 2, 3, 4, 6):
        return None
    digits = digits.zfill(4).ljust(6, "0")
    hour, minute, second = int(digits[:2]), int(digits[2:4]), int(digits[4:])
    return hour * HOUR + minute * 60 + second if hour <= 24 and max(minute, second) < 60 else None


def judge_digits(
    periods: Sequence[tuple[str, str]], *, bins: bool
) -> Literal["clock", "likely clock", "likely seconds", "seconds"]:
    """Whether 700 is 07:00 or 700 s, from all of a file's starts and ends.

    A leading zero marks a clock. So does a steady step that goes from 745 to 800.
    """
    cells = {cell for period in periods for cell in period if cell}
    clock = {cell: time for cell in cells if (time := hhmm(cell)) is not None}
    padded = any(re.fullmatch(r"0\d{3}(\d\d)?", cell) for cell in cells)
    dotted = sum(not cell.isdigit() for cell in cells)
    if not cells or len(clock) < len(cells) or dotted not in (0, len(cells) * bins):
        return "likely seconds" if padded else "seconds"
    times = sorted(set(clock.values()))
    first, steps = times[0], [later - time for time, later in pairwise(times)]
    if padded:  # seconds may be padded too: 0000, 0900, 1800, or trips at 0005 and 0030
        as_seconds = (first == 0 and min(steps, default=0) > 2 * HOUR) or (not bins and times[-1] < HOUR)
        return "likely seconds" if as_seconds else "clock"
    if not steps or min(steps) > HOUR:
        return "seconds"

    spans = [(clock[start], clock[end]) for start, end in periods if start and end] or list(pairwise(times))
    step, share = Counter((end - start) % DAY for start, end in spans).most_common(1)[0]
    steady = step in (300, 600, 900, 1200, 1800) and share > len(spans) * 0.7
    turns_the_hour = any(start // HOUR != end // HOUR and end - start == step for start, end in spans)
    by_day = first >= 4 * HOUR
    if steady and turns_the_hour and (len(times) >= 5 or by_day) and (bins or (len(times) >= 5 and by_day)):
        return "likely clock"
    in_one_hour = first // HOUR == times[-1] // HOUR  # as 700, 715, 730
    if steady and step in (300, 900) and bins and by_day and len(times) >= 3 and in_one_hour:
        return "likely clock"
    return "likely seconds" if by_day and (bins or len(times) >= 3) else "seconds"


def day_fractions(cells: Collection[str]) -> dict[str, TimeOfDay]:
    """Spreadsheet times that have lost their format, such as 0.291667 for 07:00. Empty if they are not."""
    if not all(map(_NUMBER.fullmatch, cells)) or not any(re.search(r"[.,]\d{5}", cell) for cell in cells):
        return {}
    found = {}
    for cell in cells:
        days = float(cell.replace(",", "."))
        if not (days <= 1 or 36_526 <= days < 73_051):
            return {}  # neither a time, nor a date of this century
        step = 1 if re.search(r"[.,]\d{7}", cell) else 60  # s that so many decimals can tell apart
        if abs(days * DAY / step - round(days * DAY / step)) > 0.01:
            return {}
        whole, seconds = divmod(round(days * DAY / step) * step, DAY)
        date = datetime.date(1899, 12, 30) + datetime.timedelta(whole)
        found[cell] = TimeOfDay(seconds, str(date)) if whole > 1 else TimeOfDay(whole * DAY + seconds)
    return found
