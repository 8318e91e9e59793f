import csv
import io
from math import isfinite

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsc_env.errors import InputError
from tsc_env.inputs.tables import table as module
from tsc_env.inputs.tables.header import Column
from tsc_env.inputs.tables.table import Table
from tsc_env.inputs.tables.times import read_times
from tsc_env.support.checked import Range

COLUMNS = {"road_name": Column(), "start": Column(("start s",), Range()), "lon": Column((), Range(-180, 180))}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Table(path, COLUMNS)

    return read


def starts(table):
    return read_times(table, "start").starts


@settings(deadline=None)
@given(
    rows=st.lists(
        st.tuples(st.text('aé#-,;" ', min_size=1).map("x{}x".format), st.integers(0, 10**7)),
        min_size=1,
        max_size=5,
    ),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Counts, by start; 2026"], []], [["sep=;"]]]),
    header=st.sampled_from([("road_name", "start"), (" Road Name", "START (s) "), ("RoadName", "Start")]),
    blank=st.sampled_from([[], [[]], [["", "", ""]]]),
)
def test_every_spelling_gives_the_same_rows(
    read, rows, delimiter, marks, encoding, newline, title, header, blank
):
    def spell(cents):
        return f"{cents / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})

    text = io.StringIO()
    body = [line for name, cents in rows for line in (*blank, [name, spell(cents), "x"])]
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(
        [*title, [*header, "note"], *body]
    )
    table = read(text.getvalue().encode(encoding))
    assert [(row.text("road_name"), row.number("start")) for row in table.rows] == [
        (n, c / 100) for n, c in rows
    ]


@settings(deadline=None)
@given(st.binary(max_size=30) | st.text('01.,;:e-" \nx', max_size=30).map(lambda text: "start;lon\n" + text))
def test_any_content_is_read_or_refused_by_name(read, content):
    try:
        times = starts(read(content))
    except InputError as error:
        assert "a.csv" in str(error)
    else:
        assert all(time is None or (isfinite(time) and time >= 0) for time in times)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,lon\n1.200,0", [1.2]),
        ("start;lon\n1.200;0,5", [1200]),
        ("start;lon\n1,200;0,5", [1.2]),
        ("start;lon\n1,200;34,775", [1.2]),
        ('start,lon\n"1,200",0.5', [1200]),
        ("start;lon\n0,125;0", [0.125]),
        ("start;lon\n1.200.000;0", [1_200_000]),
        ("start;lon\n1,5E+03;0", [1500]),
        ("start\n7:30:10\n08:00\n1:00 PM\n24:00", [10, 1800, 19_800, 59_400]),
        (b"Z\xe4hlung\nstart,note\n5,K\xf6ln", [5]),
    ],
)
def test_numbers_and_times(read, text, expected):
    assert starts(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start;lon\n1.200;0", "line 2: start '1.200' may mean 1.2 or 1200"),
        ('start,lon\n"1,200",0', "may mean 1.2 or 1200"),
        ("start,lon\n1,5,0", "line 2: more cells than the header"),
        ("start\n\n\nnan", "line 4: start must be a number"),
        ("start\n-1", "must not be negative"),
        ("start\n1e999", "finite"),
        ("start\n7:30\n600", "not a clock time"),
        ("Start (min),lon\n1,0", "Did you mean 'start'"),
        ("strat,lon\n1,0", "Did you mean 'start'"),
        ("start,Start\n1,2", "two columns give start"),
        ("a,b\n1,2", "no header"),
        ("start,lon\n", "no rows"),
        ('start,note\n1,"open\n2,x\n', "line 2: a quote is never closed"),
        ('start,note\n1,"open\n2,x', "line 2: a quote is never closed"),
    ],
)
def test_refusals_name_the_line_and_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        starts(read(text))


def test_the_number_of_rows_is_limited(read, monkeypatch):
    monkeypatch.setattr(module, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="more than 3 rows"):
        read("start\n" + "1\n" * 4)
