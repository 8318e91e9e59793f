import pytest
from own_tables import load

from tsc_env.errors import InputError
from tsc_env.signals.tables import build_plans


def played(folder, text):
    """Green, yellow and all-red of each phase, and the offset, in seconds as the simulator holds them."""
    scenario, said = load(folder, "timings", text.replace("S,", "signal_0,"))
    plans = build_plans(scenario.network.signals, scenario.model.min_green, scenario.model.max_green)
    times = zip(plans.green[:, 0] / 10, plans.yellow[:, 0] / 10, plans.all_red[:, 0] / 10, strict=True)
    assert not said
    return list(times), plans.offset[0] / 10


@pytest.mark.parametrize(
    "text",
    [
        "signal,phase,green,yellow,all_red,cycle,offset\nS,0,49,4,1,90,18\nS,1,31,4,1,90,18",
        "Junction,Stage,Green (s),Amber,Red,Offset (%)\nS,1,49,4,1,20\n,2,31,4,1,",
        "signal,phase,split,yellow,All-Red,offset\nS,0,54,4,1,20%\nS,1,36,4,1,20%",
        "signal,phase,green,yellow,split,offset\nS,0,49,4,54,18\nS,1,31,4,36,18",
        "signal,phase,Green (%),yellow,all red,Cycle length,offset\nS,0,60,4,1,90,18\nS,1,40,4,1,90,18",
        "signal,cycle,split_1,split_2,yellow,all_red,offset\nS,90,54,36,4,1,108",
        "signal,green_0,yellow_0,all_red_0,green_1,yellow_1,all_red_1,offset\nS,49,4,1,31,4,1,18",
        ",Phase 1,,,Phase 2,,,\nsignal,green,yellow,AR,green,yellow,AR,offset\nS,49,4,1,31,4,1,18",
    ],
)
def test_one_plan_in_many_layouts(tmp_path, text):
    assert played(tmp_path, text) == ([(49, 4, 1), (31, 4, 1)], 18)


@pytest.mark.parametrize(
    "text",
    [
        "signal,cycle,split_1,split_2\nS,90,55,35",
        "signal,split_1,split_2\nS,55,35",
        "signal,cycle,split 1 (%),split 2 (%)\nS,90,66,33",
        "signal,phase,green,yellow,all_red,cycle\nS,0,50.25,3.25,1.25,90\nS,1,30.75,3.25,1.25,90",
    ],
)
def test_the_cycle_is_played_exactly(tmp_path, text):
    assert sum(map(sum, played(tmp_path, text)[0])) == pytest.approx(90)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "signal,phase,green,yellow,all_red,cycle\nS,0,50,4,1,100\nS,1,30,4,1,100",
            "signal_0 has a cycle of 100 s, but 80 s of green and 10 s of yellow and all-red add up to 90 s",
        ),
        ("signal,phase,green,cycle\nS,0,55,90\nS,1,35,90", "name the column split"),
        ("signal,cycle,offset\nS,200,5", "cycle of 200 s"),
        ("signal,phase,green,cycle\nS,0,50,90\nS,1,30,80", "two different cycles"),
        ("signal,phase,Green (%),Offset (%)\nS,0,60,25\nS,1,40,25", r"'Green \(%\)' is in per cent"),
        ("signal,phase,green,yellow (ms)\nS,0,50,4000", r"'yellow \(ms\)'"),
        ("signal,phase,green,intergreen\nS,0,50,5", "'intergreen' as two"),
        ("signal,split_2,split_4\nS,55,35", "2 phases, but the columns give 2, 4"),
        ("signal,phase 1,phase 2,offset\nS,55,35,0", "'phase 1' may be a green or a split"),
        ("signal,split_1,split_2\nS,55,35\nS,45,45", "line 3.*one plan"),
        ("signal,split_1,split_2\nS,85,5", "leaves no green"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        played(tmp_path, text)


def test_phases_are_numbered_alike_throughout_a_table(tmp_path):
    two = {"roads": "grid", "network": {"options": {"rows": 1, "columns": 2}}}
    text = "signal,phase,green\nsignal_0,1,50\nsignal_0,2,20\nsignal_1,{},45"
    scenario, _ = load(tmp_path, "timings", text.format(1), **two)
    assert [signal.phases[0].green for signal in scenario.network.signals] == [50, 45]
    with pytest.raises(InputError, match=r"line 4.*not 0: this table counts from 1"):
        load(tmp_path, "timings", text.format(0), **two)


@pytest.mark.parametrize(
    ("text", "abrupt"),
    [
        ("signal,phase,green,yellow,all_red\nS,0,10,0,0\nS,1,30,4,1", True),
        (
            "signal,phase,movements,green,yellow,all_red\nS,0,EBL EBT EBR,10,0,0\n"
            "S,1,EBL EBT EBR (WBL) (WBT) (WBR),30,4,1\nS,2,(NBL) NBT NBR (SBL) SBT SBR,30,4,1",
            False,
        ),
    ],
)
def test_only_the_plan_itself_goes_without_a_yellow(tmp_path, text, abrupt):
    scenario, said = load(tmp_path, "timings", text.replace("S,", "signal_0,"))
    plans = build_plans(scenario.network.signals, scenario.model.min_green, scenario.model.max_green)
    assert (plans.own.yellow[0, 0], plans.yellow[0, 0], plans.green[0, 0]) == (0, 40, 100)
    assert "other policies get 4 s" in said and ("with no yellow" in said) == abrupt
