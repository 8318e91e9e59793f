"""When each row of a table applies, in seconds from the start of the run."""

from __future__ import annotations

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from tsc_env.errors import InputError
from tsc_env.inputs.tables import clock, days
from tsc_env.inputs.tables.clock import DAY, HOUR, TimeOfDay
from tsc_env.inputs.tables.header import Column, plain, spellings
from tsc_env.inputs.tables.table import Row, Table, listed
from tsc_env.inputs.tables.volumes import RATES
from tsc_env.support.checked import Range

Day = datetime.date | str | None
Periods = list[tuple[str, str]]  # each row's start and end, as written
_SECONDS = {"": 1, "s": 1, "min": 60, "h": HOUR}
_UNITS = {
    written: unit
    for unit, ways in {
        "": ("", "hh:mm:ss", "h:mm", "local"),
        "s": ("s", "sec", "secs", "seconds", "in seconds"),
        "min": ("min", "mins", "minute", "minutes", "in minutes"),
        "h": ("h", "hr", "hrs", "hours", "in hours"),
        "hhmm": ("hhmm", "24h"),
        "mmss": ("mm:ss",),
        "hour": ("hour",),  # of the day
    }.items()
    for written in ways
}
_TIME_WORDS = re.compile("time|hour|minute|period|interval|peak|bin$|slot|start|begin|zeit|heure|hora")
_LONGEST_NIGHT_GAP = 6 * HOUR  # between two dates that are still one survey


def time_column(names: Sequence[str], looser: Sequence[str] = ()) -> Column:
    aliases = tuple(f"{name} {unit}" for name in names for unit in ("", "s", "sec", "seconds"))
    also = spellings([*names, *looser], _UNITS)
    if "time" in (*names, *looser):
        also |= {"hour": "hour", "hour of day": "hour", "minute": "min", "minutes": "min", "seconds": "s"}
    return Column(aliases, Range(high=1e8), also)


INSTANTS = ("date time", "timestamp", "time of day")
_BINS = ("time", *INSTANTS, "time period", "time interval", "period", "interval", "bin")
DATE_COLUMN = {"date": Column(also=spellings(["start date", "count date", "survey date", "day", "weekday"]))}
PERIOD_COLUMNS = DATE_COLUMN | {
    "start": time_column(
        ("start", "begin", "start time"),
        ("begin time", "time from", "from time", "interval start", "period start", *_BINS),
    ),
    "end": time_column(("end", "end time"), ("time to", "to time", "interval end", "period end", "finish")),
    "duration": time_column((), ("duration", "bin length", "interval length")),
}


@dataclass(frozen=True)
class Times:
    """For each row. None: the row does not say."""

    starts: list[float | None]
    ends: list[float | None]
    about: list[tuple[str, ...]]  # the cells that say which traffic it is about
    by_clock: bool  # they count from the file's first whole minute
    in_doubt: bool = False  # they were taken as seconds, but may be times of day


def read_times(
    table: Table,
    column: str,
    day: Day = None,
    subjects: Iterable[str] = (),
    *,
    bins: bool = True,
    prefer_clock: bool = False,
) -> Times:
    """Also drops the table's rows of other days than `day`.

    Rows with the same `subjects`, such as an origin and a destination, are about the same traffic.
    `bins` is false for single events. `prefer_clock` settles a doubt about 700.
    """
    table.fill_down("date")
    _set_aside_labels(table, column)
    if day is not None:
        days.keep_day(table, column, str(day))
    periods = [_period(row, column) for row in table.rows]
    moments, in_doubt = _moments(table, column, periods, bins, prefer_clock)
    places = [table.positions[name] for name in subjects if name in table.positions]
    about = [tuple(map(row.cell, places)) for row in table.rows]
    dates = [
        (moments[start].date if moments and start else "") or row.text("date")
        for row, (start, _) in zip(table.rows, periods, strict=True)
    ]
    _refuse_unread_times(table, column, about, dates_matter=not any(dates) and (bool(moments) or bins))
    if moments:
        starts, ends = _by_clock(table, periods, moments, dates, about)
    else:
        starts = [_elapsed(row, column, start) for row, (start, _) in zip(table.rows, periods, strict=True)]
        ends = [
            _elapsed(row, "end" if row.text("end") else column, end)
            for row, (_, end) in zip(table.rows, periods, strict=True)
        ]
        if not days.follow_on(dates, starts):
            days.lay_days_together(table, dates, about)
        first = min((start or 0.0 for start in starts), default=0.0)
        if first >= HOUR and table.unit(column) in ("min", "h"):
            table.notes.append(
                f"{table.title(column)!r} counts from the start of the run, so the first {first / HOUR:g} h "
                "are empty. Write times of day as 07:00"
            )
    for index, row in enumerate(table.rows):
        if ends[index] is None and row.text("duration"):
            ends[index] = (starts[index] or 0.0) + _duration(row)
        if (end := ends[index]) is not None and end <= (starts[index] or 0.0):
            raise row.error("end must come after start")
    return Times(starts, ends, about, bool(moments), in_doubt)


