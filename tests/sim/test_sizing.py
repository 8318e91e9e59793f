"""How many sizes a run compiles for, as its traffic grows and thins."""

from types import SimpleNamespace

import numpy as np
import pytest

from tsc_env import CapacityError
from tsc_env.sim import Size, Sizer
from tsc_env.sim.sizing import COMPILATION
from tsc_env.traffic.capacity import MOST_ROWS


def state(size, driving, waiting=0):
    slots = np.arange(sum(size))
    present = (slots < driving) | (slots >= sum(size) - waiting)
    return SimpleNamespace(
        capacity=sum(size),
        road_slots=size.road,
        backlog_slots=size.backlog,
        place=SimpleNamespace(waypoint=present.astype(int)),
        motion=SimpleNamespace(on_road=slots < driving),
    )


def test_slots_grow_fourfold_and_later_runs_use_the_sizes_that_exist():
    sizer = Sizer()
    assert sizer.first(128) == 128
    assert sizer.grown(state(Size(128), 128)) == Size(512)
    assert [sizer.first(expected) for expected in (48, 192)] == [128, 512]
    assert sizer.refit(state(Size(512), 60), 1) == Size(128)


def test_a_closer_fit_is_compiled_once_it_would_have_paid_for_itself():
    sizer, ticks = Sizer(), 0.4 * COMPILATION / (512 - 256)
    loose = state(Size(sizer.first(512)), 200)
    assert [sizer.refit(loose, ticks).road for _ in range(3)] == [512, 512, 256]


def test_whichever_part_is_full_grows():
    size = Size(96, 4096)
    assert Sizer().grown(state(size, 96, waiting=100)) == Size(384, 4096)
    assert Sizer().grown(state(size, 60, waiting=4096)) == Size(96, 16384)


@pytest.mark.parametrize("waiting", [False, True])
def test_growth_ends_at_the_limit(waiting):
    sizer, size = Sizer(), Size(32)
    with pytest.raises(CapacityError, match="32,768"):
        for _ in range(40):
            size = sizer.grown(state(size, 10, sum(size) - 10) if waiting else state(size, size.road))
    assert sum(size) == MOST_ROWS
