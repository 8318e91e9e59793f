"""Tables that pass midnight, or that cover several days."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

from tsc_env.errors import InputError
from tsc_env.inputs.tables import clock
from tsc_env.inputs.tables.clock import DAY, HOUR
from tsc_env.inputs.tables.table import Table, listed


def keep_day(table: Table, column: str, day: str) -> None:
    """Drop the rows of other days. `day` is as the table writes it, or like 2026-05-12."""
    starts = [clock.moment(clock.split_period(row.text(column))[0]) for row in table.rows]
    dates = [(at and at.date) or row.text("date") for row, at in zip(table.rows, starts, strict=True)]
    written = set(dates) - {""}
    chosen = {text for text in written if text.casefold() == day.casefold()} or {
        text for calendar in clock.calendars(written) for text, date in calendar.items() if str(date) == day
    }
    if len(chosen) != 1:
        known = listed(filter(None, dates))
        has = f"Write one of its dates as it does: {known}" if written else "It has none"
        raise InputError(
            f"{table.path}: demand.day is {day[:40]!r}, which does not name one date in it. {has}"
        )
    table.rows = [row for row, date in zip(table.rows, dates, strict=True) if date in chosen]


def day_numbers(dates: set[str]) -> dict[str, int]:
    """Days since the first date. 05/12 and 05/13 are read in the order that puts them closest."""
    if len(dates) < 2:
        return {}
    readings = [
        {text: (date - min(calendar.values())).days for text, date in calendar.items()}
        for calendar in clock.calendars(dates)
    ]
    return min(readings, key=lambda days: max(days.values()), default={})


def past_midnight(table: Table, starts: list[float | None]) -> list[float | None]:
    """Move the small hours to the next day, where the file begins in the evening and runs into them."""
    order = list(dict.fromkeys(start for start in starts if start is not None))
    if len(order) < 2 or max(order) >= DAY:
        return starts
    drops = [(time, later) for time, later in pairwise(order) if later < time]
    if len(drops) == 1 and (drops[0][0] // HOUR, drops[0][1] // HOUR) == (12, 1):
        raise InputError(f"{table.path}: the times go from 12 to 1 o'clock. Add AM and PM, or write 13:00")
    pause, begins = max((later - time, later) for time, later in pairwise(sorted(order)))
    seam = min(order) + DAY - max(order)  # the step across midnight
    plainly_night = pause > DAY / 2 and seam <= 2 * HOUR
    if len(drops) == 1 and order[-1] < order[0] and seam <= max(order[0] - order[-1], HOUR):
        begins = order[0]
    elif pause <= DAY / 2 or order[0] < begins:
        if plainly_night:
            table.notes.append("the times span a whole day. If they pass midnight, put the evening's first")
        return starts
    if not plainly_night:
        first = f"{begins // HOUR:02.0f}:{begins % HOUR // 60:02.0f}"
        table.notes.append(f"times before {first} are the next day's")
    return [start + DAY if start is not None and start < begins else start for start in starts]


def follow_on(dates: list[str], starts: list[float | None]) -> bool:
    """Whether elapsed times go on from one date to the next, so that the dates add nothing."""
    if len(set(dates)) == 1:
        return True
    order = [date for _, date in sorted(zip([start or 0.0 for start in starts], dates, strict=True))]
    changes = sum(date != later for date, later in pairwise(order))
    return changes < len(set(dates)) and len({*zip(starts, dates, strict=True)}) == len({*starts})


def lay_days_together(table: Table, dates: list[str], about: Sequence[Hashable]) -> None:
    """A survey may visit each place on another day. Several days at one place must not add up."""
    if varies(dates, about):
        raise InputError(
            f"{table.path}: it covers several days: {listed(filter(None, dates))}. Choose one with demand.day"
        )
    table.notes.append(f"rows of {listed(filter(None, dates))} are taken as one day")


def varies(values: Iterable[str], about: Sequence[Hashable]) -> bool:
    """Whether rows about the same traffic have different values."""
    seen = defaultdict(set)
    for value, subject in zip(values, about, strict=True):
        seen[subject].add(value)
    return any(len(found - {""}) > 1 for found in seen.values())