def required_starts(table: Table, column: str, times: Times) -> list[float]:
    table.one_of(column)
    if None in times.starts:
        raise table.rows[times.starts.index(None)].error(f"{column} is missing")
    return [start for start in times.starts if start is not None]


def bin_ends(
    table: Table, starts: list[float], ends: list[float | None], sites: Sequence[int] = (), note: bool = True
) -> list[float | None]:
    """Each row's own end, or else that of its bin among the rows of its site. None if that has but one bin.

    Uneven or long bins get a `note`, since they may really be short ones with pauses between.
    """
    sites, series = sites or [0] * len(starts), defaultdict(set)
    for site, start in zip(sites, starts, strict=True):
        series[site].add(start)
    bins = {site: _bins(sorted(found)) for site, found in series.items()}
    for found in bins.values() if note and not all(ends) else ():
        minutes = sorted({round((end - start) / 60, 2) for start, end in found.items()})
        if len(minutes) > 1 or max(minutes, default=0) > 60:
            lengths = listed(f"{length:g}" for length in minutes)
            table.notes.append(f"with no ends given, each bin lasts until the next: {lengths} min")
            break
    return [end or bins[site].get(start) for site, start, end in zip(sites, starts, ends, strict=True)]


def _bins(starts: list[float]) -> dict[float, float]:
    """The end for each start. Where most bins have one length, a longer step is a pause in the counting."""
    if not (steps := [later - start for start, later in pairwise(starts)]):
        return {}
    usual, times = Counter(steps).most_common(1)[0]
    lengths = [min(step, usual) for step in steps] if times > len(steps) / 2 else steps
    return {start: start + length for start, length in zip(starts, [*lengths, lengths[-1]], strict=True)}


def _set_aside_labels(table: Table, column: str) -> None:
    """Under a loose name, such as period, a column may hold "AM peak" or a bin's number, and not its time."""
    if column in table.positions and not table.has_alias(column):
        cells = {row.cell(table.positions[column]) for row in table.rows} - {""}
        numbered = re.search("(period|interval|bin)$", plain(table.title(column)))
        if all(not re.search(r"\d", cell) or (numbered and re.fullmatch(r"\d\d?", cell)) for cell in cells):
            del table.positions[column]


def _period(row: Row, column: str) -> tuple[str, str]:
    start, end = (
        clock.split_period(row.text(column)) if "end" in row.table.columns else (row.text(column), "")
    )
    return start, row.text("end") or end


def _unit(table: Table, column: str) -> str:
    """A start or an end that has none takes the other's."""
    return table.unit(column) or table.unit("start") or table.unit("end")


def _elapsed(row: Row, column: str, text: str) -> float | None:
    if not text:
        return None
    unit = _unit(row.table, column)
    if unit == "mmss" and (match := re.fullmatch(r"(\d+):([0-5]\d)", text)):
        return int(match[1]) * 60 + int(match[2])
    if unit not in _SECONDS:
        raise row.error(f"{text[:40]!r} is not a time of the kind that {row.table.title(column)!r} names")
    return row.number(column, text) * _SECONDS[unit]


def _duration(row: Row) -> float:
    if as_clock := clock.moment(row.text("duration")):
        return as_clock.seconds
    if not row.table.unit("duration"):
        title = row.table.title("duration")
        raise row.error(f"the column {title!r} has no unit. Name it '{title} (s)' or '{title} (min)'")
    return _elapsed(row, "duration", row.text("duration")) or 0.0


