import pytest
from own_tables import bins, load

from tsc_env.errors import InputError

QUARTERS = [(0, 900, 10), (900, 1800, 10)]


def flows(folder, header, rows, volume="count", **options):
    """Ten vehicles a row, or ten an hour. Rows are set apart by |."""
    lines = [f"from way,to way,{header},{volume}", *(f"1,3,{row},10" for row in rows.split("|"))]
    return load(folder, "flows", "\n".join(lines), **options)


def trips(folder, header, rows):
    lines = [f"{header},from way,to way", *(f"{row},1,3" for row in rows.split("|"))]
    scenario, said = load(folder, "trips", "\n".join(lines))
    return scenario.demand.arrivals.depart.tolist(), said


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("start,end", "0745,0800|0800,0815"),
        ("start,end", '="0745",="0800"|="0800",="0815"'),
        ("start,end", "074500,080000|080000,081500"),
        ("start (hhmm),end (hhmm)", "745,800|800,815"),
        ("start,end", "11:45 AM,12 PM|12:00 p.m.,12:15PM"),
        ("start,end", "23:45,00:00|00:00,00:15"),
        ("start,end", "7h45,8h00|8h00,8h15"),
        ("Time", "07:45-08:00|08:00 \N{EN DASH} 08:15"),
        ("Period", "11:45-12:00 PM|12:00 to 12:15 PM"),
        ("Interval", "0745-0800|0800-0815"),
        ("start", "07:45:00|08:00:00"),
        ("Time (hrs)", "0745|0800"),
        ("start_min,end_min", "0,15|15,30"),
        ("Start (h),End", "0,0.25|0.25,0.5"),
        ("start (mm:ss),end (mm:ss)", "0:00,15:00|15:00,30:00"),
        ("start,duration (min)", "7:00,15|7:15,15"),
        ("timestamp", "2026-05-12T23:45:00+02:00|2026-05-13T00:00:00+02:00"),
        ("start,end", "31/05/2026 23:45,01/06/2026 00:00|01/06/2026 00:00,01/06/2026 00:15"),
        ("date,start", "5/1/2026,11:45 PM|5/2/2026,12:00 AM"),
        ("date,start", "12 May 2026,07:00|,07:15"),
    ],
)
def test_two_quarters_of_an_hour(tmp_path, header, rows):
    scenario, said = flows(tmp_path, header, rows)
    assert (bins(scenario), said) == (QUARTERS, "")


@pytest.mark.parametrize(
    "rows",
    [
        "745,800|800,815",
        "1600,1615|1615,1630",
        "7.45,8.00|8.00,8.15",
        "0.291666667,0.302083333|0.302083333,0.3125",
    ],
)
def test_times_that_lost_their_form_are_read_with_a_word(tmp_path, rows):
    scenario, said = flows(tmp_path, "start,end", rows)
    assert bins(scenario) == QUARTERS and "read as" in said


@pytest.mark.parametrize(
    ("header", "rows", "doubt"),
    [
        ("start,end", "0,900|900,1800", False),
        ("start,end", "600,1200|1200,1800", False),
        ("start,end", "0,30|30,100", False),
        ("start,end", "0,15|15,30|30,45", False),
        ("start,end", "0,30|100,130|200,230", False),
        ("start,end", "0,100|100,200", False),
        ("start (s),end (s)", "745,800|800,815", False),
        ("start,end", "700,800|800,900", True),
        ("start,end", "700,730", True),
        ("start,end", "0000,0900|0900,1800", True),
    ],
)
def test_seconds_stay_seconds(tmp_path, header, rows, doubt):
    scenario, said = flows(tmp_path, header, rows)
    assert bins(scenario) == [(*map(int, row.split(",")), 10) for row in rows.split("|")]
    assert ("read as seconds" in said) == doubt


def test_a_count_too_large_for_its_seconds_settles_the_doubt(tmp_path):
    scenario, said = load(tmp_path, "flows", "from way,to way,start,end,count\n1,3,700,800,600")
    assert bins(scenario) == [(0, 3600, 600)] and "read as times of day" in said


def test_a_pause_between_two_peaks_stays_empty(tmp_path):
    scenario, _ = flows(tmp_path, "start", "07:00|07:15|16:00|16:15")
    assert bins(scenario) == [*QUARTERS, (32_400, 33_300, 10), (33_300, 34_200, 10)]


