import datetime

import openpyxl
import pytest
from own_tables import bins, by_type, by_ways, load

from tsc_env.errors import InputError


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("flows", "from way,to way,vph,weather,empty\n1,3,400,Total eclipse,"),
        ("trips", "depart,from way,to way,weather,empty\n0,1,3,wet,"),
        ("rates", "start,vph,weather,empty\n0,400,wet,"),
        ("counts", "start,end,NBT,weather,empty\n0,900,40,wet,"),
        ("timings", "signal,offset,weather,empty\nsignal_0,5,wet,"),
    ],
)
def test_every_load_names_the_columns_that_are_not_read(tmp_path, kind, text):
    for _ in range(2):
        _, said = load(tmp_path, kind, text)
        assert "not read: 'weather'" in said and "'empty'" not in said


def test_a_known_column_that_gives_way_to_another_is_named(tmp_path):
    scenario, said = load(
        tmp_path, "flows", "origin,from way,to way,volume,vph,period,Heavy (%)\n1#0r,2,3,9,400,AM,5"
    )
    assert by_ways(scenario) == {(1, 3): 400} and "'from way', 'volume', 'period', 'Heavy (%)'" in said


@pytest.mark.parametrize(
    ("column", "vehicles"),
    [("Volume", 120), ("Total", 120), ("Volume (veh/h)", 30), ("flow_vph", 30), ("veh/min", 1800)],
)
def test_a_volume_is_a_count_unless_its_unit_is_a_rate(tmp_path, column, vehicles):
    scenario, _ = load(tmp_path, "flows", f"from way,to way,start,end,{column}\n1,3,7:00,7:15,120")
    assert bins(scenario) == [(0, 900, vehicles)]


def test_totals_and_zero_flows_add_nothing(tmp_path):
    text = "from way,to way,vph\n1,3,400\n1,1,0\nSubtotal,,400\n2,4,50\nGrand Total,,450"
    scenario, said = load(tmp_path, "flows", text)
    assert by_ways(scenario) == {(1, 3): 400, (2, 4): 50} and "line 4, 6" in said


@pytest.mark.parametrize(
    "text",
    [
        "from way,to way,type,vph\n1,3,car,400\n2,4,Bus,30",
        "from way,to way,Vehicle Class,start,end,count\n1,3,Cars,7:00,8:00,400\n2,4,PSV,7:00,8:00,30",
        "from way,to way,start,end,Cars,Buses,HGV\n1,3,7:00,8:00,400,,0\n2,4,7:00,8:00,-,30,0",
        "from way,to way,start,end,Cars,Buses,Total\n1,3,7:00,8:00,400,0,400\n2,4,7:00,8:00,0,30,30",
    ],
)
def test_flows_by_class(tmp_path, text):
    scenario, _ = load(tmp_path, "flows", text, fleet={"bus": {"share": 0}})
    assert by_type(scenario) == {"car": 400, "bus": 30}
    assert by_ways(scenario) == {(1, 3): 400, (2, 4): 30}
    trips = scenario.demand.arrivals
    assert len({*zip(trips.route, trips.vehicle_type, strict=True)}) == 2


def test_a_flow_without_a_class_has_the_fleets_shares(tmp_path):
    scenario, _ = load(tmp_path, "flows", "from way,to way,type,vph\n1,3,,100\n2,4,bus,30")
    assert by_type(scenario) == {"car": 85, "bus": 38, "truck": 7}


def test_a_total_is_not_added_to_its_classes(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*total of all classes"):
        load(tmp_path, "flows", "from way,to way,type,vph\n1,3,all,100\n1,3,truck,20")


def test_a_trips_class(tmp_path):
    scenario, _ = load(tmp_path, "trips", "depart,from way,to way,vehicle class\n10,1,3,bus")
    assert by_type(scenario) == {"bus": 1}


@pytest.mark.parametrize(
    "text",
    [
        "From/To,1,2,3\n1,0,200,30\n2,180,0,0",
        "Morning peak\n\n;1;2;3;Total\n1;-;200;30;230\n2;180;;;180\nTotal;180;200;30;410",
        "To \\ From,1,2\n1,0,180\n2,200,0\n3,30,0",
        "origin,1#0,2#0,3#0\n1#0r,,200,30\n2#0r,180,,",
        "start,origin,1,2,3\n7:00,1,0,150,30\n7:00,2,80,0,0\n7:15,1,0,50,0\n7:15,2,100,0,0",
    ],
)
def test_a_matrix(tmp_path, text):
    assert by_ways(load(tmp_path, "flows", text)[0]) == {(1, 2): 200, (1, 3): 30, (2, 1): 180}


def test_counts_in_time_bins_give_the_arrival_rates(tmp_path):
    scenario, _ = load(tmp_path, "rates", "Time,Volume\n07:00,90\n07:15,180")
    assert scenario.demand.arrivals.rates.tolist() == pytest.approx([0.1, 0.2])
    scenario, _ = load(tmp_path, "rates", "start,end,vph\n0,600,360\n900,1200,720")
    assert scenario.demand.arrivals.rates.tolist() == pytest.approx([0.1, 0, 0.2])


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("flows", "from way,to way,flow\n1,3,5", "Not understood: 'flow'"),
        ("flows", "from way,to way,start,end,count (%)\n1,3,0,900,5", r"'count \(%\)'"),
        ("flows", ",A,B\nA,0,5\nB,5,0", "unknown segment 'A'"),
        ("flows", ",1,2\n1,0,5\n\n,1,2\n1,0,7", "line 4: a row comes twice"),
        ("flows", "from way,to way,type,vph\n1,3,tram,5", "unknown vehicle type 'tram'"),
        ("trips", "depart,from way,to way,type\n0,1,3,\ufffd\ufffd", "type is in a legacy code page"),
        ("flows", "PK\x03\x04 cut off", "cannot be read as an .xlsx"),
        ("trips", "depart,from way,to way,vehicles\n0,1,3,20", "'vehicles' counts vehicles"),
    ],
)
def test_refusals(tmp_path, kind, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, kind, text)


def workbook(folder, rows, formats):
    book = openpyxl.Workbook()
    book.active.append(["Made by the county"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    for cell, form in formats.items():
        sheet[cell].number_format = form
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


@pytest.mark.parametrize(
    ("start", "end", "form"),
    [
        (datetime.time(23, 45), datetime.time(0), "h:mm AM/PM"),
        (datetime.timedelta(hours=23.75), datetime.timedelta(hours=24), "[h]:mm"),
        (datetime.datetime(2026, 5, 12, 23, 45), datetime.datetime(2026, 5, 13), "d/m/yy h:mm"),
        (700, 715, "0000"),
    ],
)
def test_a_workbooks_time_cells(tmp_path, start, end, form):
    rows = [["Counts"], [], ["From way", "To way", "Start", "End", "Count"], [1, 3.0, start, end, 1.125]]
    scenario, said = load(tmp_path, "flows", workbook(tmp_path, rows, {"C4": form, "D4": form}))
    assert (scenario.window, scenario.arrival_rate) == (900, pytest.approx(1.125 / 900))
    assert said.endswith("only the sheet 'Data' is read, not 'Sheet'")


def test_a_workbooks_per_cent_cells(tmp_path):
    rows = [["signal", "cycle", "split 1", "split 2", "offset"], ["signal_0", 80, 50, 30, 0.25]]
    scenario, _ = load(tmp_path, "timings", workbook(tmp_path, rows, {"E2": "0%"}))
    assert scenario.network.signals[0].offset == 20