def _moments(
    table: Table, column: str, periods: Periods, bins: bool, prefer_clock: bool
) -> tuple[dict[str, TimeOfDay], bool]:
    """Each cell as a time of day, or none if the file has elapsed times; and whether that is in doubt."""
    cells, unit = {cell for period in periods for cell in period if cell}, _unit(table, column)
    found = {cell: time for cell in cells if (time := clock.moment(cell))}
    if unit in ("min", "mmss") or not cells:
        return {}, False
    if unit in ("h", "hour") and all(re.fullmatch(r"\d{3,4}", cell) for cell in cells):
        unit = "hhmm"  # 0700 hours
    if unit == "hour":
        hours = [cell for cell in cells if re.fullmatch(r"[012]?\d([.,]\d+)?", cell)]
        found |= {cell: TimeOfDay(float(cell.replace(",", ".")) * HOUR) for cell in hours}
    elif not found and not unit and (found := clock.day_fractions(cells)):
        table.notes.append(f"{table.title(column)!r} is read as a spreadsheet's fractions of a day")
    elif not found and unit in ("", "hhmm"):
        verdict = "clock" if unit else clock.judge_digits(periods, bins=bins)
        digits = {cell: TimeOfDay(at) for cell in cells if (at := clock.hhmm(cell)) is not None}
        example = max(cells, key=lambda cell: (len(cell), cell))[:40]
        if verdict == "likely seconds" and not (prefer_clock and len(digits) == len(cells)):
            table.notes.append(
                f"times such as {example} are read as seconds. Write times of day as 07:00; "
                f"for seconds, name the column '{column} (s)'"
            )
            return {}, len(digits) == len(cells)
        if verdict.startswith("likely"):
            table.notes.append(
                f"times such as {example} are read as times of day. "
                f"For seconds, name the column '{column} (s)'"
            )
        found = digits if verdict != "seconds" else {}
    for row, period in zip(table.rows, periods, strict=True) if found else ():
        if stray := [cell for cell in period if cell and cell not in found]:
            raise row.error(f"{stray[0][:40]!r} is not a clock time, as others are")
    if len(zones := {time.zone for time in found.values()} - {""}) > 1:
        raise InputError(f"{table.path}: the times are in different zones: {listed(sorted(zones))}")
    return found, False


def _by_clock(
    table: Table, periods: Periods, moments: dict[str, TimeOfDay], dates: list[str], about: Sequence[Hashable]
) -> tuple[list[float | None], list[float | None]]:
    day_of = days.day_numbers({*dates, *(time.date for time in moments.values())} - {""})
    starts: list[float | None] = []
    lengths: list[float | None] = []  # of a row without a start: its end
    for date, cells in zip(dates, periods, strict=True):
        start, end = map(moments.get, cells)
        if start and end and end.half and not start.half:  # 7:00-7:15 PM
            start = TimeOfDay((end.seconds - (end.seconds - start.seconds) % (DAY / 2)) % DAY)
        length = end.seconds - (start.seconds if start else 0.0) if end else None
        if length is not None and end and end.date in day_of and date in day_of:
            length += (day_of[end.date] - day_of[date]) * DAY
        elif length is not None and end and (length < -DAY / 2 or (length < 0 and not end.seconds)):
            length += DAY
        starts.append(start.seconds if start else None)
        lengths.append(length)

    dated = [
        None if start is None else start + day_of.get(date, 0) * DAY
        for start, date in zip(starts, dates, strict=True)
    ]
    known = sorted({time for time in dated if time is not None})
    nights = [later - time for time, later in pairwise(known) if time // DAY != later // DAY]
    if len({day_of.get(date, date) for date in dates} - {""}) <= 1:
        starts = days.past_midnight(table, starts)
    elif nights and day_of and known[-1] - known[0] < DAY and max(nights) <= _LONGEST_NIGHT_GAP:
        starts = dated
    else:
        days.lay_days_together(table, dates, about)
        starts = days.past_midnight(table, starts)

    ends = [None if n is None else (start or 0.0) + n for start, n in zip(starts, lengths, strict=True)]
    zero = min(time for time in starts + ends if time is not None) // 60 * 60
    starts, ends = ([None if time is None else time - zero for time in times] for times in (starts, ends))
    return starts, ends


def _refuse_unread_times(table: Table, column: str, about: Sequence[Hashable], *, dates_matter: bool) -> None:
    """Rows that an unknown column puts at different times would add up."""
    is_count = not table.positions.keys() & RATES
    for index in table.unknown():
        title, cells = table.header.cells[index][:40], [row.cell(index) for row in table.rows]
        filled = set(cells) - {""}
        if dates_matter and all(map(clock.DATE.fullmatch, filled)) and days.varies(cells, about):
            raise InputError(
                f"{table.path}: the column {title!r} has several days: {listed(filter(None, cells))}. "
                "Name it 'date', and choose one with demand.day"
            )
        if column not in table.positions and filled:
            timed = all(clock.moment(clock.split_period(cell)[0]) for cell in filled)
            named = _TIME_WORDS.search(plain(title))
            # A rate is the same whenever it was taken, but a count depends on how long that took.
            if (timed and is_count) or ((timed or named) and days.varies(cells, about)):
                raise InputError(
                    f"{table.path}: the column {title!r} seems to hold times. Name it {column!r}"
                )