def test_a_day_of_counting_that_begins_in_the_morning(tmp_path):
    hours = [(7 + n) % 24 for n in range(24)]
    text = "from way,to way,hour,count\n" + "".join(f"1,3,{hour},{hour + 1}\n" for hour in hours)
    assert [count for *_, count in bins(load(tmp_path, "flows", text)[0])] == [hour + 1 for hour in hours]


def test_rates_follow_each_other_by_the_clock_and_add_up_by_seconds(tmp_path):
    assert bins(flows(tmp_path, "start", "7:00|8:00", "vph")[0]) == [(0, 3600, 10), (3600, 7200, 10)]
    scenario, said = flows(tmp_path, "start", "0|3600", "vph")
    assert bins(scenario) == [(0, 3600, 10), (3600, 7200, 20)] and "add up" in said


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("23:58|00:02", [0, 240]),
        ("23:58|00:02|23:59|00:01", [0, 60, 180, 240]),
        ("00:02|12:00|23:58", [0, 43_080, 86_160]),
        ("06:00|19:00", [0, 46_800]),
        ("17:00|18:00|07:00|08:00", [0, 3600, 36_000, 39_600]),
        ("0758|0803", [0, 300]),
        ("100|110|120|130", [100, 110, 120, 130]),
        ("46154.25|46155.5", [46154.25, 46155.5]),
        ("\uff17:\uff10\uff10|7:01", [0, 60]),
        ("0.25|0.5", [0.25, 0.5]),
    ],
)
def test_departures(tmp_path, rows, expected):
    assert trips(tmp_path, "depart", rows) == (expected, "")


def test_a_spreadsheets_serial_dates(tmp_path):
    assert trips(tmp_path, "depart", "46154.99861111|46155.00173611")[0] == [0, 270]


def test_units_on_a_line_of_their_own(tmp_path):
    text = "from way,to way,start,end,volume\n-,-,[min],[min],veh/h\n1,3,0,15,40\n1,3,15,30,40"
    assert bins(load(tmp_path, "flows", text)[0]) == QUARTERS


def test_departures_that_may_be_times_of_day_are_named(tmp_path):
    depart, said = trips(tmp_path, "depart", "705|712|758|803")
    assert depart == [705, 712, 758, 803] and "read as seconds" in said


@pytest.mark.parametrize("day", ["13/05/2026", "2026-05-13"])
def test_one_day_is_chosen(tmp_path, day):
    text = "date,from way,to way,start,end,count\n12/05/2026,1,3,7:00,7:15,100\n13/05/2026,1,3,7:00,7:15,110"
    assert bins(load(tmp_path, "flows", text, day=day)[0]) == [(0, 900, 110)]
    with pytest.raises(InputError, match="12/05/2026, 13/05/2026"):
        load(tmp_path, "flows", text, day="2026-05-14")


def test_places_surveyed_on_different_days_make_one_day(tmp_path):
    text = "date,from way,to way,start,end,count\n12/05/2026,1,3,7:00,7:15,100\n19/05/2026,2,4,7:00,7:15,110"
    scenario, said = load(tmp_path, "flows", text)
    assert bins(scenario) == [(0, 900, 210)] and "as one day" in said


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        (
            "date,start,end",
            "12/05/2026,7:00,7:15|13/05/2026,7:15,7:30",
            "several days: 12/05/2026, 13/05/2026",
        ),
        ("start", "2026-05-12 07:00|2026-05-13 07:00", "several days: 2026-05-12, 2026-05-13"),
        ("day,start,end", "Mon,0,900|Tue,0,900", "several days: Mon, Tue"),
        ("Datum,start,end", "12.05.2026,7:00,7:15|13.05.2026,7:00,7:15", "'Datum' has several days"),
        ("Uhr", "07:00|07:15", "'Uhr' seems to hold times"),
        ("period", "AM|PM", "'period' seems to hold times"),
        ("bin", "1|2", "'bin' seems to hold times"),
        ("start (ms),end", "0,900", r"'start \(ms\)'"),
        ("start (min)", "7:00|7:15", "start must be a number"),
        ("start,duration", "7:00,15", "'duration' has no unit"),
        ("start,end", "7:30,7:15", "end must come after start"),
        ("start", "12:30|12:45|1:00", "Add AM and PM"),
    ],
)
def test_times_that_cannot_be_read_are_refused_by_name(tmp_path, header, rows, cause):
    with pytest.raises(InputError, match=cause):
        flows(tmp_path, header, rows, "vph")
